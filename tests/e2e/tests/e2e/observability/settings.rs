//! The settings for metrics and traces, each tried on one more gateway beside the shared stack.

use remit_e2e::Remit;
use tokio::process::Command;

use super::collector::Collector;
use crate::{
    gateway::{gateway, start_gateway},
    tools::succeed,
};

#[tokio::test]
async fn a_gateway_serves_no_metrics_unless_they_are_on_and_have_an_address() {
    let remit = Remit::shared().await;
    let (_unset, caller) = start_gateway(&remit, &[]).await;
    caller.outside_api().get("/metrics").await.expect(404);

    let address = remit.stack().spare_address().unwrap().to_string();
    let off = [("REMIT_METRICS", "off"), ("REMIT_METRICS_LISTEN", &address)];
    let _off = start_gateway(&remit, &off).await;
    assert!(tokio::net::TcpStream::connect(&address).await.is_err());
}

#[tokio::test]
async fn a_setting_that_could_not_work_stops_the_start_by_name() {
    let (remit, collector) = (Remit::shared().await, Collector::start().await);
    for (name, value, complaint) in [
        ("REMIT_METRICS", "no", "REMIT_METRICS is not valid"),
        (
            "REMIT_METRICS_LISTEN",
            "9464",
            "REMIT_METRICS_LISTEN is not",
        ),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc", "http/protobuf"),
    ] {
        let variables = [
            ("OTEL_EXPORTER_OTLP_ENDPOINT", &*collector.url),
            (name, value),
        ];
        let (mut command, _) = gateway(&remit, &variables);
        let ended = tokio::time::timeout(remit_e2e::PATIENCE, command.output()).await;
        let output = ended.expect(name).unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            !output.status.success() && said.contains(complaint),
            "{said}"
        );
    }
}

#[tokio::test]
async fn the_last_spans_are_exported_when_a_process_stops() {
    let (remit, collector) = (Remit::shared().await, Collector::start().await);
    let variables = [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", &*collector.url),
        ("OTEL_BSP_SCHEDULE_DELAY", "3600000"),
        ("OTEL_SERVICE_NAME", "edge"),
    ];
    let (mut child, _) = start_gateway(&remit, &variables).await;
    assert!(collector.spans(|_| true).is_empty());

    let pid = child.id().unwrap().to_string();
    succeed(Command::new("kill").arg(pid)).await;
    assert!(child.wait().await.unwrap().success());
    let spans = collector.spans(|span| span.service == "edge");
    assert_eq!(
        spans.last().unwrap().attributes["http.response.status_code"],
        "200"
    );
}
