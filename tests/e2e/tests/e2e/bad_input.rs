//! Bad input gets a problem that names its cause, writes nothing, and harms no other request.

use remit_e2e::{
    Remit, Service, VISA, assert_has, at_once, from_account, from_card, payment, topup, transfer,
    unique, with,
};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::second_stack::SECOND_STACK;

fn metadata(entries: usize, value: &str) -> Value {
    (0..entries)
        .map(|index| (index.to_string(), value))
        .collect()
}

#[tokio::test]
async fn an_amount_is_a_positive_whole_number_that_javascript_can_hold() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(0).await;
    let marked = 123_454_321;

    for (path, body, field) in [
        ("/transfers", transfer(&payer, &payee, marked), "amount"),
        ("/topups", topup(&payer, marked), "amount"),
        ("/withdrawals", topup(&payer, marked), "amount"),
        (
            "/payments",
            payment(&payee, &[from_account(&payer, marked)]),
            "sources[0].amount",
        ),
    ] {
        for (amount, cause) in [
            ("19.99", "minor units"),
            ("\"12.50\"", "minor units"),
            ("1e3", "minor units"),
            ("0", "greater than zero"),
            ("-1", ""),
            ("9007199254740992", "at most 9007199254740991"),
            ("9223372036854775808", "at most 9007199254740991"),
            ("99999999999999999999999", "at most 9007199254740991"),
            ("\"\"", ""),
            ("true", ""),
            ("null", ""),
        ] {
            let text = body.to_string().replace(&marked.to_string(), amount);
            let message = remit
                .service()
                .post_raw(path, text)
                .fresh_key()
                .await
                .invalid(field);
            assert!(message.contains(cause), "{path} with {amount}: {message}");
        }
    }
    assert!(remit.transactions_of(&payer).await.is_empty());
}

#[tokio::test]
async fn a_bad_field_is_refused_by_name_and_writes_nothing() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(0).await;
    let (service, key) = (remit.service(), unique("key"));
    let send = |path, body: &Value| service.post(path, body).key(&key);
    let good = transfer(&payer, &payee, 1);

    for (field, value, named) in [
        ("currency", json!(" "), "currency"),
        ("currency", json!("XXX"), "currency"),
        ("currency", json!(978), "currency"),
        ("from_account_id", json!("42"), "from_account_id"),
        ("to_account_id", json!(payer.id), "to_account_id"),
        ("description", json!("é".repeat(501)), "description"),
        ("description", json!("a\0b"), "description"),
        ("metadata", metadata(51, ""), "metadata"),
        ("metadata", metadata(1, &"é".repeat(501)), "metadata.0"),
        ("metadata", json!({"count": 1}), "metadata.count"),
        ("metadata", json!({"a\0b": ""}), "metadata"),
        ("ammount", json!(1), "ammount"),
        ("idempotency_key", json!("in the body"), "idempotency_key"),
    ] {
        send("/transfers", &with(good.clone(), json!({field: value})))
            .await
            .invalid(named);
    }
    for field in good.as_object().unwrap().keys() {
        let mut body = good.clone();
        body.as_object_mut().unwrap().remove(field);
        assert_eq!(
            send("/transfers", &body).await.invalid(field),
            "is required"
        );
    }
    let twice = good.to_string().replacen('{', "{\"amount\": 2,", 1);
    service
        .post_raw("/transfers", twice)
        .key(&key)
        .await
        .invalid("amount");

    let (one, most) = (from_account(&payer, 1), (1 << 53) - 1);
    for (fields, named) in [
        (json!({"sources": []}), "sources"),
        (
            json!({"sources": vec![from_card(VISA, 100); 11]}),
            "sources",
        ),
        (
            json!({"sources": [from_account(&payer, most), from_card(VISA, 1)]}),
            "sources",
        ),
        (
            json!({"sources": [{"type": "cash", "amount": 1}]}),
            "sources[0].type",
        ),
        (
            json!({"sources": [one, {"type": "card", "amount": 1}]}),
            "sources[1].payment_method",
        ),
        (
            json!({"sources": [with(one.clone(), json!({"colour": 1}))]}),
            "sources[0].colour",
        ),
        (
            json!({"sources": [from_account(&payee, 1)]}),
            "sources[0].account_id",
        ),
        (
            json!({"sources": [from_card("", 100)]}),
            "sources[0].payment_method",
        ),
        (
            json!({"sources": [from_card(VISA, 100_000_000)]}),
            "sources[0]",
        ),
        (json!({"capture": "later"}), "capture"),
        (json!({"capture": "manual", "expires_in": 0}), "expires_in"),
        (
            json!({"capture": "manual", "expires_in": u64::MAX}),
            "expires_in",
        ),
        (json!({"expires_in": 60}), "expires_in"),
    ] {
        let body = with(payment(&payee, std::slice::from_ref(&one)), fields);
        send("/payments", &body).await.invalid(named);
    }

    assert!(remit.transactions_of(&payer).await.is_empty());
    assert!(remit.transactions_of(&payee).await.is_empty());
    assert!(!send("/transfers", &good).await.is_replay());
}

#[tokio::test]
async fn what_is_at_a_limit_or_merely_unusual_is_accepted_and_comes_back_as_sent() {
    let remit = Remit::shared().await;
    let account = remit.account("USD", 0).await;
    let awkward = format!(
        "{:💶<500}",
        " '\"\\ {a,b} <script>\r\n\t%s e\u{301} \u{202e} NULL "
    );
    let text = json!({"description": awkward, "metadata": metadata(50, &awkward)});
    let body = with(
        topup(&account, 0),
        json!({"amount": "250", "currency": "usd"}),
    );

    let marked = format!("\u{feff}{}", with(body, text.clone()));
    let request = remit
        .service()
        .post_raw("/topups", marked)
        .fresh_key()
        .wait(30);
    let reply = request
        .header("content-type", "application/json; charset=utf-8")
        .await;

    let plain = json!({"amount": 250, "currency": "USD", "status": "completed"});
    assert_has(&reply.expect(200), with(text.clone(), plain));
    assert_has(&remit.transactions_of(&account).await[0], text);
    let entries = remit
        .service()
        .list(format!("/accounts/{}/entries", account.id))
        .await;
    assert_eq!(entries[0]["description"], awkward);
}

#[tokio::test]
async fn what_the_framework_would_refuse_is_a_problem_too() {
    let remit = Remit::shared().await;
    let (operator, id) = (remit.operator(), Uuid::new_v4());

    for (write, list) in [
        ("/accounts".to_owned(), "/accounts"),
        ("/transfers".to_owned(), "/transactions"),
        (format!("/sagas/{id}/resolve"), "/sagas"),
    ] {
        let post = |body: &[u8]| operator.post_raw(&write, body).fresh_key();
        let too_deep = format!("{{\"metadata\": {}", "[".repeat(10_000));
        for broken in [
            b"{\"a\":",
            &b"[]"[..],
            b"{} {}",
            b"{\"a\": \"\xff\"}",
            too_deep.as_bytes(),
        ] {
            post(broken).await.problem(400, "MALFORMED_REQUEST");
        }
        let form = post(b"a=1").header("content-type", "application/x-www-form-urlencoded");
        form.await.problem(415, "UNSUPPORTED_MEDIA_TYPE");
        for size in [(1 << 20) + 1, 8 << 20] {
            post(&vec![b' '; size])
                .await
                .problem(413, "PAYLOAD_TOO_LARGE");
        }
        operator
            .request("PUT", &write)
            .await
            .problem(405, "METHOD_NOT_ALLOWED");

        for unknown in [
            "42".to_owned(),
            "%FF".to_owned(),
            id.to_string(),
            format!("{id}/nothing"),
        ] {
            operator
                .get(format!("{list}/{unknown}"))
                .await
                .problem(404, "NOT_FOUND");
        }
        for (query, field) in [
            ("limit=abc", "limit"),
            ("limit=0", "limit"),
            ("limit=1001", "limit"),
            ("limit=1&limit=2", "limit"),
            ("status=sleepy", "status"),
            ("status=%00", "status"),
            ("colour=red", "colour"),
        ] {
            operator.get(format!("{list}?{query}")).await.invalid(field);
        }
    }
    operator
        .get("/transactions?from=yesterday")
        .await
        .invalid("from");
    operator
        .get("/transactions?account_id=42")
        .await
        .invalid("account_id");
    operator.get("/nothing").await.problem(404, "NOT_FOUND");
}

#[tokio::test]
async fn a_nul_is_refused_by_field_and_its_batch_mates_succeed() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let (service, owner) = (remit.service(), unique("owner"));
    let account = json!({"owner": owner, "currency": "EUR"});
    let nul_key = json!({"metadata": {"a\0": "b"}});

    let cases = [
        ("/accounts", account.clone(), Ok(201)),
        (
            "/accounts",
            with(account.clone(), json!({"name": "a\0"})),
            Err("name"),
        ),
        ("/accounts", with(account, nul_key.clone()), Err("metadata")),
        ("/transfers", transfer(&payer, &payee, 1), Ok(202)),
        (
            "/transfers",
            with(transfer(&payer, &payee, 1), nul_key),
            Err("metadata"),
        ),
    ];
    let mixed = || cases.iter().cycle().take(20 * cases.len());
    let replies =
        at_once(mixed().map(|(path, body, _)| service.post(path, body).fresh_key())).await;

    for ((.., expected), reply) in mixed().zip(replies) {
        match expected {
            Ok(status) => drop(reply.expect(*status)),
            Err(field) => assert!(reply.invalid(field).contains("NUL")),
        }
    }
    remit.audit().await;
    assert_eq!(
        service.list(format!("/accounts?owner={owner}")).await.len(),
        20
    );
    assert_eq!(remit.balance(&payee).await, 20);
}

/// The constraint stands in for any rule of the database that the service fails to check first.
#[tokio::test]
async fn a_request_that_the_database_refuses_fails_alone() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let (payer, payee) = remit.pair(1000).await;
    let mut database = remit.database(Service::Transaction).await;
    let add = "ALTER TABLE transactions ADD CONSTRAINT unlucky CHECK (amount <> 13) NOT VALID";
    sqlx::raw_sql(add).execute(&mut database).await.unwrap();

    let send = |amount| {
        remit
            .service()
            .post("/transfers", &transfer(&payer, &payee, amount))
    };
    let replies = at_once((1..=40).map(|amount| send(amount).fresh_key())).await;
    let remove = "ALTER TABLE transactions DROP CONSTRAINT unlucky";
    sqlx::raw_sql(remove).execute(&mut database).await.unwrap();

    for (amount, reply) in (1..).zip(replies) {
        match amount {
            13 => reply.problem(500, "INTERNAL"),
            _ => reply.expect(202),
        };
    }
    remit.audit().await;
    assert_eq!(remit.balance(&payee).await, (1..=40).sum::<i64>() - 13);
}
