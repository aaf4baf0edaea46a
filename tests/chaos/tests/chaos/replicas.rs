//! Several replicas of each service, sharing the partitions.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use remit_chaos::{LedgerSteps, Load, Rig, add_processed_events, wait_until_pruned};
use remit_contracts::{Timestamp, Topic};
use remit_e2e::{Service, eventually, topup};
use serde_json::Value;

use crate::{
    rigs::{TRANSFERS_ONLY, in_both_settings, on_a_rig},
    scene::{Pair, commands_of_a_transfer, count, messages, under_a_new_id, wait_for_message},
};

#[test]
fn added_killed_and_paused_under_load_they_lose_and_double_nothing() {
    on_a_rig(1, async |rig| {
        let replica =
            |index: usize| Service::WITH_SCHEMA.map(|it| &rig.stack().replicas(it)[index]);
        let mut load = Load::start(rig, TRANSFERS_ONLY, 9).await;
        load.progress(20).await;
        rig.scale_to(3).await;
        rig.broker().wait_for_members(3).await;
        load.progress(40).await;

        join_all(replica(2).map(|killed| killed.crash())).await;
        for paused in replica(1) {
            paused.pause().await.unwrap();
        }
        rig.broker().wait_for_members(1).await;
        load.progress(20).await;

        // They wake with batches in hand, from partitions that are no longer theirs.
        for paused in replica(1) {
            paused.resume().await.unwrap();
        }
        rig.broker().wait_for_members(2).await;
        load.progress(40).await;
        load.finish().await.verify(rig).await;
    });
}

#[test]
fn both_share_the_work_and_either_answers_a_request_that_waits() {
    on_a_rig(2, async |rig| {
        const WAIT: Duration = Duration::from_secs(30);
        rig.broker().wait_for_members(2).await;
        let at = |service, index: usize| rig.service().at(rig.running(service)[index % 2].url());
        let one = async |index| {
            let (pair, began) = (Pair::open(rig).await, Instant::now());
            let post = at(Service::Transaction, index).post("/transfers", &pair.transfer());
            let transaction = post.fresh_key().wait(30).await.expect(200);
            let id = pair.start_transfer(rig).await;
            let get = at(Service::Orchestrator, index).get(format!("/sagas/{id}"));
            let saga = get.wait(30).await.expect(200);

            assert!(transaction["status"] == "completed" && saga["status"] == "completed");
            assert!(began.elapsed() < WAIT, "a wait ran out, and was not woken");
            id
        };
        let ids = join_all((0..24).map(one)).await;

        // By the ids alone, a replica has none of 24 sagas once in ten million runs.
        for service in Service::WITH_SCHEMA {
            for replica in rig.running(service) {
                eventually(
                    &format!("{} to log its share", replica.name()),
                    async || {
                        let log = std::fs::read_to_string(replica.log_path()).unwrap();
                        let mut consumed = log.lines().filter(|line| {
                            ["SagaCompleted", "RunRequested", "CreditCompleted"]
                                .iter()
                                .any(|kind| line.contains(&format!("\"command\":\"{kind}\"")))
                        });
                        let has_share = consumed.any(|line| ids.iter().any(|id| line.contains(id)));
                        has_share.then_some(()).ok_or("none")
                    },
                )
                .await;
            }
        }
    });
}

#[test]
fn one_command_on_every_partition_at_once_has_one_effect() {
    in_both_settings(2, async |rig, setting| {
        rig.broker().wait_for_members(2).await;
        let pair = Pair::open(rig).await;
        let account = rig.account("EUR", 0).await;

        let id = flood_each_step(rig, setting, "/transfers", &pair.transfer()).await;
        // Outside money has no account's row for the two replicas to meet on.
        flood_each_step(rig, setting, "/topups", &topup(&account, 50)).await;

        rig.settle().await;
        pair.assert_paid_once(rig, &id).await;
        assert_eq!(rig.statement(&account).await, ["credit 50"]);
    });
}

/// Holds the ledger back until every partition has each command, under its own id and a new one.
async fn flood_each_step(rig: &Rig, setting: LedgerSteps, path: &str, body: &Value) -> String {
    let (topic, broker) = (Topic::AccountCommands, rig.broker());
    let mut gate = rig.hold_consumers(Service::Account).await;
    let id = rig.start(path, body).await;
    for &(kind, leg, state) in commands_of_a_transfer(setting) {
        let command = wait_for_message(rig, topic, &id, kind).await;
        broker
            .produce_to_every_partition(topic, || under_a_new_id(&command))
            .await;
        broker
            .produce_to_every_partition(topic, || command.clone())
            .await;
        gate.pass_until_leg(&id, leg, state).await;
    }
    id
}

#[test]
fn three_prune_old_rows_under_load_and_keep_the_recent_ones() {
    on_a_rig(3, async |rig| {
        let mut load = Load::start(rig, TRANSFERS_ONLY, 10).await;

        add_processed_events(rig, 10, 6).await;
        add_processed_events(rig, 20_000, 8).await;
        load.progress(50).await;

        wait_until_pruned(rig).await;
        let kept = "SELECT FROM processed_events WHERE processed_at < now() - interval '5 days'";
        for service in Service::WITH_SCHEMA {
            assert_eq!(count(rig, service, kept).await, 10);
        }
        load.finish().await.verify(rig).await;
    });
}

#[test]
fn three_orchestrators_send_a_step_again_no_sooner_than_one_would() {
    on_a_rig(3, async |rig| {
        let pair = Pair::open(rig).await;
        let gate = rig.hold_consumers(Service::Account).await;
        let id = pair.start_transfer(rig).await;

        let sent = eventually("two re-sends", async || {
            let sent = messages(rig, Topic::AccountCommands, &id).await;
            if sent.len() >= 3 { Ok(sent) } else { Err(sent) }
        })
        .await;
        drop(gate);

        let time = |index: usize| sent[index]["time"].as_str().unwrap().parse::<Timestamp>();
        let gap = |index| (time(index + 1).unwrap() - time(index).unwrap()).num_seconds();
        assert!(gap(0) >= 3 && gap(1) >= 6, "{sent:?}");
        pair.assert_paid_once(rig, &id).await;
    });
}
