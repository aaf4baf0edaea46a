//! More than one Postgres server, and more than one broker.

use remit_chaos::{Client, ClientCounts, Load, Server};
use remit_contracts::Topic;
use remit_e2e::{Options, Service, eventually, id_of};
use strum::VariantArray;

use crate::{
    rigs::on_a_rig_with,
    scene::{Pair, count},
};

const CROWD: ClientCounts = ClientCounts {
    transferring: 8,
    others: 4,
};

#[test]
fn one_of_three_brokers_is_killed_under_load_and_work_goes_on_without_it() {
    on_a_rig_with(Options::temporary().brokers(3), async |rig| {
        for &topic in Topic::VARIANTS {
            assert_eq!(rig.broker().copies(topic).unwrap(), (3, 3), "{topic}");
        }
        let mut load = Load::start(rig, CROWD, 11).await;
        load.progress(30).await;

        rig.stack().brokers()[0].crash().await;

        load.progress(60).await;
        load.finish().await.verify(rig).await;
        for &topic in Topic::VARIANTS {
            assert_eq!(rig.broker().copies(topic).unwrap(), (3, 2), "{topic}");
        }
    });
}

#[test]
fn each_schema_lives_on_a_postgres_server_of_its_own() {
    on_a_rig_with(Options::temporary().postgres_per_schema(), async |rig| {
        let schemas = "SELECT DISTINCT schemaname FROM pg_tables WHERE tablename = 'outbox_events'";
        for service in Service::WITH_SCHEMA {
            assert_eq!(count(rig, service, schemas).await, 1);
        }
        let pair = Pair::open(rig).await;
        let mut load = Load::start(rig, CROWD, 12).await;
        load.progress(30).await;

        // With the ledger's server away, the other two still take work.
        let ledger = rig.stack().postgres(Service::Account);
        ledger.stop().await;
        let id = id_of(&Client::new(rig).post("/transfers", &pair.transfer()).await);
        rig.saga_in(&id, "running").await;
        let read = rig.service().get(format!("/accounts/{}", pair.payer.id));
        read.await.problem(503, "UNAVAILABLE");
        ledger.start();

        load.progress(30).await;
        load.finish().await.verify(rig).await;
        pair.assert_paid_once(rig, &id).await;

        // Only a rig without links has connections refused, so this check is made here.
        rig.server(Server::Kafka).crash().await;
        let account = rig.stack().service(Service::Account).url();
        let account = rig.anonymous().at(account).outside_api();
        eventually("readiness to say why Kafka is away", async || {
            let readiness = account.get("/readyz").await;
            let names_the_cause = readiness.text.contains("Connection refused");
            names_the_cause.then_some(()).ok_or(readiness)
        })
        .await;
        rig.server(Server::Kafka).start();
    });
}
