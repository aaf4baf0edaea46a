//! Filters and paging.

use remit_e2e::{
    Account, Caller, Remit, at_once, from_account, id_of, payment, time_of, topup, transfer,
    unique, with,
};
use serde_json::{Value, json};

fn ids(rows: &[Value]) -> Vec<String> {
    rows.iter().map(id_of).collect()
}

/// One request, so that the rows are as close in time as rows get.
async fn send_in_bulk(caller: &Caller, payer: &Account, payee: &Account, count: usize) {
    let item = |_| {
        with(
            transfer(payer, payee, 1),
            json!({"idempotency_key": unique("key")}),
        )
    };
    let body = json!({"transfers": (0..count).map(item).collect::<Vec<_>>()});
    caller.post("/transfers/bulk", &body).await.expect(202);
}

#[tokio::test]
async fn a_walk_by_sevens_meets_each_earlier_row_once_while_more_arrive() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(10_000).await;
    let customer = remit.customer(&payer.owner);
    let open = customer.post(
        "/accounts",
        &json!({"owner": payer.owner, "currency": "EUR"}),
    );
    at_once(vec![open.clone(); 30]).await;
    send_in_bulk(&customer, &payer, &payee, 30).await;

    for list in [
        format!("/transactions?account_id={}&type=transfer&", payer.id),
        "/sagas?type=transfer&".to_owned(),
        format!("/accounts/{}/entries?", payer.id),
        "/accounts?currency=EUR&".to_owned(),
    ] {
        remit.audit().await;
        let earlier = customer.list(format!("{list}limit=1000")).await;
        assert!(earlier.len() >= 30, "{list}");
        let times = earlier.iter().map(|row| time_of(row, "created_at"));
        assert!(times.rev().is_sorted(), "{list} is not newest first");

        let (mut walked, mut cursor) = (Vec::new(), String::new());
        loop {
            let page = customer
                .get(format!("{list}limit=7{cursor}"))
                .await
                .expect(200);
            let rows = page["data"].as_array().unwrap();
            walked.extend(ids(rows));
            let Some(next) = page["next_cursor"].as_str() else {
                break;
            };
            assert_eq!(rows.len(), 7);
            cursor = format!("&cursor={next}");
            send_in_bulk(&customer, &payer, &payee, 2).await;
            open.clone().await.expect(201);
        }
        assert_eq!(walked, ids(&earlier), "{list}");
    }
}

#[tokio::test]
async fn a_page_has_fifty_rows_by_default_and_a_garbled_cursor_is_refused() {
    let remit = Remit::shared().await;
    let owner = unique("owner");
    let customer = remit.customer(&owner);
    let open = customer.post("/accounts", &json!({"owner": owner, "currency": "EUR"}));
    at_once(vec![open; 51]).await;

    let page = customer.get("/accounts").await.expect(200);
    assert_eq!(page["data"].as_array().unwrap().len(), 50);
    let exactly_all = customer.get("/accounts?limit=51").await.expect(200);
    assert_eq!(exactly_all["next_cursor"], Value::Null);

    let cursor = page["next_cursor"].as_str().unwrap();
    let first_changed = format!(
        "{}{}",
        if cursor.starts_with('A') { 'B' } else { 'A' },
        &cursor[1..]
    );
    for list in ["/accounts", "/transactions", "/sagas"] {
        for garbled in [&first_changed, &cursor[1..], "", "%FF"] {
            customer
                .get(format!("{list}?cursor={garbled}"))
                .await
                .invalid("cursor");
        }
    }
    let account = page["data"][0]["id"].as_str().unwrap();
    let foreign = customer.get(format!("/accounts/{account}/entries?cursor={cursor}"));
    assert!(foreign.await.invalid("cursor").contains("another list"));
}

#[tokio::test]
async fn accounts_are_filtered_by_owner_external_id_status_and_currency() {
    let remit = Remit::shared().await;
    let owner = unique("owner");
    let body = json!({"owner": owner, "currency": "EUR", "external_id": "a&b c"});
    let (euros, yen) = (
        remit.open(&body).await,
        remit.account_of(&owner, "JPY", 0).await,
    );
    remit.freeze(&yen).await;

    for (filter, expected) in [
        ("", &[&*yen.id, &euros.id][..]),
        ("&external_id=a%26b+c", &[&euros.id]),
        ("&status=frozen", &[&yen.id]),
        ("&currency=eur", &[&euros.id]),
        ("&currency=EUR&status=frozen", &[]),
    ] {
        let found = remit
            .service()
            .list(format!("/accounts?owner={owner}{filter}"))
            .await;
        assert_eq!(ids(&found), expected, "{filter}");
    }
}

#[tokio::test]
async fn transactions_are_filtered_by_account_type_status_key_and_time() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(0).await;
    let funded = remit.run("/topups", &topup(&payer, 1000)).await;
    let paid = remit
        .run("/transfers", &transfer(&payer, &payee, 300))
        .await;
    let failed = remit
        .run("/transfers", &transfer(&payer, &payee, 9999))
        .await;
    let key = paid["idempotency_key"].as_str().unwrap();
    let utc = paid["created_at"].as_str().unwrap();
    let tokyo = chrono::FixedOffset::east_opt(9 * 3600).unwrap();
    let in_tokyo = time_of(&paid, "created_at")
        .with_timezone(&tokyo)
        .to_rfc3339();

    for (account, filter, expected) in [
        (&payer, String::new(), vec![&failed, &paid, &funded]),
        (&payee, String::new(), vec![&failed, &paid]),
        (&payer, "&type=topup".to_owned(), vec![&funded]),
        (&payer, "&status=failed".to_owned(), vec![&failed]),
        (&payer, "&status=in_progress".to_owned(), vec![]),
        (
            &payer,
            "&type=transfer&status=completed".to_owned(),
            vec![&paid],
        ),
        (&payer, format!("&idempotency_key={key}"), vec![&paid]),
        (&payer, format!("&from={utc}"), vec![&failed, &paid]),
        (&payer, format!("&to={utc}"), vec![&funded]),
        (
            &payer,
            format!("&to={}", in_tokyo.replace('+', "%2B")),
            vec![&funded],
        ),
        (
            &payer,
            "&from=0001-01-01&to=9999-12-31".to_owned(),
            vec![&failed, &paid, &funded],
        ),
    ] {
        let path = format!("/transactions?account_id={}{filter}", account.id);
        let found = remit.service().list(path).await;
        assert_eq!(Vec::from_iter(&found), expected, "{filter}");
    }
}

#[tokio::test]
async fn sagas_are_filtered_by_status_phase_and_type() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let customer = remit.customer(&payer.owner);
    let start = async |path, body: Value, phase| {
        let id = id_of(&customer.post(path, &body).fresh_key().await.expect(202));
        remit.saga_in(&id, phase).await;
        id
    };
    let paid = start("/transfers", transfer(&payer, &payee, 300), "done").await;
    let failed = start("/transfers", transfer(&payer, &payee, 9999), "done").await;
    let hold = payment(&payee, &[from_account(&payer, 1)]);
    let held = start(
        "/payments",
        with(hold, json!({"capture": "manual"})),
        "awaiting_capture",
    )
    .await;

    for (filter, expected) in [
        ("status=completed", &[&*paid][..]),
        ("status=in_progress", &[&held]),
        ("phase=done", &[&failed, &paid]),
        ("phase=awaiting_capture", &[&held]),
        ("type=transfer&status=failed", &[&failed]),
        ("type=refund", &[]),
    ] {
        assert_eq!(
            ids(&customer.list(format!("/sagas?{filter}")).await),
            expected,
            "{filter}"
        );
    }
    remit
        .service()
        .post(format!("/payments/{held}/cancel"), &json!({}))
        .await
        .expect(202);
    remit.audit().await;
}
