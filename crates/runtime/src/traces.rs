//! OpenTelemetry traces, exported over OTLP/HTTP once the standard `OTEL_*` variables ask for it.
//!
//! A batch serves many traces at once, so there is no current span. Each piece of work carries its
//! own [`Parent`], and its span is written when it has ended.

use std::{
    borrow::Cow,
    collections::HashMap,
    sync::OnceLock,
    time::{Duration, SystemTime},
};

use opentelemetry::{
    Context, Key,
    propagation::TextMapPropagator,
    trace::{SpanBuilder, Status, TraceContextExt, TracerProvider},
};
pub use opentelemetry::{KeyValue, trace::SpanKind};
use opentelemetry_otlp::SpanExporter;
use opentelemetry_sdk::{
    Resource,
    propagation::TraceContextPropagator,
    trace::{SdkTracer, SdkTracerProvider},
};

use crate::{
    StartError,
    settings::{self, SettingError},
};

pub(crate) const HEADER: &str = "traceparent";
const FLUSH_LIMIT: Duration = Duration::from_secs(1);

static EXPORT: OnceLock<(SdkTracerProvider, SdkTracer)> = OnceLock::new();

pub(crate) fn start(program: &'static str) -> Result<(), StartError> {
    if !is_wanted(settings::optional)? {
        return Ok(());
    }
    let exporter = SpanExporter::builder().with_http().build();
    let exporter =
        exporter.map_err(|cause| SettingError::invalid("OTEL_EXPORTER_OTLP_*", cause))?;
    let provider = SdkTracerProvider::builder()
        .with_resource(resource(program))
        .with_batch_exporter(exporter)
        .build();
    let tracer = provider.tracer("remit");
    EXPORT.get_or_init(|| (provider, tracer));
    Ok(())
}

/// Without this check, the SDK would export to a default address, and send HTTP to a gRPC port.
fn is_wanted(
    setting: impl Fn(&str) -> Result<Option<String>, SettingError>,
) -> Result<bool, SettingError> {
    let otlp = |name: &str| -> Result<_, SettingError> {
        let for_traces = setting(&format!("OTEL_EXPORTER_OTLP_TRACES_{name}"))?;
        Ok(for_traces.or(setting(&format!("OTEL_EXPORTER_OTLP_{name}"))?))
    };
    if setting("OTEL_SDK_DISABLED")?.is_some_and(|text| text.eq_ignore_ascii_case("true")) {
        return Ok(false);
    }
    let is_wanted = match setting("OTEL_TRACES_EXPORTER")?.as_deref() {
        None => otlp("ENDPOINT")?.is_some(),
        Some("otlp") => true,
        Some("none") => false,
        Some(_) => {
            let problem = "must be otlp or none";
            return Err(SettingError::new("OTEL_TRACES_EXPORTER", problem));
        }
    };
    if is_wanted && otlp("PROTOCOL")?.is_some_and(|protocol| protocol != "http/protobuf") {
        let problem = "must be http/protobuf, which collectors usually take on port 4318";
        return Err(SettingError::new("OTEL_EXPORTER_OTLP_PROTOCOL", problem));
    }
    Ok(is_wanted)
}

/// The resource from the `OTEL_*` variables. The service name defaults to the program's.
fn resource(program: &'static str) -> Resource {
    let given = Resource::builder().build().get(&Key::new("service.name"));
    let given = given.filter(|name| !name.as_str().starts_with("unknown_service"));
    Resource::builder()
        .with_service_name(given.unwrap_or(program.into()))
        .with_attribute(KeyValue::new("service.version", env!("CARGO_PKG_VERSION")))
        .build()
}

pub(crate) fn flush() {
    if let Some((provider, _)) = EXPORT.get()
        && let Err(error) = provider.shutdown_with_timeout(FLUSH_LIMIT)
    {
        tracing::warn!(%error, "can't export the last spans");
    }
}

pub fn is_on() -> bool {
    EXPORT.get().is_some()
}

/// A place in a trace, under which spans can be put.
#[derive(Clone, Debug)]
pub struct Parent(Context);

impl Parent {
    /// `None` unless spans are exported, and `traceparent` belongs to a trace that is sampled.
    pub fn of(traceparent: Option<&str>) -> Option<Self> {
        let parent = Self::or_new_trace(Some(traceparent?))?;
        let is_sampled = parent.0.span().span_context().is_sampled();
        is_sampled.then_some(parent)
    }

    /// Leaves it to the sampler whether there will be spans. `None` unless they are exported.
    pub(crate) fn or_new_trace(traceparent: Option<&str>) -> Option<Self> {
        EXPORT.get()?;
        let header = traceparent.map(|value| (HEADER.to_owned(), value.to_owned()));
        let headers: HashMap<_, _> = header.into_iter().collect();
        Some(Self(TraceContextPropagator::new().extract(&headers)))
    }

    pub fn trace_id(&self) -> String {
        self.0.span().span_context().trace_id().to_string()
    }

    pub fn span(
        &self,
        name: impl Into<Cow<'static, str>>,
        kind: SpanKind,
        began: impl Into<SystemTime>,
    ) -> Span {
        let builder = SpanBuilder::from_name(name).with_kind(kind);
        Span(EXPORT.get().map_or_else(Context::new, |(_, tracer)| {
            let span = (builder.with_start_time(began)).start_with_context(tracer, &self.0);
            Context::new().with_span(span)
        }))
    }
}

/// Ends when it is dropped.
pub struct Span(Context);

impl Span {
    pub fn set(&self, attributes: impl IntoIterator<Item = KeyValue>) {
        self.0.span().set_attributes(attributes);
    }

    /// Marks the span as an error. Use it for faults, not for refusals such as insufficient funds.
    pub fn fail(&self, cause: impl Into<Cow<'static, str>>) {
        self.0.span().set_status(Status::error(cause));
    }

    /// Ends the span, and returns it as the parent for the spans that follow from it.
    pub fn end_at(self, time: impl Into<SystemTime>) -> Parent {
        self.0.span().end_with_timestamp(time.into());
        Parent(self.0)
    }

    pub(crate) fn traceparent(&self) -> Option<String> {
        let mut headers = HashMap::new();
        TraceContextPropagator::new().inject_context(&self.0, &mut headers);
        headers.remove(HEADER)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_wanted_with(variables: &str) -> Result<bool, String> {
        let pairs = variables.split(' ').filter_map(|pair| pair.split_once('='));
        let variables: HashMap<_, _> = pairs.collect();
        is_wanted(|name| Ok(variables.get(name).map(ToString::to_string)))
            .map_err(|error| error.to_string())
    }

    #[test]
    fn export_is_off_unless_the_variables_ask_for_it() {
        let cases = [
            ("", false),
            (
                "OTEL_SERVICE_NAME=a OTEL_EXPORTER_OTLP_PROTOCOL=grpc",
                false,
            ),
            ("OTEL_EXPORTER_OTLP_ENDPOINT=url", true),
            ("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=url", true),
            ("OTEL_TRACES_EXPORTER=otlp", true),
            (
                "OTEL_EXPORTER_OTLP_ENDPOINT=url OTEL_TRACES_EXPORTER=none",
                false,
            ),
            (
                "OTEL_EXPORTER_OTLP_ENDPOINT=url OTEL_SDK_DISABLED=TRUE",
                false,
            ),
        ];
        for (variables, expected) in cases {
            assert_eq!(is_wanted_with(variables), Ok(expected), "{variables}");
        }
    }

    #[test]
    fn an_export_that_could_not_work_is_refused_by_name() {
        let grpc = "OTEL_TRACES_EXPORTER=otlp OTEL_EXPORTER_OTLP_TRACES_PROTOCOL=grpc";
        assert!(is_wanted_with(grpc).unwrap_err().contains("http/protobuf"));
        let zipkin = is_wanted_with("OTEL_TRACES_EXPORTER=zipkin").unwrap_err();
        assert_eq!(zipkin, "OTEL_TRACES_EXPORTER must be otlp or none");
    }
}
