//! Finding accounts and transactions by what a person remembers of them.

use remit_e2e::{
    Caller, Remit, Service, assert_has, from_account, id_of, split, time_of, transfer, unique, with,
};
use serde_json::{Value, json};

/// Letters only, and like no other word on the stack.
fn rare_word() -> String {
    let digits = uuid::Uuid::new_v4().simple().to_string();
    digits
        .bytes()
        .map(|digit| char::from(b'g' + digit % 19))
        .collect()
}

async fn found(caller: &Caller, list: &str, query: &[(&str, &str)]) -> Vec<String> {
    let query = serde_urlencoded::to_string(query).unwrap();
    caller
        .list(format!("{list}?{query}"))
        .await
        .iter()
        .map(id_of)
        .collect()
}

#[tokio::test]
async fn accounts_are_found_by_the_start_of_any_word_in_any_case_and_without_accents() {
    let remit = Remit::shared().await;
    let (tag, viewer) = (rare_word(), remit.caller("viewer", "vera"));
    let open = async |fields| {
        remit
            .open(&with(json!({"owner": tag, "currency": "EUR"}), fields))
            .await
            .id
    };
    let zoe = open(json!({"name": "Zoë Müller-Straße", "external_id": "crm/4711_a"})).await;
    let zhuk =
        open(json!({"display_name": "Иван Жук", "name": "ﷺ".repeat(255), "kind": "internal"}))
            .await;
    let search = async |words: &str| {
        found(
            &viewer,
            "/accounts",
            &[("q", &format!("{tag} {words}")), ("limit", "1")],
        )
        .await
    };

    for words in [
        "zo",
        "ZOË",
        "strass mull",
        "Mu\u{308}ller",
        "4711",
        "crm/47",
    ] {
        assert_eq!(search(words).await, [&*zoe], "{words}");
    }
    assert_eq!(search("жУ").await, [&*zhuk]);
    assert_eq!(search("% _").await, [&*zhuk, &zoe]);
    for words in ["oe", "zoe жук", "711"] {
        assert_eq!(search(words).await, [""; 0], "{words}");
    }
    assert_eq!(
        found(
            &viewer,
            "/accounts",
            &[("q", &tag[..20]), ("kind", "internal")]
        )
        .await,
        [&*zhuk]
    );
    assert_eq!(
        found(&viewer, "/accounts", &[("short_id", &zoe[28..])]).await,
        [&*zoe]
    );

    let new_name = rare_word();
    let rename = json!({"name": new_name});
    remit
        .service()
        .patch(format!("/accounts/{zoe}"), &rename)
        .await
        .expect(200);
    assert_eq!(
        found(&viewer, "/accounts", &[("q", &new_name)]).await,
        [&*zoe]
    );
    assert_eq!(search("zoe").await, [""; 0]);

    viewer.get("/accounts?q=%25").await.invalid("q");
    remit
        .customer(&tag)
        .get("/accounts?q=zoe")
        .await
        .problem(403, "FORBIDDEN");
}

#[tokio::test]
async fn transactions_are_found_by_reference_metadata_amount_and_words() {
    let remit = Remit::shared().await;
    let ((payer, payee), order, service) =
        (remit.pair(10_000).await, unique("order"), remit.service());
    let send = async |amount, fields| {
        remit
            .complete(
                "/transfers",
                &with(transfer(&payer, &payee, amount), fields),
            )
            .await
    };
    let rent = send(4000, json!({"reference": order, "description": "Miete für März", "metadata": {"cart[id]": order, "via": "web"}})).await;
    let tip = send(40, json!({"reference": order, "description": "Tip 100%", "metadata": {"cart[id]": order, "via": "app"}})).await;
    let since = time_of(&remit.outcome(&rent).await, "created_at").to_rfc3339();
    let (account, cart) = (
        ("account_id", payee.id.as_str()),
        ("metadata[cart[id]]", order.as_str()),
    );

    for (query, expected) in [
        (&[("reference", order.as_str())][..], &[&*tip, &rent][..]),
        (&[("reference", &order), ("amount_max", "40")], &[&tip]),
        (&[cart, ("limit", "1")], &[&tip, &rent]),
        (&[cart, ("metadata[via]", "web")], &[&rent]),
        (&[cart, account, ("metadata[via]", "Web")], &[]),
        (&[("short_id", &rent[28..].to_uppercase())], &[&rent]),
        (
            &[account, ("amount_min", "4000"), ("amount_max", "4000")],
            &[&rent],
        ),
        (&[account, ("currency", "jpy")], &[]),
        (
            &[
                account,
                ("created_by", "service:backend"),
                ("currency", "eur"),
            ],
            &[&tip, &rent],
        ),
        (&[account, ("q", "MARZ miet")], &[&rent]),
        (&[account, ("q", "iete")], &[]),
        (&[("from", &since), ("q", "miete fur märz")], &[&rent]),
    ] {
        assert_eq!(
            found(&service, "/transactions", query).await,
            expected,
            "{query:?}"
        );
    }
    let of_payee = found(
        &remit.customer(&payee.owner),
        "/transactions",
        &[("reference", &order)],
    )
    .await;
    assert_eq!(of_payee, [""; 0], "it did not start them");

    for (name, value) in [
        ("q", "rent"),
        ("amount_min", "1"),
        ("amount_max", "1"),
        ("currency", "EUR"),
        ("created_by", "a:b"),
    ] {
        let refusal = service.get(format!("/transactions?{name}={value}")).await;
        assert!(refusal.invalid(name).contains("needs account_id or from"));
    }
    service
        .get("/transactions?metadata=x")
        .await
        .invalid("metadata");
    service
        .get("/transactions?metadata[a%00]=x")
        .await
        .expect(422);
}

#[tokio::test]
async fn the_other_side_is_known_only_by_its_display_name() {
    let remit = Remit::shared().await;
    let open = async |display_name: &str, kind: &str| {
        remit.open(&json!({"owner": unique("owner"), "currency": "EUR", "name": "Private", "kind": kind,
                           "display_name": display_name, "overdraft_limit": 1000})).await
    };
    let (ada, shop, fees) = (
        open("Ada", "customer").await,
        open("Shop", "customer").await,
        open("Fees", "internal").await,
    );
    remit
        .complete("/transfers", &transfer(&ada, &shop, 1))
        .await;
    remit
        .complete(
            "/payments",
            &split(&[from_account(&ada, 5)], &[(&shop, 3), (&fees, 2)]),
        )
        .await;
    remit
        .complete("/transfers", &transfer(&ada, &fees, 7))
        .await;
    let customer = remit.customer(&ada.owner);
    let probe = customer
        .post("/transfers", &transfer(&ada, &fees, 9))
        .fresh_key()
        .wait(30)
        .await;
    assert_eq!(probe.body["status"], "failed");

    let activity = async |of: &remit_e2e::Account, query: &str| -> Value {
        remit
            .customer(&of.owner)
            .list(format!("/accounts/{}/activity{query}", of.id))
            .await
            .into()
    };
    let row =
        |amount: i64, name: Option<&str>| json!({"amount": amount, "counterparty_name": name});
    assert_has(
        &activity(&ada, "").await,
        json!([
            row(9, None),
            row(7, Some("Fees")),
            row(5, None),
            row(1, Some("Shop"))
        ]),
    );
    assert_has(
        &activity(&shop, "?from=2000-01-01").await,
        json!([row(3, Some("Ada")), row(1, Some("Ada"))]),
    );
    assert_eq!(activity(&shop, "?to=2000-01-01").await, json!([]));
}

/// The rows are written by SQL, and are too many for the stack that all tests share.
pub async fn searches_page_through_many_matches(remit: &Remit) {
    let crowd = "INSERT INTO accounts (id, overdraft_limit, created_at, last_posted_at, currency, owner, name,
                                       display_name, metadata)
                 SELECT ('01' || lpad(to_hex(n), 30, '0'))::uuid, 0, now(), now(), 'EUR', 'crowd',
                        CASE WHEN n % 3000 = 0 THEN 'Crowded Crowe' WHEN n % 2 = 0 THEN 'Even' END,
                        CASE WHEN n % 25 = 0 THEN 'Quarter' END, '{}'
                 FROM generate_series(1, 10100) n";
    let mut ledger = remit.database(Service::Account).await;
    sqlx::query(crowd).execute(&mut ledger).await.unwrap();

    let service = remit.service();
    let numbers = |ids: Vec<String>| {
        Vec::from_iter(
            ids.iter()
                .map(|id| u32::from_str_radix(&id[24..], 16).unwrap()),
        )
    };
    let rare = found(
        &service,
        "/accounts",
        &[("q", "crow crowe"), ("limit", "2")],
    )
    .await;
    assert_eq!(numbers(rare), [9000, 6000, 3000]);
    let both = found(&service, "/accounts", &[("q", "crowd even quart")]).await;
    let expected = (1..=10100).rev().filter(|n| n % 50 == 0 && n % 3000 != 0);
    assert_eq!(numbers(both), Vec::from_iter(expected));
    let common = service.get("/accounts?q=crow&limit=1000").await.expect(200);
    let common = numbers(
        common["data"]
            .as_array()
            .unwrap()
            .iter()
            .map(id_of)
            .collect(),
    );
    assert_eq!(common, Vec::from_iter((9101..=10100).rev()));
    assert_eq!(
        found(
            &service,
            "/accounts",
            &[("q", "crowd"), ("currency", "KWD")]
        )
        .await,
        [""; 0]
    );
}
