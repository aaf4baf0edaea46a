//! Saved cards, 3-D Secure, authorizations that lapse early, and the provider's balance.

use chrono::TimeDelta;
use remit_e2e::{
    CARD_THAT_ASKS, Options, Remit, Service, VISA, assert_has, eventually, from_account, from_card,
    id_of, payment, refund, time_of, topup, unique_amount, with,
};
use serde_json::{Value, json};

use crate::{
    operations::tamper,
    webhooks::receiver::{Mark, Receiver, unregister},
};

fn asking(amount: i64) -> Value {
    with(
        from_card(CARD_THAT_ASKS, amount),
        json!({"authenticate": true}),
    )
}

/// A payment method as a checkout form makes it, and the customer that it is saved for, if any.
async fn new_card(remit: &Remit, token: &str, customer: Option<&str>) -> String {
    let (provider, form) = (remit.provider(), format!("type=card&card[token]={token}"));
    let id = id_of(&provider.post_form("/v1/payment_methods", &form).await);
    if let Some(customer) = customer {
        let path = format!("/v1/payment_methods/{id}/attach");
        provider
            .post_form(&path, &format!("customer={customer}"))
            .await;
    }
    id
}

async fn wait_for_holder(remit: &Remit, id: &str) -> String {
    let saga = remit.saga_in(id, "awaiting_customer").await;
    let leg = saga["next_action"]["leg"].as_u64().unwrap() as usize;
    saga["sources"][leg]["provider_id"]
        .as_str()
        .unwrap()
        .to_owned()
}

#[tokio::test]
async fn a_saved_card_pays_again_with_its_customer_and_any_other_pays_once() {
    let remit = Remit::shared().await;
    let shop = remit.account("EUR", 0).await;
    let (once, saved) = (
        new_card(&remit, "tok_visa", None).await,
        new_card(&remit, "tok_visa", Some("cus_1")).await,
    );
    let paid_by = |card: &str, terms| payment(&shop, &[with(from_card(card, 100), terms)]);

    remit
        .complete("/payments", &paid_by(&once, json!({})))
        .await;
    for card in [&once, &saved] {
        let failed = remit.run("/payments", &paid_by(card, json!({}))).await;
        assert_has(
            &failed["failure"],
            json!({"code": "PROVIDER_DECLINED", "message": "…needs its `customer`…"}),
        );
    }
    for off_session in [false, true] {
        let terms = json!({"customer": "cus_1", "off_session": off_session});
        remit.complete("/payments", &paid_by(&saved, terms)).await;
    }
    let source = json!({"type": "card", "payment_method": saved, "customer": "cus_1"});
    remit
        .complete(
            "/topups",
            &with(topup(&shop, 100), json!({"source": source})),
        )
        .await;

    assert_eq!(remit.balance(&shop).await, 400);
    remit.audit().await;
}

#[tokio::test]
async fn a_card_topup_is_refunded_to_its_card_and_no_other_topup_is() {
    let remit = Remit::shared().await;
    let ada = remit.account("EUR", 0).await;
    let by_card = with(
        topup(&ada, 500),
        json!({"source": {"type": "card", "payment_method": VISA}}),
    );
    let id = remit.complete("/topups", &by_card).await;

    remit.complete("/refunds", &refund(&id, 200)).await;
    let rest = remit.run("/refunds", &json!({"transaction_id": id})).await;

    assert_has(&rest, json!({"status": "completed", "amount": 300}));
    assert_eq!(
        remit.provider().books(&id_of(&rest)).await,
        ["refunded 300"]
    );
    assert_has(
        &remit.outcome(&id).await,
        json!({"refunded_amount": 500, "sources": [{"refunded_amount": 500}]}),
    );
    let outside = remit.complete("/topups", &topup(&ada, 5)).await;
    let refused = remit
        .service()
        .post("/refunds", &refund(&outside, 5))
        .fresh_key();
    refused.await.problem(409, "INVALID_STATE");
    remit.audit().await;
}

#[tokio::test]
async fn a_payment_goes_on_once_the_holder_has_answered_and_its_secret_stays_in_the_api() {
    let remit = Remit::shared().await;
    let ((ada, shop), mark) = (remit.pair(300).await, Mark::new());
    let receiver = Receiver::start(&mark, &[]).await;
    let endpoint = receiver.register(&remit, json!({})).await;
    let order = mark.on(payment(&shop, &[from_account(&ada, 300), asking(700)]));

    let asked = remit
        .service()
        .post("/payments", &order)
        .fresh_key()
        .wait(30)
        .await
        .expect(202);

    assert_has(
        &asked,
        json!({"phase": "awaiting_customer", "next_action": {"leg": 1}}),
    );
    let (id, secret) = (
        id_of(&asked),
        asked["next_action"]["client_secret"].as_str().unwrap(),
    );
    assert_eq!(
        remit.provider().objects(&id).await[0]["client_secret"],
        secret
    );
    let saga = remit.saga(&id).await;
    assert_eq!(saga["next_action"], asked["next_action"]);
    for route in ["sagas", "transactions"] {
        let viewer = remit.caller("viewer", "vera");
        let seen = viewer.get(format!("/{route}/{id}")).await.expect(200);
        assert!(!seen.to_string().contains(secret), "{seen}");
    }
    let waits = time_of(&saga["next_action"], "expires_at") - time_of(&saga, "created_at");
    assert_eq!(waits.num_minutes(), 30);
    assert_eq!(remit.funds(&ada).await, (300, 300));

    remit
        .provider()
        .authenticate(&wait_for_holder(&remit, &id).await, "authorized")
        .await;

    let ended = remit.outcome(&id).await;
    assert_eq!(
        (&ended["status"], ended.get("next_action")),
        (&json!("completed"), None)
    );
    assert_eq!(remit.balances([&ada, &shop]).await, [0, 1000]);
    let mut elsewhere = vec![
        receiver.calls(1).await.remove(0).text,
        remit.saga(&id).await.to_string(),
    ];
    elsewhere.extend(Service::ALL.map(|service| remit.log_text(service)));
    for topic in ["transaction.events", "account.commands", "saga.events"] {
        let records = remit.kafka().read(topic).await;
        elsewhere.extend(records.iter().map(|record| record.json.to_string()));
    }
    assert!(
        elsewhere
            .iter()
            .any(|text| text.contains("SagaAwaitsCustomer"))
    );
    assert!(!elsewhere.iter().any(|text| text.contains(secret)));
    unregister(&remit, &endpoint).await;
    remit.audit().await;
}

#[tokio::test]
async fn a_failed_authentication_or_a_cancel_releases_everything() {
    let remit = Remit::shared().await;
    let (ada, shop) = remit.pair(300).await;
    let order = payment(&shop, &[from_account(&ada, 300), asking(700)]);
    let source = json!({"type": "card", "payment_method": CARD_THAT_ASKS, "authenticate": true});
    let by_card = with(topup(&shop, 700), json!({"source": source}));

    for (path, body, code) in [
        ("/payments", &order, "PROVIDER_DECLINED"),
        ("/payments", &order, "CANCELED"),
        ("/topups", &by_card, "CANCELED"),
    ] {
        let id = remit.start(path, body).await;
        let payment_id = wait_for_holder(&remit, &id).await;
        if code == "CANCELED" {
            remit
                .service()
                .post(format!("/payments/{id}/cancel"), &json!({}))
                .await
                .expect(202);
        } else {
            remit.provider().authenticate(&payment_id, "declined").await;
        }

        assert_eq!(remit.outcome(&id).await["failure"]["code"], code);
        assert_eq!(remit.provider().objects(&id).await[0]["status"], "canceled");
        assert_eq!(remit.funds(&ada).await, (300, 0));
    }
    remit.audit().await;
}

#[tokio::test]
async fn a_saga_rests_while_it_awaits_a_holder_and_fails_if_none_answers() {
    let options = Options::temporary()
        .env(
            Service::Orchestrator,
            "REMIT_CUSTOMER_TIMEOUT_SECONDS",
            "3600",
        )
        .env(Service::Transaction, "REMIT_BACKLOG_LIMIT", "1");
    let remit = Remit::private(options).await;
    let (ada, shop) = remit.pair(300).await;
    let order = payment(&shop, &[from_account(&ada, 300), asking(700)]);
    let asked = remit
        .service()
        .post("/payments", &order)
        .fresh_key()
        .wait(30)
        .await
        .expect(202);
    let id = id_of(&asked);
    let waits = time_of(&asked["next_action"], "expires_at") - time_of(&asked, "created_at");
    assert_eq!(waits.num_minutes(), 60);

    let status = remit.operator().get("/status").await.expect(200);
    assert_has(
        &status["sagas"],
        json!({"in_progress": 1, "awaiting_customer": 1, "oldest_open": null}),
    );
    eventually("room in the backlog", async || {
        let sent = remit
            .service()
            .post("/topups", &topup(&shop, 1))
            .key("one more")
            .await;
        (sent.status == 202).then_some(()).ok_or(sent)
    })
    .await;

    let an_hour_later = format!(
        "UPDATE saga_states SET deadline_at = now(), request = jsonb_set(request::jsonb, '{{reserve_by}}', '0')
         WHERE id = '{id}'"
    );
    tamper(&remit, Service::Orchestrator, &an_hour_later).await;

    assert_has(
        &remit.outcome(&id).await["failure"],
        json!({"code": "TIMED_OUT", "message": "…holder…"}),
    );
    assert_eq!(remit.provider().objects(&id).await[0]["status"], "canceled");
    assert_eq!(remit.funds(&ada).await, (300, 0));
}

#[tokio::test]
async fn a_hold_ends_before_its_authorization_lapses() {
    let remit = Remit::shared().await;
    let shop = remit.account("EUR", 0).await;
    let saved = from_card(&new_card(&remit, "tok_visa", Some("cus_2")).await, 100);
    let off_session = with(saved, json!({"customer": "cus_2", "off_session": true}));

    let id = remit.authorize(&payment(&shop, &[off_session])).await;

    let held = eventually("the hold to show", async || {
        let held = remit
            .service()
            .get(format!("/transactions/{id}"))
            .await
            .body;
        (held["phase"] == "awaiting_capture")
            .then_some(held)
            .ok_or("not yet")
    });
    let held = held.await;
    let lasts = time_of(&held, "expires_at") - time_of(&held, "created_at");
    assert_eq!((lasts + TimeDelta::minutes(1)).num_hours(), 4 * 24 + 17);
    remit
        .service()
        .post(format!("/payments/{id}/cancel"), &json!({}))
        .await
        .expect(202);

    let amount = unique_amount();
    let lapses_soon = json!({"effect": "lapse", "ms": 3_602_000, "amount": amount, "times": 1});
    remit.provider().switch(lapses_soon).await;
    let hold = with(
        payment(&shop, &[from_card(VISA, amount)]),
        json!({"capture": "manual"}),
    );
    remit.fail("/payments", &hold, "HOLD_EXPIRED").await;
    remit.audit().await;
}

#[tokio::test]
async fn after_an_automatic_payout_a_connected_account_is_paid_out_of_a_pending_charge() {
    let remit = Remit::shared().await;
    // No other test pays a connected account in this currency.
    let seller = remit.account("NZD", 0).await;
    let sell = async || {
        let sale = payment(&seller, &[from_card(VISA, 900)]);
        remit.run("/payments", &sale).await["sources"][0]["provider_id"].clone()
    };
    let settled = sell().await;
    let emptied = json!({"currency": "nzd", "available": 0});
    remit
        .provider()
        .0
        .post("/sandbox/balance", &emptied)
        .await
        .expect(204);
    let withdrawal = |source: &Value| {
        let to = json!({"type": "connected_account", "connected_account": "acct_1", "source_payment_id": source});
        with(topup(&seller, 900), json!({"destination": to}))
    };

    for (source, cause) in [
        (Value::Null, "…Automatic payouts…"),
        (settled, "…Automatic payouts…"),
        (json!("pi_none"), "…no charge…"),
    ] {
        let failed = remit.run("/withdrawals", &withdrawal(&source)).await;
        assert_has(
            &failed["failure"],
            json!({"code": "PROVIDER_DECLINED", "message": cause}),
        );
    }
    let pending = sell().await;
    let id = remit.complete("/withdrawals", &withdrawal(&pending)).await;

    assert_eq!(remit.provider().books(&id).await, ["transferred 900"]);
    remit.audit().await;
}

#[tokio::test]
async fn card_options_that_contradict_each_other_are_refused_by_name() {
    let remit = Remit::shared().await;
    let (ada, shop) = remit.pair(0).await;
    let both = json!({"customer": "cus_1", "off_session": true, "authenticate": true});
    for (source, terms, field) in [
        (
            from_card(VISA, 100),
            json!({"off_session": true}),
            "customer",
        ),
        (
            from_card(VISA, 100),
            json!({"customer": "4242 4242 4242 4242"}),
            "customer",
        ),
        (from_card(VISA, 100), both, "authenticate"),
        (
            from_account(&ada, 100),
            json!({"authenticate": true}),
            "authenticate",
        ),
    ] {
        let order = payment(&shop, &[from_card(VISA, 100), with(source, terms)]);
        let refused = remit.service().post("/payments", &order).fresh_key();
        refused.await.invalid(&format!("sources[1].{field}"));
    }
}
