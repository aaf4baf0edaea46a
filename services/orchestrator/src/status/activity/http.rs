//! How many sagas ended lately, and how quickly.

use axum::{Json, extract::State};
use chrono::{DateTime, DurationRound, TimeDelta, Utc};
use remit_web::{Operator, Params, Problem};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{
    endings::{Ending, quantile_ms},
    store::{self, BY_MINUTE, BY_SECOND, Resolution},
};
use crate::App;

const MOST_BUCKETS: u32 = 1000;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(default)]
pub struct Span {
    /// How many seconds to look back.
    #[param(minimum = 1, maximum = 86400, default = 300)]
    window: u32,
    /// The seconds in each of at most 1000 buckets. Whole minutes, if `window` is over an hour.
    #[param(minimum = 1, maximum = 86400, default = 5)]
    step: u32,
}

impl Default for Span {
    fn default() -> Self {
        Self {
            window: 300,
            step: 5,
        }
    }
}

impl Span {
    /// The coarsest counts that the buckets can be made from.
    fn resolution(&self) -> Result<Resolution, Problem> {
        let Self { window, step } = *self;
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
}

#[derive(Serialize, ToSchema)]
pub struct Activity {
    step: u32,
    /// Oldest first, with no gaps. The last is still filling.
    data: Vec<ActivityBucket>,
}

#[derive(Serialize, ToSchema)]
pub struct ActivityBucket {
    start: DateTime<Utc>,
    completed: i64,
    failed: i64,
    /// From acceptance to the saga's end, to within 5%. Payments with manual capture are left out.
    #[schema(required)]
    latency_ms: Option<Latency>,
}

#[derive(Serialize, ToSchema)]
pub struct Latency {
    p50: f64,
    p99: f64,
}

impl ActivityBucket {
    fn new(start: DateTime<Utc>, counts: &[(Ending, i64)]) -> Self {
        let count = |has_failed: bool| -> i64 {
            let matching = counts
                .iter()
                .filter(|(end, _)| end.has_failed == has_failed);
            matching.map(|(_, sagas)| sagas).sum()
        };
        let quantiles = quantile_ms(counts, 0.5).zip(quantile_ms(counts, 0.99));
        Self {
            start,
            completed: count(false),
            failed: count(true),
            latency_ms: quantiles.map(|(p50, p99)| Latency { p50, p99 }),
        }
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
    let resolution = span.resolution()?;
    let buckets = span.window.div_ceil(span.step).cast_signed();
    let step = TimeDelta::seconds(span.step.into());
    let latest = remit_runtime::now().duration_trunc(step);
    let first = latest.map_err(|error| Problem::internal(&error))? - step * (buckets - 1);

    let mut counts = store::read(&app.database.reads, resolution, first, step).await?;
    let data = (0..buckets)
        .map(|bucket| first + step * bucket)
        .map(|start| ActivityBucket::new(start, &counts.remove(&start).unwrap_or_default()));
    Ok(Json(Activity {
        step: span.step,
        data: data.collect(),
    }))
}
