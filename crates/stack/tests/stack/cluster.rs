//! A stack that is spread out: three brokers, and a Postgres server for each schema.

use remit_stack::{Options, Service, Stack};

use crate::{ask, produce};

#[tokio::test]
async fn a_spread_out_stack_keeps_working_without_one_broker_and_one_server() {
    let options = Options::temporary().without_services();
    let stack = Stack::start(options.brokers(3).postgres_per_schema())
        .await
        .unwrap();
    assert_eq!(produce(&stack.kafka_brokers()).await, 0);

    stack.brokers()[0].crash().await;
    let exit = stack.postgres(Service::Orchestrator).stop().await;
    stack.wait_ready().await.unwrap();

    assert!(exit.unwrap().success());
    assert_eq!(stack.brokers()[0].pid(), None);
    assert_eq!(produce(&stack.kafka_brokers()).await, 1);
    let schemas = "SELECT string_agg(nspname, ' ') FROM pg_namespace
                   WHERE nspname IN ('account', 'transaction', 'orchestrator')";
    for service in [Service::Account, Service::Transaction] {
        let found = ask(&stack.superuser_url(service), schemas).await.unwrap();
        assert_eq!(found.as_deref(), Some(service.name()));
    }
    let stopped = stack.superuser_url(Service::Orchestrator);
    assert!(ask(&stopped, schemas).await.is_err());
}
