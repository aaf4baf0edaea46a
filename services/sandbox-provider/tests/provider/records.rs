//! What reconciliation can read from the provider.

use chrono::{TimeDelta, Utc};
use remit_provider::{Call, Kind, Origin, ReturnKind, State};
use reqwest::Method;
use serde_json::json;

use crate::fixture::{Leg, Sandbox, succeed};

#[tokio::test]
async fn a_payment_is_reported_in_our_minor_units_at_every_stage() {
    let sandbox = Sandbox::start();
    for (currency, at_stripe) in [("JPY", 1000), ("ISK", 100_000), ("MGA", 10), ("KWD", 1000)] {
        let leg = Leg {
            currency,
            ..sandbox.leg()
        };
        let id = leg.prepared().await;
        assert_eq!(sandbox.objects(&leg).await[0]["amount"], at_stripe);
        for (call, state, moved) in [
            (leg.prepare("pm_card_visa"), State::Unauthorized, 0),
            (leg.authorize(&id), State::Authorized, 0),
            (leg.capture(&id, 600), State::Succeeded, 600),
        ] {
            leg.done(call.clone()).await;
            let record = leg
                .stripe
                .look_up(&call.operation, &id)
                .await
                .unwrap()
                .unwrap();
            assert_eq!(
                (record.state, record.amount, record.moved),
                (state, 1000, moved)
            );
            assert_eq!(record.currency.code(), currency);
        }
    }
}

#[tokio::test]
async fn a_refund_that_fails_after_succeeding_shows_as_failed() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let refund = leg.refund(&leg.captured().await, 300);
    let id = leg.done(refund.clone()).await;
    let look_up = async |id| {
        let record = leg.stripe.look_up(&refund.operation, id).await.unwrap();
        record.map(|record| (record.state, record.moved))
    };
    assert_eq!(look_up(&id).await, Some((State::Succeeded, 300)));
    sandbox
        .post(
            &format!("/sandbox/refunds/{id}"),
            json!({"status": "failed"}),
        )
        .await;
    assert_eq!(look_up(&id).await, Some((State::Failed, 0)));
    assert_eq!(look_up("re_none").await, None);
}

#[tokio::test]
async fn a_window_lists_every_object_once_and_tells_ours_from_others() {
    let sandbox = Sandbox::start();
    let leg = sandbox.leg();
    let (start, hour) = (Utc::now() - TimeDelta::minutes(1), TimeDelta::hours(1));
    leg.done(leg.refund(&leg.captured().await, 300)).await;
    for currency in ["eur", "iqd"] {
        let form = [
            ("amount", "10"),
            ("currency", currency),
            ("destination", "acct_1"),
        ];
        succeed(sandbox.request(Method::POST, "/v1/transfers").form(&form)).await;
    }
    let mut expected = vec![None];
    for attempt in 0..105 {
        leg.done(Call {
            attempt,
            ..leg.transfer("acct_1", 5)
        })
        .await;
        expected.insert(
            0,
            Some(Origin {
                saga_id: leg.saga_id,
                leg: 1,
                attempt,
            }),
        );
    }

    let list = |kind, after| leg.stripe.list(kind, start..start + hour, after);
    let first = list(Kind::Transfer, None).await.unwrap();
    let second = list(Kind::Transfer, first.next.as_deref()).await.unwrap();
    let records = first.records.iter().chain(&second.records);
    assert_eq!(
        records.map(|record| record.origin).collect::<Vec<_>>(),
        expected
    );
    assert_eq!((second.foreign.len(), &second.next), (1, &None));

    for (kind, moved) in [(Kind::Payment, 1000), (Kind::Refund, 300)] {
        let records = list(kind, None).await.unwrap().records;
        assert_eq!(
            records
                .iter()
                .map(|it| (it.kind, it.moved))
                .collect::<Vec<_>>(),
            [(kind, moved)]
        );
    }
    let created = list(Kind::Refund, None).await.unwrap().records[0].created_at;
    let second = TimeDelta::seconds(1);
    for (window, count) in [
        (start..created, 0),
        (created..created + second, 1),
        (created + second..start + hour, 0),
    ] {
        let page = leg.stripe.list(Kind::Refund, window, None).await.unwrap();
        assert_eq!(page.records.len(), count);
    }
}

#[tokio::test]
async fn returned_payments_come_in_pages_and_leave_out_what_remit_refunded_itself() {
    let sandbox = Sandbox::start();
    let (stripe, mut disputed) = (sandbox.stripe(), Vec::new());
    for _ in 0..21 {
        let leg = sandbox.leg();
        let id = leg.captured().await;
        leg.done(leg.refund(&id, 100)).await;
        sandbox
            .post("/sandbox/disputes", json!({"payment_intent": id}))
            .await;
        disputed.insert(0, id);
    }
    let page = async |kind, after: Option<String>| {
        let always = chrono::DateTime::UNIX_EPOCH..Utc::now() + TimeDelta::hours(1);
        stripe
            .returned_payments(kind, always, after.as_deref())
            .await
            .unwrap()
    };

    let (first, next) = page(ReturnKind::Dispute, None).await;
    let (second, end) = page(ReturnKind::Dispute, next).await;

    let listed = first.into_iter().chain(second).map(|it| it.payment_id);
    assert_eq!((Vec::from_iter(listed), end), (disputed, None));
    assert_eq!(page(ReturnKind::Refund, None).await, (vec![], None));
}
