//! One step on one leg, and how far it has got.

use remit_api::{StepName, StepStatus};
use remit_contracts::{AccountId, ClientSecret, Failure, FailureCode, Timestamp, ledger::Action};
use serde::{Deserialize, Serialize};

use self::StepState::{
    AwaitingCustomer, Canceled, Completed, Failed, Parked, RolledBack, Sent, Stalled,
};

/// One command to the ledger or call to the provider. A step is one or more of them.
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

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub name: StepName,
    pub leg: u8,
    pub state: StepState,
    /// The task under way; on a parked step, the one that it will resume with.
    pub task: Task,
    /// Rises when a parked step is tried afresh, but not when a task is merely sent again.
    pub attempt: u32,
    /// How often any of its tasks has been sent again, for people and metrics.
    pub repeats: u32,
    /// How often the current task has been sent again in this attempt. It sets the next delay.
    pub resends: u32,
    /// The account that an operator chose, in place of the leg's own party.
    pub redirected_to: Option<AccountId>,
    /// Whether it is sent, or was completed, in one command with other steps.
    pub is_in_run: bool,
    pub started_at: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StepState {
    /// The task has been sent, and has no reply yet.
    Sent {
        /// What went wrong with an earlier try.
        last_error: Option<Failure>,
        retry_at: Option<Timestamp>,
    },
    /// The task has been sent, but the step needs attention meanwhile: a timer is trying a parked
    /// step again, or a provider call keeps ending without an outcome.
    Stalled {
        error: Failure,
        retry_at: Option<Timestamp>,
    },
    /// The authorization has been sent, and the card's holder must authenticate it.
    AwaitingCustomer {
        client_secret: ClientSecret,
    },
    /// The task was refused, and the saga can't compensate. No command or call is in flight.
    Parked {
        error: Failure,
        retry_at: Option<Timestamp>,
    },
    Completed {
        at: Timestamp,
    },
    /// The task was refused, which failed the saga.
    Failed {
        error: Failure,
        at: Timestamp,
    },
    /// A reserve that was still open when the saga failed.
    Canceled {
        at: Timestamp,
    },
    /// A later step of its run was refused, so the ledger has not done this one, and never will.
    RolledBack {
        at: Timestamp,
    },
}

/// The ledger's reply to a step's current attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LedgerAnswer {
    Accepted,
    Refused,
}

impl StepState {
    pub(super) fn sent(last_error: Option<Failure>) -> Self {
        Self::Sent {
            last_error,
            retry_at: None,
        }
    }
}

impl Step {
    pub(super) fn new(name: StepName, leg: u8, task: Task, now: Timestamp) -> Self {
        Self {
            name,
            leg,
            state: StepState::sent(None),
            task,
            attempt: 1,
            repeats: 0,
            resends: 0,
            redirected_to: None,
            is_in_run: false,
            started_at: now,
        }
    }

    /// The state as the API shows it.
    pub fn status(&self) -> StepStatus {
        match self.state {
            Sent { .. } | AwaitingCustomer { .. } => StepStatus::Pending,
            Stalled { .. } | Parked { .. } => StepStatus::Blocked,
            Completed { .. } => StepStatus::Completed,
            Failed { .. } => StepStatus::Failed,
            Canceled { .. } | RolledBack { .. } => StepStatus::Canceled,
        }
    }

    pub fn error(&self) -> Option<&Failure> {
        match &self.state {
            Sent { last_error, .. } => last_error.as_ref(),
            Stalled { error, .. } | Parked { error, .. } | Failed { error, .. } => Some(error),
            AwaitingCustomer { .. } | Completed { .. } | Canceled { .. } | RolledBack { .. } => {
                None
            }
        }
    }

    pub fn client_secret(&self) -> Option<&ClientSecret> {
        match &self.state {
            AwaitingCustomer { client_secret } => Some(client_secret),
            _ => None,
        }
    }

    pub fn retry_at(&self) -> Option<Timestamp> {
        match self.state {
            Sent { retry_at, .. } | Stalled { retry_at, .. } | Parked { retry_at, .. } => retry_at,
            AwaitingCustomer { .. } => None,
            Completed { .. } | Failed { .. } | Canceled { .. } | RolledBack { .. } => None,
        }
    }

    pub fn finished_at(&self) -> Option<Timestamp> {
        match self.state {
            Completed { at } | Failed { at, .. } | Canceled { at } | RolledBack { at } => Some(at),
            Sent { .. } | Stalled { .. } | AwaitingCustomer { .. } | Parked { .. } => None,
        }
    }

    /// `None` if the ledger has not answered this attempt, or answered with a conflict.
    pub fn ledger_answer(&self) -> Option<LedgerAnswer> {
        let refusal = match &self.state {
            Parked { error, .. } | Failed { error, .. } => Some(error.code),
            Sent { .. } | Stalled { .. } | AwaitingCustomer { .. } => None,
            Completed { .. } | Canceled { .. } => None,
            RolledBack { .. } => return Some(LedgerAnswer::Refused),
        };
        match (self.task, refusal) {
            // A capture is the only provider task that runs before its step's ledger command.
            (Task::Provider(ProviderTask::Capture), _) => None,
            (Task::Provider(_), _) => Some(LedgerAnswer::Accepted),
            // The ledger paid out, the provider refused, and the ledger has taken the money back.
            (Task::Ledger(_), Some(FailureCode::ProviderDeclined)) => Some(LedgerAnswer::Accepted),
            (Task::Ledger(action), None | Some(FailureCode::LedgerConflict)) => {
                (action == Action::Reverse || self.is_completed()).then_some(LedgerAnswer::Accepted)
            }
            (Task::Ledger(_), Some(_)) => Some(LedgerAnswer::Refused),
        }
    }

    pub fn is_open(&self) -> bool {
        self.finished_at().is_none()
    }

    pub fn is_completed(&self) -> bool {
        matches!(self.state, Completed { .. })
    }

    pub fn is_parked(&self) -> bool {
        matches!(self.state, Parked { .. })
    }

    pub fn is_rolled_back(&self) -> bool {
        matches!(self.state, RolledBack { .. })
    }

    pub fn is_in_open_run(&self) -> bool {
        self.is_in_run && self.is_open()
    }

    /// Whether its saga needs attention because of it.
    pub fn is_blocked(&self) -> bool {
        self.status() == StepStatus::Blocked
    }

    /// Whether its task has been sent and has no reply yet.
    pub fn is_sent(&self) -> bool {
        matches!(
            self.state,
            Sent { .. } | Stalled { .. } | AwaitingCustomer { .. }
        )
    }

    pub fn is_sent_to_ledger(&self) -> bool {
        self.is_sent() && matches!(self.task, Task::Ledger(_))
    }

    pub(super) fn awaits(&self, task: Task, attempt: u32) -> bool {
        self.is_sent() && self.task == task && self.attempt == attempt
    }

    /// A blocked step stays blocked, so that its saga doesn't flicker in an operator's list.
    pub(super) fn mark_sent(&mut self, retry_at: Option<Timestamp>) {
        self.state = match self.error().cloned() {
            Some(error) if self.is_blocked() => Stalled { error, retry_at },
            None if self.client_secret().is_some() => return,
            last_error => Sent {
                last_error,
                retry_at,
            },
        };
    }
}
