//! A saga's steps.

use chrono::{DateTime, Utc};
use remit_contracts::{AccountId, Amount, string_enum};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Failure, Open};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Step {
    #[schema(value_type = StepName)]
    pub name: Open<StepName>,
    /// Counts through the sources, then the destinations.
    pub leg: u8,
    #[schema(value_type = StepStatus)]
    pub status: Open<StepStatus>,
    /// What it holds, moves or frees.
    pub amount: Amount,
    /// How often it was sent.
    pub attempts: u32,
    pub started_at: DateTime<Utc>,
    pub finished_at: Option<DateTime<Utc>>,
    pub error: Option<Failure>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resolution: Option<Resolution>,
    /// Present if an operator can have it paid to another account.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    pub resolvable: bool,
    /// Present if its money has left transit, and the provider has not confirmed that it paid it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    pub at_provider: bool,
}

string_enum! {
    pub enum StepName {
        Reserve,
        Debit,
        Credit,
        Release,
        Refund,
    }
}

impl StepName {
    /// Whether it takes money out of transit, and so could send it to another account instead.
    pub fn is_payout(self) -> bool {
        matches!(self, Self::Credit | Self::Refund)
    }
}

string_enum! {
    pub enum StepStatus {
        Pending,
        Completed,
        Failed,
        /// Parked: it can neither go on nor be undone until something changes.
        Blocked,
        /// A reserve that the saga gave up on before its answer came.
        Canceled,
    }
}

/// An operator had this leg paid to an account of their choice.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Resolution {
    pub account_id: AccountId,
    pub by: String,
    pub reason: String,
}
