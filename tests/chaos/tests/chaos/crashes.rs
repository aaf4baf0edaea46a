//! Processes that start in the wrong order, die, or are told to stop.

use futures_util::future::join_all;
use remit_chaos::{Client, LedgerSteps, Load, Rig, Server};
use remit_contracts::Topic;
use remit_e2e::{Service, eventually, id_of};
use serde_json::json;

use crate::{
    rigs::{TRANSFERS_ONLY, in_both_settings, on_a_new_rig, on_a_rig},
    scene::{
        Pair, commands_of_a_transfer, count, messages, pass_until_credit_is_sent, wait_for_leg,
        wait_until_published,
    },
};

#[test]
fn a_transfer_posted_before_kafka_or_any_consumer_has_started_completes() {
    on_a_new_rig(async |rig| {
        let [account, transaction, orchestrator, gateway] = [
            Service::Account,
            Service::Transaction,
            Service::Orchestrator,
            Service::Gateway,
        ]
        .map(|service| rig.stack().service(service));

        // The reverse of the natural order: gateway, services, Postgres, Kafka.
        rig.server(Server::Kafka).crash().await;
        rig.server(Server::Postgres).stop().await;
        for service in [gateway, transaction, account] {
            service.start();
            service.wait_alive().await.unwrap();
        }
        let readiness = rig.anonymous().at(account.url()).outside_api();
        let problems = readiness.get("/readyz").await.expect(503)["problems"].take();
        assert!(problems["postgres"].is_string(), "{problems}");
        rig.server(Server::Postgres).start();

        let client = Client::new(rig);
        let body = json!({"owner": "early", "currency": "EUR", "overdraft_limit": 300});
        let from = id_of(&client.post("/accounts", &body).await);
        let to = id_of(&client.post("/accounts", &body).await);
        let body =
            json!({"from_account_id": from, "to_account_id": to, "amount": 300, "currency": "EUR"});
        let id = id_of(&client.post("/transfers", &body).await);
        account.crash().await;
        rig.server(Server::Kafka).start();

        // Each sender is gone before its consumer first starts, so no re-send can cover for a skip.
        wait_until_published(rig, Service::Transaction).await;
        transaction.crash().await;
        orchestrator.start();
        orchestrator.wait_ready().await.unwrap();
        rig.wait_for_rows(Service::Orchestrator, "SELECT FROM saga_states")
            .await;
        wait_until_published(rig, Service::Orchestrator).await;
        orchestrator.crash().await;
        account.start();
        wait_for_leg(rig, &id, 1, "credited").await;

        rig.scale_to(1).await;
        assert_eq!(rig.outcome(&id).await["status"], "completed");
        let payee = client.get(&format!("/accounts/{to}")).await;
        assert_eq!(payee["balance"], 300);
    });
}

#[test]
fn a_replica_that_hangs_while_it_migrates_keeps_no_other_from_starting() {
    on_a_rig(1, async |rig| {
        let [hanging, other] = [0, 1].map(|it| &rig.stack().replicas(Service::Account)[it]);
        let mut database = rig.database(Service::Account).await;
        let lock = sqlx::raw_sql("BEGIN; LOCK _sqlx_migrations");
        lock.execute(&mut database).await.unwrap();
        hanging.crash().await;
        hanging.start();
        let blocked =
            "SELECT FROM pg_locks WHERE relation = '_sqlx_migrations'::regclass AND NOT granted";
        rig.wait_for_rows(Service::Account, blocked).await;
        hanging.pause().await.unwrap();
        drop(database);

        other.start();

        other.wait_ready().await.unwrap();
        hanging.resume().await.unwrap();
        other.stop().await;
    });
}

#[test]
fn a_restarted_service_sends_what_it_left_in_its_outbox_without_waiting_for_the_lease() {
    on_a_rig(1, async |rig| {
        let transaction = rig.stack().service(Service::Transaction);
        let pair = Pair::open(rig).await;
        let link = rig.link(Service::Transaction, Server::Kafka);
        link.cut();
        let id = pair.start_transfer(rig).await;
        transaction.crash().await;
        link.mend();
        let prolong = "UPDATE outbox_events SET retries = 0, next_attempt_at = now() + '1 day'
                       RETURNING id";
        assert!(count(rig, Service::Transaction, prolong).await > 0);

        transaction.start();

        wait_until_published(rig, Service::Transaction).await;
        pair.assert_paid_once(rig, &id).await;
    });
}

#[test]
fn sagas_end_unaided_when_the_orchestrator_is_killed_after_each_step() {
    in_both_settings(1, async |rig, setting| {
        let orchestrator = rig.stack().service(Service::Orchestrator);
        let restart = async || {
            orchestrator.crash().await;
            orchestrator.start();
        };
        let (forward, backward) = (Pair::open(rig).await, Pair::open(rig).await);

        let mut gate = rig.hold_consumers(Service::Account).await;
        let id = forward.start_transfer(rig).await;
        rig.saga_in(&id, "running").await;
        restart().await;
        for &(_, leg, state) in commands_of_a_transfer(setting) {
            gate.pass_until_leg(&id, leg, state).await;
            restart().await;
        }
        forward.assert_paid_once(rig, &id).await;

        let id = backward.start_transfer(rig).await;
        pass_until_credit_is_sent(rig, &mut gate, &id, setting).await;
        rig.freeze(&backward.payee).await;
        let (way_back, entries): (&[_], &[_]) = match setting {
            LedgerSteps::Runs => (&[(0, "refused")], &["credit 1000"]),
            LedgerSteps::OneByOne => (
                &[(1, "unpaid"), (0, "refunded")],
                &["credit 1000", "debit -300", "reversal 300"],
            ),
        };
        for &(leg, state) in way_back {
            gate.pass_until_leg(&id, leg, state).await;
            restart().await;
        }
        drop(gate);
        assert_eq!(rig.outcome(&id).await["failure"]["code"], "ACCOUNT_FROZEN");
        assert_eq!(rig.statement(&backward.payer).await, entries);
    });
}

#[test]
fn a_saga_keeps_its_way_of_sending_steps_when_the_setting_changes_under_it() {
    in_both_settings(1, async |rig, setting| {
        let other = match setting {
            LedgerSteps::Runs => LedgerSteps::OneByOne,
            LedgerSteps::OneByOne => LedgerSteps::Runs,
        };
        let pairs = [Pair::open(rig).await, Pair::open(rig).await];
        let gate = rig.hold_consumers(Service::Account).await;
        let earlier = pairs[0].start_transfer(rig).await;
        rig.saga_in(&earlier, "running").await;

        rig.switch_ledger_steps(Some(other)).await;
        let later = pairs[1].start_transfer(rig).await;
        drop(gate);

        for (pair, (id, setting)) in pairs.iter().zip([(earlier, setting), (later, other)]) {
            pair.assert_paid_once(rig, &id).await;
            let sent = messages(rig, Topic::AccountCommands, &id).await;
            let mut types = Vec::from_iter(sent.iter().map(|command| &command["type"]));
            types.dedup();
            let expected = commands_of_a_transfer(setting)
                .iter()
                .map(|(kind, ..)| *kind);
            assert_eq!(types, Vec::from_iter(expected));
        }
    });
}

#[test]
fn transfers_complete_again_after_kill_9_of_each_service() {
    on_a_rig(1, async |rig| {
        let mut load = Load::start(rig, TRANSFERS_ONLY, 2).await;
        for service in rig.all_running() {
            load.progress(20).await;
            service.crash().await;
            service.start();
        }
        load.progress(20).await;
        load.finish().await.verify(rig).await;
    });
}

#[test]
fn sigterm_answers_the_requests_under_way_before_it_exits() {
    on_a_rig(1, async |rig| {
        let pair = Pair::open(rig).await;
        let gate = rig.hold_consumers(Service::Account).await;
        let request = rig.service().post("/transfers", &pair.transfer());
        let waiting = tokio::spawn(request.fresh_key().wait(30).into_future());
        let path = format!("/transactions?account_id={}&type=transfer", pair.payer.id);
        eventually("the transfer to be stored", async || {
            rig.service().list(&path).await.pop().ok_or("none")
        })
        .await;

        let services = [Service::Gateway, Service::Transaction];
        let exits = join_all(services.map(|service| rig.stack().service(service).stop())).await;

        assert!(exits.iter().all(|it| it.unwrap().success()), "{exits:?}");
        let id = id_of(&waiting.await.unwrap().expect(202));
        drop(gate);
        rig.scale_to(1).await;
        pair.assert_paid_once(rig, &id).await;
    });
}

#[test]
fn sigterm_exits_cleanly_with_kafka_and_postgres_down() {
    on_a_rig(1, async |rig| {
        let mut load = Load::start(rig, TRANSFERS_ONLY, 3).await;
        load.progress(20).await;
        // One hangs and the other is gone. Each service has work that it can't finish.
        rig.server(Server::Postgres).pause().await.unwrap();
        rig.server(Server::Kafka).crash().await;

        stop_all_cleanly(rig).await;

        rig.server(Server::Postgres).resume().await.unwrap();
        rig.server(Server::Kafka).start();
        rig.scale_to(1).await;
        load.finish().await.verify(rig).await;
    });
}

/// A service that outstays its SIGTERM is killed, and so does not exit with success.
async fn stop_all_cleanly(rig: &Rig) {
    let services = rig.all_running();
    let exits = join_all(services.iter().map(|service| service.stop())).await;
    for (service, exit) in services.iter().zip(exits) {
        let name = service.name();
        assert!(exit.is_some_and(|it| it.success()), "{name}: {exit:?}");
    }
}
