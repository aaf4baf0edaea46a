//! Traces, as a collector receives them.

use futures_util::future::join_all;
use remit_e2e::{Remit, Service, VISA, eventually, id_of, topup, transfer, with};
use serde_json::{Value, json};
use uuid::Uuid;

use super::collector::{Collector, Span};

const CALLER: &str = "00f067aa0ba902b7";
const MESSAGES_OF_A_TRANSFER: [&str; 4] = [
    "orchestrator: process TransferRequested",
    "account: process RunRequested",
    "orchestrator: process CreditCompleted",
    "transaction: process SagaCompleted",
];
const REQUEST: &str = "transaction: POST /api/v1/transfers";

/// Starts a movement in a new trace, and answers with the ids of both.
async fn start(remit: &Remit, path: &str, body: &Value, flags: &str) -> (String, String) {
    let trace_id = Uuid::new_v4().simple().to_string();
    let request = remit.service().post(path, body).fresh_key();
    let request = request.header("traceparent", format!("00-{trace_id}-{CALLER}-{flags}"));
    (trace_id, id_of(&request.await.expect(202)))
}

/// The services of the spans from the caller's down to `span`. `None` while one is missing.
fn lineage<'a>(spans: &'a [Span], span: &'a Span) -> Option<Vec<&'a str>> {
    let mut services = match span.parent_id.as_str() {
        CALLER => Vec::new(),
        parent => lineage(spans, spans.iter().find(|span| span.id == parent)?)?,
    };
    services.push(&span.service);
    Some(services)
}

fn titled<'a>(spans: &'a [Span], title: &str) -> &'a Span {
    spans.iter().find(|span| span.title() == title).unwrap()
}

pub async fn transfers_in_one_batch_each_keep_their_own_trace(
    remit: &Remit,
    collector: &Collector,
) {
    let (payer, payee) = remit.pair(1000).await;
    let body = transfer(&payer, &payee, 10);
    // The commands pile up meanwhile, so the account service takes them together.
    remit.stack().service(Service::Account).stop().await;
    let sent = join_all((0..8).map(|_| start(remit, "/transfers", &body, "01"))).await;
    for (trace_id, _) in &sent {
        collector
            .trace(trace_id, &MESSAGES_OF_A_TRANSFER[..1])
            .await;
    }
    remit.stack().service(Service::Account).start();

    let mut largest_batch = 0;
    for (trace_id, saga_id) in &sent {
        collector.trace(trace_id, &MESSAGES_OF_A_TRANSFER).await;
        let spans = eventually("every span's parent", async || {
            let spans = collector.trace(trace_id, &[REQUEST]).await;
            let is_whole = spans.iter().all(|span| lineage(&spans, span).is_some());
            if is_whole { Ok(spans) } else { Err(spans) }
        })
        .await;

        let request = titled(&spans, REQUEST);
        assert_eq!(
            lineage(&spans, request).unwrap(),
            ["gateway", "transaction"]
        );
        let handled = MESSAGES_OF_A_TRANSFER.map(|title| titled(&spans, title));
        assert!(handled.is_sorted_by_key(|span| span.ended), "{handled:#?}");
        for span in handled {
            let queued = spans
                .iter()
                .find(|queued| queued.id == span.parent_id)
                .unwrap();
            let topic = &span.attributes["messaging.destination.name"];
            assert_eq!(queued.name, format!("queue {topic}"));
            assert_eq!((&queued.parent_id, queued.ended), (&request.id, span.began));
            largest_batch = largest_batch.max(span.attributes["remit.batch_size"].parse().unwrap());
        }
        let mut sagas = spans
            .iter()
            .filter_map(|span| span.attributes.get("remit.correlation_id"));
        assert!(sagas.all(|id| id == saga_id), "{spans:#?}");
    }
    assert!(largest_batch > 1, "no batch was shared");

    let (trace_id, saga_id) = &sent[0];
    eventually("the trace's id in the log", async || {
        let lines = remit.log_lines(Service::Account, saga_id);
        let is_linked = lines.iter().any(|line| line["trace_id"] == *trace_id);
        is_linked.then_some(()).ok_or(lines)
    })
    .await;
}

pub async fn provider_calls_are_in_their_sagas_trace(remit: &Remit, collector: &Collector) {
    let account = remit.account("EUR", 0).await;
    let card = json!({"source": {"type": "card", "payment_method": VISA}});
    let (trace_id, _) = start(remit, "/topups", &with(topup(&account, 500), card), "01").await;

    let calls = [
        "orchestrator: provider authorize",
        "orchestrator: provider capture",
    ];
    let spans = collector.trace(&trace_id, &calls).await;
    for call in calls {
        assert_eq!(titled(&spans, call).attributes["remit.outcome"], "done");
    }
}

pub async fn sampling_follows_the_caller(remit: &Remit, collector: &Collector) {
    let (payer, payee) = remit.pair(0).await;
    let body = transfer(&payer, &payee, 10);
    let (unsampled, saga_id) = start(remit, "/transfers", &body, "00").await;
    remit.outcome(&saga_id).await;

    // Without a usable header, the gateway begins a trace.
    let request = remit.service().post("/transfers", &body).fresh_key();
    let saga_id = id_of(&request.header("traceparent", "nonsense").await.expect(202));
    let trace_id = eventually("a span of the saga", async || {
        let spans = collector.spans(|span| span.attributes.values().any(|id| *id == saga_id));
        spans.first().map(|span| span.trace_id.clone()).ok_or(())
    })
    .await;
    let refusal = "account: process RunRequested";
    let ending = [
        refusal,
        "orchestrator: process ReservationFailed",
        "transaction: process SagaFailed",
    ];
    let spans = collector.trace(&trace_id, &ending).await;
    let refusal = titled(&spans, refusal);
    assert_eq!(
        refusal.attributes["remit.failure_reason"],
        "INSUFFICIENT_FUNDS"
    );
    assert!(!refusal.is_error);

    // Each service exports in order, so by now it would have sent those of the earlier transfer.
    assert!(
        collector
            .spans(|span| span.trace_id == unsampled)
            .is_empty()
    );
}
