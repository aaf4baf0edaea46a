//! What sagas and provider calls report to Prometheus and to traces.

use std::{sync::LazyLock, time::SystemTime};

use remit_contracts::{SagaType, Timestamp};
use remit_provider::{Call, Operation, Outcome, Unsettled};
use remit_runtime::{
    metrics::{
        Counter, CounterSeries, Histogram, HistogramSeries, RETRIES, SECONDS, seconds_between,
    },
    traces::{KeyValue, Parent, SpanKind},
};
use strum::{VariantArray, VariantNames};

use crate::domain::{Saga, Step, StepName};

static SAGAS: Counter<2> = Counter::new(
    "remit_sagas_total",
    "Sagas that have ended.",
    ["type", "outcome"],
);
static FAILURES: Counter<1> = Counter::new(
    "remit_saga_failures_total",
    "Sagas that have failed, by their failure's code.",
    ["code"],
);
static SAGA_DURATION: Histogram<1> = Histogram::new(
    "remit_saga_duration_seconds",
    "From a request's acceptance to its saga's end, unless it was to wait for a capture.",
    ["type"],
    SECONDS,
);
static STEP_DURATION: Histogram<1> = Histogram::new(
    "remit_step_duration_seconds",
    "From a step's start to its end.",
    ["step"],
    SECONDS,
);
static PROVIDER_CALLS: Counter<2> = Counter::new(
    "remit_provider_calls_total",
    "Tries at a call to the payment provider.",
    ["operation", "outcome"],
);
static PROVIDER_DURATION: Histogram<1> = Histogram::new(
    "remit_provider_call_duration_seconds",
    "Time that one try at a provider call took.",
    ["operation"],
    SECONDS,
);

/// The series that every saga touches, looked up once. `None` with metrics off.
static SERIES: LazyLock<Option<Series>> = LazyLock::new(Series::new);

struct Series {
    endings: Vec<Endings>,
    steps: Vec<(StepName, HistogramSeries)>,
    retries: CounterSeries,
}

struct Endings {
    kind: SagaType,
    completed: CounterSeries,
    failed: CounterSeries,
    duration: HistogramSeries,
}

impl Series {
    fn new() -> Option<Self> {
        let endings = |kind: SagaType| {
            Some(Endings {
                kind,
                completed: SAGAS.series([kind.as_str(), "completed"])?,
                failed: SAGAS.series([kind.as_str(), "failed"])?,
                duration: SAGA_DURATION.series([kind.as_str()])?,
            })
        };
        let step = |name: StepName| Some((name, STEP_DURATION.series([&name.to_string()])?));
        Some(Self {
            endings: SagaType::VARIANTS
                .iter()
                .copied()
                .map(endings)
                .collect::<Option<_>>()?,
            steps: StepName::VARIANTS
                .iter()
                .copied()
                .map(step)
                .collect::<Option<_>>()?,
            retries: RETRIES.series(["step"])?,
        })
    }

    fn record(&self, saga: &Saga, now: Timestamp) {
        for step in saga
            .steps
            .iter()
            .filter(|step| step.finished_at() == Some(now))
        {
            if let Some((_, duration)) = self.steps.iter().find(|(name, _)| *name == step.name) {
                duration.observe(seconds_between(step.started_at, now));
            }
        }
        let movement = saga.movement();
        let endings = self.endings.iter().find(|of| of.kind == movement.kind);
        let Some(endings) = endings.filter(|_| saga.decisions.has_ended) else {
            return;
        };
        match &saga.decisions.failure {
            None => endings.completed.inc(),
            Some(failure) => {
                endings.failed.inc();
                FAILURES.add([failure.code.into()], 1);
            }
        }
        if saga.is_timed() {
            (endings.duration).observe(seconds_between(movement.created_at, now));
        }
    }
}

/// Starts the series at 0, since `rate` misses the first event of one that starts at 1.
pub fn start() {
    LazyLock::force(&SERIES);
    for &operation in Operation::VARIANTS {
        PROVIDER_DURATION.series([operation]);
        for outcome in ["done", "refused", "pending", "error"] {
            PROVIDER_CALLS.expect([operation, outcome]);
        }
    }
}

/// The total of resends and new attempts over the steps of `sagas`. A run counts as one step.
pub fn retries<'a>(sagas: impl IntoIterator<Item = &'a Saga>) -> u64 {
    let share_a_command =
        |a: &Step, b: &Step| a.is_in_run && b.is_in_run && a.finished_at() == b.finished_at();
    let commands = (sagas.into_iter()).flat_map(|saga| saga.steps.chunk_by(share_a_command));
    (commands.filter_map(<[Step]>::last))
        .map(|step| u64::from(step.repeats + step.attempt - 1))
        .sum()
}

/// Counts what a batch that ran at `now` has committed.
pub fn committed<'a>(changed: impl Iterator<Item = &'a Saga>, new_retries: u64, now: Timestamp) {
    if let Some(series) = &*SERIES {
        changed.for_each(|saga| series.record(saga, now));
        series.retries.inc_by(new_retries);
    }
}

/// One try at a provider call.
pub struct ProviderTry {
    operation: &'static str,
    outcome: &'static str,
    began: SystemTime,
    ended: SystemTime,
}

impl ProviderTry {
    pub fn record(call: &Call, began: SystemTime, result: &Result<Outcome, Unsettled>) -> Self {
        let (operation, ended) = (call.operation.name(), SystemTime::now());
        let outcome = match result {
            Ok(Outcome::Done { .. }) => "done",
            Ok(Outcome::Refused { .. }) => "refused",
            Err(Unsettled::Pending { .. } | Unsettled::AwaitsCustomer(_)) => "pending",
            Err(_) => "error",
        };
        let duration = ended.duration_since(began).unwrap_or_default();
        PROVIDER_CALLS.add([operation, outcome], 1);
        PROVIDER_DURATION.observe([operation], duration.as_secs_f64());
        Self {
            operation,
            outcome,
            began,
            ended,
        }
    }

    /// Separate from `record`, since the trace context is in the saga, which is loaded after the
    /// try.
    pub fn trace(&self, saga: Option<&Saga>) {
        if let Some(parent) = saga.and_then(trace_of) {
            let name = format!("provider {}", self.operation);
            let span = parent.span(name, SpanKind::Client, self.began);
            span.set([KeyValue::new("remit.outcome", self.outcome)]);
            if self.outcome == "error" {
                span.fail("the call has no outcome yet");
            }
            span.end_at(self.ended);
        }
    }
}

/// All that happens to a saga goes into the trace of the request that started it.
pub fn trace_of(saga: &Saga) -> Option<Parent> {
    Parent::of(saga.request.origin.traceparent.as_deref())
}
