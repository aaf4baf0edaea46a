//! Messages that are lost, overtaken, late, or read all over again.

use std::time::Duration;

use futures_util::future::join_all;
use remit_chaos::{ClientCounts, Load, Server};
use remit_contracts::Topic;
use remit_e2e::{Service, eventually, from_account, payment, with};
use serde_json::json;
use strum::VariantArray;

use crate::{
    rigs::{TRANSFERS_ONLY, in_both_settings, on_a_rig},
    scene::{
        Pair, count, fingerprint, messages, pass_until_credit_is_sent, produce, under_a_new_id,
        wait_for_leg, wait_for_message, wait_for_no_rows, wait_until_published,
    },
};

#[test]
fn a_credit_whose_reply_is_lost_stands_and_the_payer_is_not_refunded() {
    in_both_settings(1, async |rig, setting| {
        let pair = Pair::open(rig).await;
        let mut gate = rig.hold_consumers(Service::Account).await;
        let id = pair.start_transfer(rig).await;
        let credit = pass_until_credit_is_sent(rig, &mut gate, &id, setting).await;
        let orchestrator = rig.stack().service(Service::Orchestrator);
        orchestrator.crash().await;
        drop(gate);
        wait_for_leg(rig, &id, 1, "credited").await;
        wait_until_published(rig, Service::Account).await;

        rig.broker().lose_records(Topic::AccountEvents).await;
        // If the credit were judged anew when it is asked for again, it would now be refused.
        rig.freeze(&pair.payee).await;
        orchestrator.start();

        pair.assert_paid_once(rig, &id).await;
        let commands = messages(rig, Topic::AccountCommands, &id).await;
        let credits = commands.iter().filter(|it| it["type"] == credit);
        assert!(credits.count() > 1, "{commands:?}");
    });
}

#[test]
fn a_reserve_that_its_release_has_overtaken_holds_nothing() {
    on_a_rig(1, async |rig| {
        let Pair { payer, payee } = Pair::open(rig).await;
        let account = rig.stack().service(Service::Account);
        account.crash().await;
        let body = payment(&payee, &[from_account(&payer, 300)]);
        let id = (rig.start("/payments", &with(body, json!({"capture": "manual"})))).await;
        let commands = Topic::AccountCommands;
        let reserve = wait_for_message(rig, commands, &id, "ReservationRequested").await;
        let cancel = format!("/payments/{id}/cancel");
        rig.service().post(cancel, &json!({})).await.expect(202);
        let release = wait_for_message(rig, commands, &id, "ReleaseRequested").await;
        wait_until_published(rig, Service::Orchestrator).await;

        rig.broker().lose_records(commands).await;
        produce(rig, commands, &release).await;
        account.start();
        assert_eq!(rig.outcome(&id).await["failure"]["code"], "CANCELED");
        produce(rig, commands, &reserve).await;

        rig.broker().wait_until_consumed().await;
        wait_for_leg(rig, &id, 0, "tombstone").await;
        assert_eq!(rig.funds(&payer).await, (1000, 0));
    });
}

#[test]
fn a_commit_whose_answer_is_lost_takes_effect_once() {
    on_a_rig(1, async |rig| {
        let pair = Pair::open(rig).await;
        let lose = |service| {
            rig.link(service, Server::Postgres)
                .lose_next_commit_answer()
        };
        let lost = join_all(Service::WITH_SCHEMA.map(lose));
        let request = rig.service().post("/transfers", &pair.transfer());
        let request = request.fresh_key();

        request.clone().await.problem(503, "UNAVAILABLE");
        let retry = request.await;

        assert!(retry.is_replay(), "{retry:?}");
        lost.await;
        let id = remit_e2e::id_of(&retry.expect(202));
        pair.assert_paid_once(rig, &id).await;
    });
}

#[test]
fn a_writer_that_commits_after_100_later_ones_has_its_event_published() {
    on_a_rig(1, async |rig| {
        let id = Pair::open(rig).await.start_transfer(rig).await;
        let event = wait_for_message(rig, Topic::SagaEvents, &id, "SagaCompleted").await;
        let event = under_a_new_id(&event);
        let mut database = rig.database(Service::Orchestrator).await;
        let mut writer = sqlx::Connection::begin(&mut database).await.unwrap();
        sqlx::query(
            "INSERT INTO outbox_events (topic, headers, keys, payloads, message_count, next_attempt_at)
             VALUES ('saga.events', '{}', ARRAY[$1], ARRAY[$2], 1, now())",
        )
        .bind(id.as_bytes())
        .bind(event.to_string().into_bytes())
        .execute(&mut *writer)
        .await
        .unwrap();

        let others = async {
            let mut load = Load::start(rig, TRANSFERS_ONLY, 4).await;
            load.progress(100).await;
            load.finish().await.verify(rig).await;
        };
        // Long enough for several leases and sweeps to come and go.
        tokio::join!(others, tokio::time::sleep(Duration::from_secs(10)));
        writer.commit().await.unwrap();

        eventually("the slow writer's event", async || {
            let events = messages(rig, Topic::SagaEvents, &id).await;
            events.contains(&event).then_some(()).ok_or(events)
        })
        .await;
    });
}

#[test]
fn rewinding_every_group_to_offset_zero_changes_nothing() {
    on_a_rig(1, async |rig| {
        let crowd = ClientCounts {
            transferring: 4,
            others: 8,
        };
        let mut load = Load::start(rig, crowd, 5).await;
        load.progress(40).await;
        load.finish().await.verify(rig).await;
        let before = fingerprint(rig).await;

        rig.scale_to(0).await;
        for &topic in Topic::VARIANTS {
            rig.broker().rewind(topic).await;
            assert!(rig.broker().lag(topic).await >= 40, "{topic}");
        }
        rig.scale_to(1).await;

        rig.settle().await;
        assert_eq!(fingerprint(rig).await, before);
    });
}

#[test]
fn a_pruned_saga_still_answers_and_very_late_duplicates_do_not_run_it_again() {
    on_a_rig(1, async |rig| {
        let (old, recent) = (Pair::open(rig).await, Pair::open(rig).await);
        let request = rig
            .service()
            .post("/transfers", &old.transfer())
            .fresh_key();
        let id = remit_e2e::id_of(&request.clone().await.expect(202));
        let too_much = with(old.transfer(), json!({"amount": 5000}));
        let failed_id = rig
            .fail("/transfers", &too_much, "INSUFFICIENT_FUNDS")
            .await;
        let recent_id = rig.complete("/transfers", &recent.transfer()).await;
        rig.settle().await;

        for (ids, days) in [
            (format!("'{recent_id}'"), 29),
            (format!("'{id}', '{failed_id}'"), 31),
        ] {
            let age = format!(
                "UPDATE saga_states SET updated_at = now() - interval '{days} days'
                 WHERE id IN ({ids}) RETURNING id"
            );
            assert!(count(rig, Service::Orchestrator, &age).await > 0);
        }
        let age =
            "UPDATE processed_events SET processed_at = now() - interval '8 days' RETURNING 1";
        for service in Service::WITH_SCHEMA {
            assert!(count(rig, service, age).await > 0);
        }
        for service in Service::WITH_SCHEMA {
            wait_for_no_rows(rig, service, "SELECT FROM processed_events").await;
        }
        let unpruned = format!(
            "SELECT FROM saga_states WHERE id IN ('{id}', '{failed_id}') AND steps IS NOT NULL"
        );
        wait_for_no_rows(rig, Service::Orchestrator, &unpruned).await;
        // The transfer that failed could succeed now.
        (rig.complete("/topups", &remit_e2e::topup(&old.payer, 9000))).await;
        let before = fingerprint(rig).await;

        for &topic in Topic::VARIANTS {
            let (first, second) = (messages(rig, topic, &id), messages(rig, topic, &failed_id));
            for message in [first.await, second.await].concat() {
                produce(rig, topic, &message).await;
            }
        }
        let replay = request.await;
        rig.settle().await;

        assert!(replay.is_replay() && replay.body["id"] == id, "{replay:?}");
        assert_eq!(fingerprint(rig).await, before);
        let (saga, failed) = (rig.saga(&id).await, rig.saga(&failed_id).await);
        assert_eq!(
            (&saga["status"], &saga["steps"]),
            (&json!("completed"), &json!([]))
        );
        assert_eq!(failed["failure"]["code"], "INSUFFICIENT_FUNDS");
        assert_eq!(rig.saga(&recent_id).await["steps"][2]["name"], "credit");
    });
}
