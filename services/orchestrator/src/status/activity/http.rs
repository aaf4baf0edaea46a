//! How many sagas ended lately, and how quickly.

use axum::{Json, extract::State};
use chrono::{DateTime, DurationRound, TimeDelta, Utc};
use remit_api::{Activity, ActivityBucket, Latency, Span};
use remit_web::{Operator, Params, Problem};

use super::{
    endings::{Ending, quantile_ms},
    store::{self, BY_MINUTE, BY_SECOND, Resolution},
};
use crate::App;

const MOST_BUCKETS: u32 = 1000;

/// The coarsest counts that the buckets can be made from.
fn resolution(span: Span) -> Result<Resolution, Problem> {
    let Span { window, step } = span;
    if !(1..=BY_MINUTE.kept_for).contains(&window) {
        let message = format!("must be from 1 to {} seconds", BY_MINUTE.kept_for);
        return Err(Problem::invalid("window", message));
    }
    let shortest = window.div_ceil(MOST_BUCKETS);
    if !(shortest..=window).contains(&step) {
        let message = format!("must be from {shortest} to {window} seconds for this window");
        return Err(Problem::invalid("step", message));
    }
    if step.is_multiple_of(BY_MINUTE.period) {
        return Ok(BY_MINUTE);
    }
    if window > BY_SECOND.kept_for {
        let message = "must be a multiple of 60 when the window is over an hour";
        return Err(Problem::invalid("step", message));
    }
    Ok(BY_SECOND)
}

fn bucket(start: DateTime<Utc>, counts: &[(Ending, i64)]) -> ActivityBucket {
    let count = |has_failed: bool| -> i64 {
        let matching = counts
            .iter()
            .filter(|(end, _)| end.has_failed == has_failed);
        matching.map(|(_, sagas)| sagas).sum()
    };
    let quantiles = quantile_ms(counts, 0.5).zip(quantile_ms(counts, 0.99));
    ActivityBucket {
        start,
        completed: count(false),
        failed: count(true),
        latency_ms: quantiles.map(|(p50, p99)| Latency { p50, p99 }),
    }
}

/// Read recent activity
///
/// The sagas that ended, in buckets of time. It is for charts: it trails by a second, and misses
/// the last second of a replica that stops.
#[utoipa::path(get, path = "/status/activity", tag = "Operations", params(Span), responses(
    (status = 200, description = "The buckets", body = Activity),
))]
pub async fn get_activity(
    State(app): State<App>,
    _: Operator,
    Params(span): Params<Span>,
) -> Result<Json<Activity>, Problem> {
    let resolution = resolution(span)?;
    let buckets = span.window.div_ceil(span.step).cast_signed();
    let step = TimeDelta::seconds(span.step.into());
    let latest = remit_runtime::now().duration_trunc(step);
    let first = latest.map_err(|error| Problem::internal(&error))? - step * (buckets - 1);

    let mut counts = store::read(&app.database.reads, resolution, first, step).await?;
    let data = (0..buckets)
        .map(|index| first + step * index)
        .map(|start| bucket(start, &counts.remove(&start).unwrap_or_default()));
    Ok(Json(Activity {
        step: span.step,
        data: data.collect(),
    }))
}
