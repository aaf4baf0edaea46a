//! Which account a name means.

use remit_client::{AccountId, NewAccount};

use crate::session::{Ran, Session};

const HEADER: &str = "from,to,amount,currency\n";

/// Opens an account of `owner@`, with a token of `role`.
async fn open(me: &Session, role: &str, owner: &str, external_id: Option<&str>) -> AccountId {
    let owner = format!("{owner}{}", me.suffix);
    let client = me.client.with_token(&me.stack.token(role, &owner).unwrap());
    let account = NewAccount {
        external_id: external_id.map(|id| id.replace('@', &me.suffix)),
        ..NewAccount::new(owner, "EUR".parse().unwrap())
    };
    client.unwrap().open_account(&account).await.unwrap().id
}

#[tokio::test]
async fn a_name_with_odd_spacing_or_accents_is_its_exact_match_or_is_refused() {
    let me = Session::begin().await;
    me.open("acme", 1000).await;
    for (amount, exact, tidy) in [(1, "erin@ ", "erin@"), (2, "jose\u{301}@", "josé@")] {
        let first = open(&me, "service", "first", Some(exact)).await;
        let file = format!("{amount}.csv");
        me.write(&file, &format!("{HEADER}acme@,{exact},{amount},EUR"));
        me.run(&format!("batch {file} --yes")).await.exits(0);

        let second = open(&me, "service", "second", Some(tidy)).await;
        for file in [file, format!("{amount}.result.csv")] {
            let refused = me.run(&format!("batch {file} --yes")).await.exits(2);
            refused
                .says("ambiguous")
                .says(&first.to_string())
                .says(&second.to_string());
        }
        assert_eq!(me.balances([first, second]).await, [amount * 100, 0]);
    }
}

#[tokio::test]
async fn a_name_that_a_customer_chose_never_shadows_one_that_staff_chose() {
    let me = Session::begin().await;
    let c20 = me.open("c20", 0).await;
    let c21 = open(&me, "customer", "c21", Some("c20@")).await;
    me.run("topup c20@ 5 EUR").await.exits(0);
    assert_eq!(me.balances([c20, c21]).await, [500, 0]);

    open(&me, "service", "c22", None).await;
    open(&me, "customer", "c21", Some("c22@")).await;
    me.run("topup c22@ 5 EUR")
        .await
        .exits(2)
        .says("owns the account");

    let shop = open(&me, "customer", "c21", Some("shop@")).await;
    me.run("accounts show shop@")
        .await
        .exits(0)
        .says("a name that the customer");
    me.write("by-name.csv", &format!("{HEADER}c20@,shop@,1,EUR"));
    let preview = me.answer("batch by-name.csv", "n\n").await.exits(130);
    preview
        .says("a customer chose these names")
        .says(&shop.to_string());
    me.write("by-id.csv", &format!("{HEADER}c20@,{shop},1,EUR"));
    let preview = me.answer("batch by-id.csv", "n\n").await.exits(130);
    assert!(!preview.text().contains("chose"), "{}", preview.text());
}

#[tokio::test]
async fn a_name_means_its_open_account_and_what_the_closed_one_got_stays_paid() {
    let me = Session::begin().await;
    let (acme, old) = (me.open("acme", 1000).await, me.open("gil", 0).await);
    me.write("may.csv", &format!("{HEADER}acme@,gil@,1,EUR"));
    me.run("batch may.csv --yes --batch-id may@").await.exits(0);
    me.run("withdraw gil@ 1 EUR").await.exits(0);
    me.run("accounts close gil@").await.exits(0);
    let new = open(&me, "service", "gil2", Some("gil@")).await;

    me.run("batch may.csv --yes --batch-id may@")
        .await
        .exits(0)
        .says("Nothing is left to pay");
    me.run("batch may.csv --yes --batch-id june@")
        .await
        .exits(0);
    assert_eq!(me.balances([acme, old, new]).await, [800, 0, 100]);
}

#[tokio::test]
async fn a_result_file_keeps_the_space_around_a_name_only_if_the_account_has_it() {
    let me = Session::begin().await;
    me.open("acme", 1000).await;
    open(&me, "service", "erin", Some("erin@ ")).await;
    me.write("may.csv", &format!("{HEADER} acme@ ,erin@ ,1,EUR"));
    me.run("batch may.csv --yes").await.exits(0);

    let result = std::fs::read_to_string(me.path("may.result.csv")).unwrap();
    let names = ",acme@,erin@ ,".replace('@', &me.suffix);
    assert!(result.contains(&names), "{result}");
}

#[tokio::test]
async fn a_customer_whose_token_names_no_role_is_taken_for_a_customer() {
    let me = Session::begin().await;
    let [ann, bob] = [me.open("ann", 500).await, me.open("bob", 0).await];
    let token = me.stack.token("", &format!("ann{}", me.suffix)).unwrap();

    let mut transfer = me.command(&format!("transfer ann@ {bob} 2 EUR"));
    Ran::of(transfer.env("REMIT_TOKEN", token)).await.exits(0);

    assert_eq!(me.balances([ann, bob]).await, [300, 200]);
}
