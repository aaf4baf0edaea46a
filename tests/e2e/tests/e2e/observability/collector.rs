//! An OTLP/HTTP receiver on loopback, which keeps the spans that it is sent.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use axum::{Router, body::Bytes, routing::post};
use opentelemetry_proto::tonic::{
    collector::trace::v1::ExportTraceServiceRequest,
    common::v1::{KeyValue, any_value::Value},
    trace::v1::status::StatusCode,
};
use prost::Message;
use remit_e2e::eventually;
use tokio::net::TcpListener;

#[derive(Clone, Debug)]
pub struct Span {
    pub trace_id: String,
    pub id: String,
    pub parent_id: String,
    pub service: String,
    pub name: String,
    pub began: u64,
    pub ended: u64,
    pub is_error: bool,
    pub attributes: BTreeMap<String, String>,
}

pub struct Collector {
    pub url: String,
    spans: Arc<Mutex<Vec<Span>>>,
}

impl Collector {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let spans = Arc::<Mutex<Vec<Span>>>::default();
        let kept = spans.clone();
        let keep = async move |body: Bytes| kept.lock().unwrap().extend(decode(body));
        let routes = Router::new().route("/v1/traces", post(keep));
        tokio::spawn(axum::serve(listener, routes).into_future());
        Self { url, spans }
    }

    /// Those that have arrived so far, in the order that they began.
    pub fn spans(&self, wanted: impl Fn(&Span) -> bool) -> Vec<Span> {
        let mut spans = self.spans.lock().unwrap().clone();
        spans.retain(wanted);
        spans.sort_by_key(|span| span.began);
        spans
    }

    /// Waits until the trace has a span for each of `names`, and answers with all of its spans.
    pub async fn trace(&self, trace_id: &str, names: &[&str]) -> Vec<Span> {
        eventually(&format!("the spans {names:?}"), async || {
            let spans = self.spans(|span| span.trace_id == trace_id);
            let seen: Vec<_> = spans.iter().map(Span::title).collect();
            let is_whole = names.iter().all(|name| seen.contains(&name.to_string()));
            is_whole.then_some(spans).ok_or(seen)
        })
        .await
    }
}

impl Span {
    pub fn title(&self) -> String {
        format!("{}: {}", self.service, self.name)
    }
}

fn decode(body: Bytes) -> Vec<Span> {
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    let mut spans = Vec::new();
    for sender in ExportTraceServiceRequest::decode(body)
        .unwrap()
        .resource_spans
    {
        let resource = attributes(sender.resource.unwrap().attributes);
        for span in sender.scope_spans.into_iter().flat_map(|scope| scope.spans) {
            spans.push(Span {
                trace_id: hex(&span.trace_id),
                id: hex(&span.span_id),
                parent_id: hex(&span.parent_span_id),
                service: resource["service.name"].replace("remit-", ""),
                name: span.name,
                began: span.start_time_unix_nano,
                ended: span.end_time_unix_nano,
                is_error: (span.status).is_some_and(|status| status.code() == StatusCode::Error),
                attributes: attributes(span.attributes),
            });
        }
    }
    spans
}

fn attributes(pairs: Vec<KeyValue>) -> BTreeMap<String, String> {
    let text = |value| match value {
        Value::StringValue(text) => text,
        Value::IntValue(number) => number.to_string(),
        other => format!("{other:?}"),
    };
    let pairs = pairs.into_iter();
    pairs
        .filter_map(|pair| Some((pair.key, text(pair.value?.value?))))
        .collect()
}
