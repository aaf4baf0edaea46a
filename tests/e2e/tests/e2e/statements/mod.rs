//! Statements: as CSV, by period, and the balance at a time.

mod long_history;

use remit_e2e::{Account, Remit, Reply, from_account, payment, topup, transfer, with};
use serde_json::json;

async fn download(remit: &Remit, account: &Account, query: &str) -> Reply {
    let path = format!("/accounts/{}/entries{query}", account.id);
    let request = remit.customer(&account.owner).get(path);
    request.header("accept", "text/csv").await
}

fn column(statement: &Reply, name: &str) -> Vec<String> {
    statement.expect(200);
    let mut reader = csv::Reader::from_reader(statement.text.as_bytes());
    let place = reader
        .headers()
        .expect("a header")
        .iter()
        .position(|it| it == name);
    let place = place.expect("such a column");
    let cells = reader
        .records()
        .map(|row| row.expect("a row")[place].to_owned());
    cells.collect()
}

#[tokio::test]
async fn a_csv_parser_reads_the_right_cells_with_text_inert_and_amounts_as_numbers() {
    let remit = Remit::shared().await;
    let payer = remit.account("EUR", 5000).await;
    let payee = remit.account("EUR", 0).await;
    let descriptions = [
        ("rent, March", "rent, March"),
        ("the \"big\" one", "the \"big\" one"),
        ("two\nlines\r\nor three", "two\nlines\r\nor three"),
        ("=2+3", "'=2+3"),
        ("\t@SUM(A1)", "\t'@SUM(A1)"),
        ("rent;=2+3", "rent;'=2+3"),
        ("-1", "'-1"),
        ("Grüße; 円", "Grüße; 円"),
    ];
    for (description, _) in descriptions {
        let body = with(
            transfer(&payer, &payee, 105),
            json!({"description": description}),
        );
        remit.complete("/transfers", &body).await;
    }

    let statement = download(&remit, &payer, "").await;

    assert_eq!(
        column(&statement, "description")[1..],
        descriptions.map(|it| it.1)
    );
    assert_eq!(column(&statement, "amount")[..2], ["5000", "-105"]);
    assert_eq!(
        column(&statement, "balance_after_major")[..2],
        ["50.00", "48.95"]
    );
    assert_eq!(
        column(&statement, "counterparty_account_id")[..2],
        ["", &payee.id]
    );
    assert!(statement.text.contains(",-1.05,48.95,"), "{statement:?}");
    // What Excel needs to open it as UTF-8 on a double click.
    assert!(statement.text.starts_with('\u{feff}') && statement.text.ends_with("\r\n"));
    assert_eq!(
        statement.header("content-type"),
        Some("text/csv; charset=utf-8")
    );
    assert!(
        statement
            .header("content-disposition")
            .unwrap()
            .ends_with(".csv\"")
    );

    let entries = remit
        .service()
        .list(format!("/accounts/{}/entries", payer.id))
        .await;
    let unchanged = entries.iter().rev().skip(1).map(|it| &it["description"]);
    assert!(unchanged.eq(descriptions.map(|it| it.0)), "{entries:?}");
    remit.audit().await;
}

#[tokio::test]
async fn a_statement_is_the_owners_alone_and_is_never_paged() {
    let remit = Remit::shared().await;
    let account = remit.account("EUR", 0).await;
    assert!(column(&download(&remit, &account, "").await, "id").is_empty());
    download(&remit, &account, "?limit=5")
        .await
        .invalid("limit");
    download(&remit, &account, "?from=31/01/2026")
        .await
        .invalid("from");

    let stranger = Account {
        owner: "stranger".to_owned(),
        ..account
    };
    download(&remit, &stranger, "")
        .await
        .problem(404, "NOT_FOUND");
    for part in ["entries", "holds", "balance"] {
        let path = format!("/accounts/{}/{part}", stranger.id);
        let read = remit.customer(&stranger.owner).get(path).await;
        read.problem(404, "NOT_FOUND");
    }
}

#[tokio::test]
async fn the_balance_at_an_entrys_own_time_includes_it() {
    let remit = Remit::shared().await;
    let account = remit.account("KWD", 700).await;
    remit.complete("/withdrawals", &topup(&account, 200)).await;
    let path = format!("/accounts/{}", account.id);

    let mut balances = Vec::new();
    for entry in remit.service().list(format!("{path}/entries")).await {
        let at = entry["created_at"].as_str().unwrap();
        let read = remit.service().get(format!("{path}/balance?at={at}")).await;
        assert_eq!(read.expect(200)["at"], at);
        balances.push(read.body["balance"].clone());
    }
    assert_eq!(balances, [500, 700]);
}

#[tokio::test]
async fn holds_are_listed_until_they_end() {
    let remit = Remit::shared().await;
    let payer = remit.account("EUR", 1000).await;
    let shop = remit.account("EUR", 0).await;
    let holds = async || {
        remit
            .service()
            .list(format!("/accounts/{}/holds?limit=1", payer.id))
            .await
    };
    let hold =
        |id: &str, amount: i64| json!({"transaction_id": id, "amount": amount, "currency": "EUR"});

    let first = remit
        .authorize(&payment(&shop, &[from_account(&payer, 100)]))
        .await;
    let second = remit
        .authorize(&payment(&shop, &[from_account(&payer, 250)]))
        .await;
    assert_eq!(holds().await, [hold(&second, 250), hold(&first, 100)]);

    for (id, action) in [(&first, "capture"), (&second, "cancel")] {
        let path = format!("/payments/{id}/{action}");
        remit.service().post(path, &json!({})).await.expect(202);
        remit.outcome(id).await;
    }
    assert!(holds().await.is_empty());
    remit.audit().await;
}
