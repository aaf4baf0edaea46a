//! How many sagas ended lately, and how quickly.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

#[derive(Clone, Copy, Debug, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(default)]
pub struct Span {
    /// How many seconds to look back.
    #[param(minimum = 1, maximum = 86400, default = 300)]
    pub window: u32,
    /// The seconds in each of at most 1000 buckets. Whole minutes, if `window` is over an hour.
    #[param(minimum = 1, maximum = 86400, default = 5)]
    pub step: u32,
}

impl Default for Span {
    fn default() -> Self {
        Self {
            window: 300,
            step: 5,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Activity {
    pub step: u32,
    /// Oldest first, with no gaps. The last is still filling.
    pub data: Vec<ActivityBucket>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ActivityBucket {
    pub start: DateTime<Utc>,
    pub completed: i64,
    pub failed: i64,
    /// From acceptance to the saga's end, to within 5%. Payments with manual capture and
    /// withdrawals to bank accounts are left out.
    #[schema(required)]
    pub latency_ms: Option<Latency>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Latency {
    pub p50: f64,
    pub p99: f64,
}
