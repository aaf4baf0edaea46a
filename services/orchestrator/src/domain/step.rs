//! One step on one leg, and how far it has got.

use chrono::serde::{ts_microseconds, ts_microseconds_option};
use remit_api::{StepName, StepStatus};
use remit_contracts::{AccountId, Failure, Timestamp, ledger::Action};
use serde::{Deserialize, Serialize};

/// One question to the ledger or the provider. A step is one or more of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    Ledger(Action),
    Provider(ProviderTask),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ProviderTask {
    /// Creates a payment without confirming it, so that we have its id before it can hold money.
    Prepare,
    Authorize,
    Capture,
    Cancel,
    /// Refunds a card, or transfers to a connected account.
    Pay,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Step {
    pub name: StepName,
    pub leg: u8,
    pub status: StepStatus,
    /// The task under way; on a parked step, the one that it will resume with.
    pub task: Task,
    /// Whether that task has been asked for and not answered.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_asking: bool,
    /// Rises when a parked step is tried afresh, but not when a question is merely repeated.
    #[serde(default = "first", skip_serializing_if = "is_first")]
    pub attempt: u32,
    /// How often any of its tasks has been repeated, for people and metrics.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub repeats: u32,
    /// How often the current task has been sent again in this attempt. It sets the next delay.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub resends: u32,
    /// What the ledger said to this attempt, for checking later copies of its reply against.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ledger_accepted: Option<bool>,
    /// The account that an operator chose, in place of the leg's own party.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub redirected_to: Option<AccountId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<Failure>,
    #[serde(with = "ts_microseconds")]
    pub started_at: Timestamp,
    #[serde(
        default,
        with = "ts_microseconds_option",
        skip_serializing_if = "Option::is_none"
    )]
    pub retry_at: Option<Timestamp>,
    #[serde(
        default,
        with = "ts_microseconds_option",
        skip_serializing_if = "Option::is_none"
    )]
    pub finished_at: Option<Timestamp>,
}

impl Step {
    pub(super) fn new(name: StepName, leg: u8, task: Task, now: Timestamp) -> Self {
        Self {
            name,
            leg,
            status: StepStatus::Pending,
            task,
            is_asking: false,
            attempt: first(),
            repeats: 0,
            resends: 0,
            ledger_accepted: None,
            redirected_to: None,
            error: None,
            started_at: now,
            retry_at: None,
            finished_at: None,
        }
    }

    pub fn is_open(&self) -> bool {
        matches!(self.status, StepStatus::Pending | StepStatus::Blocked)
    }

    pub fn is_asking_ledger(&self) -> bool {
        self.is_asking && matches!(self.task, Task::Ledger(_))
    }

    pub(super) fn awaits(&self, task: Task, attempt: u32) -> bool {
        self.is_asking && self.task == task && self.attempt == attempt
    }

    pub(super) fn finish(&mut self, status: StepStatus, error: Option<Failure>, now: Timestamp) {
        self.status = status;
        self.error = error;
        self.is_asking = false;
        self.retry_at = None;
        self.finished_at = Some(now);
    }
}

fn first() -> u32 {
    1
}

fn is_first(attempt: &u32) -> bool {
    *attempt == first()
}

fn is_zero(count: &u32) -> bool {
    *count == 0
}
