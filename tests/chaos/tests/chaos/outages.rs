//! Kafka and Postgres going away, going silent, and coming back empty.

use std::time::Duration;

use futures_util::future::join_all;
use remit_chaos::{Client, Load, Server};
use remit_contracts::Topic;
use remit_e2e::{Service, eventually, id_of, transfer};

use crate::{
    health::ask,
    rigs::{BACKLOG_LIMIT, TRANSFERS_ONLY, in_both_settings, on_a_rig},
    scene::{Pair, pass_until_credit_is_sent, wait_for_message, wait_until_published},
};

#[test]
fn connections_that_go_silent_are_replaced() {
    on_a_rig(1, async |rig| {
        let mut load = Load::start(rig, TRANSFERS_ONLY, 6).await;
        load.progress(20).await;

        for service in Service::WITH_SCHEMA {
            rig.link(service, Server::Postgres).silence();
            rig.link(service, Server::Kafka).silence();
        }

        load.progress(20).await;
        load.finish().await.verify(rig).await;
    });
}

#[test]
fn a_process_is_serving_without_kafka_or_other_services_but_not_without_its_database() {
    on_a_rig(1, async |rig| {
        let wait_for = async |service, path: &str, status: u16| {
            eventually(path, async || {
                let reply = ask(rig, service, path).await;
                (reply.status == status).then_some(()).ok_or(reply)
            })
            .await;
        };
        let pair = Pair::open(rig).await;
        let link = |server| rig.link(Service::Transaction, server);

        link(Server::Kafka).cut();
        for service in [Service::Transaction, Service::Gateway] {
            wait_for(service, "/readyz", 503).await;
            ask(rig, service, "/readyz/serving").await.expect(200);
        }
        let id = pair.start_transfer(rig).await;

        link(Server::Postgres).cut();
        wait_for(Service::Transaction, "/readyz/serving", 503).await;
        ask(rig, Service::Gateway, "/readyz/serving")
            .await
            .expect(200);

        link(Server::Postgres).mend();
        link(Server::Kafka).mend();
        rig.wait_ready().await;
        pair.assert_paid_once(rig, &id).await;
    });
}

#[test]
fn a_service_joins_a_kafka_whose_first_answer_takes_over_two_seconds() {
    on_a_rig(1, async |rig| {
        let link = rig.link(Service::Account, Server::Kafka);
        // Each way, and the first metadata takes two round trips.
        link.delay(Duration::from_millis(550));
        let account = rig.stack().service(Service::Account);

        account.kill().await.unwrap();

        account.wait_ready().await.unwrap();
        link.mend();
    });
}

#[test]
fn a_consumer_that_is_left_outside_its_group_gets_a_new_client() {
    on_a_rig(1, async |rig| {
        let pair = Pair::open(rig).await;
        let complaints = || rig.log_lines(Service::Account, "can't join").len();
        let before = complaints();

        let members = rig.broker().hold_up_group(Topic::AccountCommands).await;
        eventually("the client to be given up", async || {
            (complaints() > before).then_some(()).ok_or("no such line")
        })
        .await;
        drop(members);

        rig.wait_ready().await;
        let id = pair.start_transfer(rig).await;
        pair.assert_paid_once(rig, &id).await;
    });
}

#[test]
fn kafka_down_past_the_delivery_timeout_fills_the_outbox_up_to_the_backlog_limit() {
    on_a_rig(1, async |rig| {
        let Pair { payer, payee } = Pair::open(rig).await;
        let starts = || Vec::from_iter(rig.all_running().iter().map(|it| it.starts()));
        let starts_before = starts();
        rig.server(Server::Kafka).crash().await;
        let post = rig
            .service()
            .post("/transfers", &transfer(&payer, &payee, 1));
        let first = post.clone().fresh_key();
        let first_id = id_of(&first.clone().await.expect(202));

        let mut accepted = 1;
        let (refused, refusal) = loop {
            let request = post.clone().fresh_key();
            match request.clone().await {
                reply if reply.status == 202 => accepted += 1,
                reply => break (request, reply),
            }
            assert!(accepted < 1000, "the limit is not kept");
        };
        refusal.problem(503, "OVERLOADED");
        assert!(refusal.header("retry-after").is_some(), "{refusal:?}");
        // The service's count is an estimate, which can have the latest request twice.
        assert!(accepted + 1 >= BACKLOG_LIMIT, "refused after {accepted}");
        assert_eq!(
            first.await.expect(202)["id"],
            first_id,
            "a retry is not new work"
        );

        let failed =
            "SELECT FROM outbox_events WHERE retries > 0 AND last_error LIKE '%timed out%'";
        rig.wait_for_rows(Service::Transaction, failed).await;
        let status = rig.operator().get("/status").await.expect(200);
        let outbox = &status["services"][1]["outbox"];
        assert_eq!(status["health"], "degraded", "{status}");
        assert!(
            outbox["messages"].as_u64() >= Some(accepted as u64),
            "{status}"
        );
        assert!(outbox["last_error"].is_string(), "{status}");

        rig.server(Server::Kafka).start();
        rig.settle().await;
        assert_eq!(rig.balance(&payee).await, accepted as i64);
        assert_eq!(starts(), starts_before, "no service was restarted");
        eventually("the refused request to be taken", async || {
            let reply = refused.clone().await;
            let is_taken = reply.status == 202 && !reply.is_replay();
            is_taken.then_some(()).ok_or(reply)
        })
        .await;
    });
}

#[test]
fn kafka_wiped_under_running_services_strands_no_saga() {
    on_a_rig(1, async |rig| {
        let pair = Pair::open(rig).await;
        let mut load = Load::start(rig, TRANSFERS_ONLY, 8).await;
        load.progress(20).await;
        // The request is published and never read, while the other services stay connected.
        let link = rig.link(Service::Orchestrator, Server::Kafka);
        link.cut();
        let id = pair.start_transfer(rig).await;
        wait_until_published(rig, Service::Transaction).await;
        let quiet = load.pause_requests().await;

        rig.stack().wipe_kafka().await.unwrap();
        link.mend();

        pair.assert_paid_once(rig, &id).await;
        rig.settle().await;
        drop(quiet);
        load.finish().await.verify(rig).await;
    });
}

#[test]
fn kafka_wiped_of_a_request_a_reply_and_an_outcome_strands_no_saga_after_a_restart() {
    in_both_settings(1, async |rig, setting| {
        let pairs = join_all([(); 3].map(|()| Pair::open(rig))).await;
        let start = async |index: usize, topic, kind| {
            let id = pairs[index].start_transfer(rig).await;
            wait_for_message(rig, topic, &id, kind).await;
            id
        };
        let transaction = rig.hold_consumers(Service::Transaction).await;
        let outcome = start(0, Topic::SagaEvents, "SagaCompleted").await;
        let mut account = rig.hold_consumers(Service::Account).await;
        let reply = pairs[1].start_transfer(rig).await;
        pass_until_credit_is_sent(rig, &mut account, &reply, setting).await;
        let orchestrator = rig.hold_consumers(Service::Orchestrator).await;
        account.pass_until_leg(&reply, 1, "credited").await;
        let request = start(2, Topic::TransactionEvents, "TransferRequested").await;
        for service in Service::WITH_SCHEMA {
            wait_until_published(rig, service).await;
        }

        join_all(rig.all_running().iter().map(|service| service.crash())).await;
        rig.stack().wipe_kafka().await.unwrap();
        drop((transaction, account, orchestrator));
        rig.scale_to(1).await;

        for (pair, id) in pairs.iter().zip([outcome, reply, request]) {
            pair.assert_paid_once(rig, &id).await;
        }
    });
}

#[test]
fn postgres_down_gives_503_and_after_its_restart_all_ends_with_no_more_traffic() {
    on_a_rig(1, async |rig| {
        let pair = Pair::open(rig).await;
        let mut load = Load::start(rig, TRANSFERS_ONLY, 7).await;
        load.progress(20).await;

        rig.server(Server::Postgres).crash().await;
        let quiet = load.pause_requests().await;
        rig.server(Server::Postgres).start();
        rig.settle().await;
        drop(quiet);
        load.progress(20).await;

        rig.server(Server::Postgres).stop().await;
        let quiet = load.pause_requests().await;
        let caller = rig.service();
        for request in [
            caller.post("/transfers", &pair.transfer()).fresh_key(),
            caller.get(format!("/accounts/{}", pair.payer.id)),
            caller.get("/sagas"),
        ] {
            let reply = request.await;
            reply.problem(503, "UNAVAILABLE");
            assert!(reply.header("retry-after").is_some(), "{reply:?}");
        }
        rig.server(Server::Postgres).start();
        rig.settle().await;
        drop(quiet);

        load.finish().await.verify(rig).await;
        let id = id_of(&Client::new(rig).post("/transfers", &pair.transfer()).await);
        pair.assert_paid_once(rig, &id).await;
    });
}
