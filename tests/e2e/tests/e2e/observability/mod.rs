//! Metrics, traces, the alert rules and the dashboard.

mod collector;
mod files;
mod metrics;
mod prometheus;
mod settings;
mod traces;

use remit_e2e::{Options, Remit};

use self::{collector::Collector, prometheus::Prometheus};

/// These need a stack that exports traces and that nobody else adds to, so they share one.
#[tokio::test]
async fn prometheus_and_a_collector_see_what_happens() {
    let collector = Collector::start().await;
    let options = Options::temporary()
        .env_for_all("OTEL_EXPORTER_OTLP_ENDPOINT", &collector.url)
        .env_for_all("OTEL_BSP_SCHEDULE_DELAY", "50");
    let remit = &Remit::private(options).await;
    let prometheus = &Prometheus::start(remit).await;

    metrics::count_what_happened(remit, prometheus).await;
    metrics::show_a_consumer_that_is_down(remit, prometheus).await;
    let no_receiver = format!("{}/nowhere", collector.url);
    metrics::show_what_needs_a_person(remit, prometheus, &no_receiver).await;
    metrics::fill_the_dashboard_and_feed_the_alerts(remit, prometheus).await;
    traces::transfers_in_one_batch_each_keep_their_own_trace(remit, &collector).await;
    traces::provider_calls_are_in_their_sagas_trace(remit, &collector).await;
    traces::sampling_follows_the_caller(remit, &collector).await;
    metrics::outlast_the_database(remit, prometheus).await;
}
