//! A step's JSON in `saga_states`. The shape is that of format 1, which replicas of the release
//! before read and write during an upgrade. Whether the step is in a run is left to `stored_run.rs`.

use chrono::serde::{ts_microseconds, ts_microseconds_option};
use remit_contracts::{AccountId, ClientSecret, Failure, Timestamp};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

use super::{LedgerAnswer, Step, StepName, StepState, StepStatus, Task};

#[derive(Serialize, Deserialize)]
struct StoredStep {
    name: StepName,
    leg: u8,
    status: StepStatus,
    task: Task,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_asking: bool,
    #[serde(default = "first", skip_serializing_if = "is_first")]
    attempt: u32,
    #[serde(default, skip_serializing_if = "is_zero")]
    repeats: u32,
    #[serde(default, skip_serializing_if = "is_zero")]
    resends: u32,
    /// Derived from the other fields, and written only because the previous release reads it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    ledger_accepted: Option<bool>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    redirected_to: Option<AccountId>,
    /// Only ever set in format 2.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_rolled_back: bool,
    /// Only ever set in format 2, and gone once the card's holder has answered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    client_secret: Option<ClientSecret>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    error: Option<Failure>,
    #[serde(with = "ts_microseconds")]
    started_at: Timestamp,
    #[serde(
        default,
        with = "ts_microseconds_option",
        skip_serializing_if = "Option::is_none"
    )]
    retry_at: Option<Timestamp>,
    #[serde(
        default,
        with = "ts_microseconds_option",
        skip_serializing_if = "Option::is_none"
    )]
    finished_at: Option<Timestamp>,
}

impl Serialize for Step {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = StoredStep {
            name: self.name,
            leg: self.leg,
            status: self.status(),
            task: self.task,
            is_asking: self.is_sent(),
            attempt: self.attempt,
            repeats: self.repeats,
            resends: self.resends,
            ledger_accepted: (self.ledger_answer()).map(|answer| answer == LedgerAnswer::Accepted),
            redirected_to: self.redirected_to,
            is_rolled_back: self.is_rolled_back(),
            client_secret: self.client_secret().cloned(),
            error: self.error().cloned(),
            started_at: self.started_at,
            retry_at: self.retry_at(),
            finished_at: self.finished_at(),
        };
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Step {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = StoredStep::deserialize(deserializer)?;
        Ok(Self {
            name: stored.name,
            leg: stored.leg,
            task: stored.task,
            attempt: stored.attempt,
            repeats: stored.repeats,
            resends: stored.resends,
            redirected_to: stored.redirected_to,
            is_in_run: false,
            started_at: stored.started_at,
            state: stored.into_state().map_err(D::Error::missing_field)?,
        })
    }
}

impl StoredStep {
    /// Fails with the name of a field that the status needs.
    fn into_state(self) -> Result<StepState, &'static str> {
        let (retry_at, at) = (self.retry_at, self.finished_at.ok_or("finished_at"));
        let error = self.error.ok_or("error");
        Ok(match self.status {
            StepStatus::Pending => match self.client_secret {
                Some(client_secret) => StepState::AwaitingCustomer { client_secret },
                None => StepState::Sent {
                    last_error: error.ok(),
                    retry_at,
                },
            },
            StepStatus::Blocked if self.is_asking => StepState::Stalled {
                error: error?,
                retry_at,
            },
            StepStatus::Blocked => StepState::Parked {
                error: error?,
                retry_at,
            },
            StepStatus::Completed => StepState::Completed { at: at? },
            StepStatus::Failed => StepState::Failed {
                error: error?,
                at: at?,
            },
            StepStatus::Canceled if self.is_rolled_back => StepState::RolledBack { at: at? },
            StepStatus::Canceled => StepState::Canceled { at: at? },
        })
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

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn step(name: &str, status: &str, task: Value, rest: Value) -> Value {
        let mut step =
            json!({"name": name, "leg": 0, "status": status, "task": task, "started_at": 1});
        (step.as_object_mut().unwrap()).extend(rest.as_object().unwrap().clone());
        step
    }

    fn error(code: &str) -> Value {
        json!({"code": code, "message": "no", "account_id": null})
    }

    #[test]
    #[rustfmt::skip]
    fn each_step_of_format_1_is_written_back_as_it_was_read() {
        let (ledger, provider) = (|task| json!({"ledger": task}), |task| json!({"provider": task}));
        let (frozen, declined) = (error("ACCOUNT_FROZEN"), error("PROVIDER_DECLINED"));
        for stored in [
            step("reserve", "pending", ledger("reserve"), json!({"is_asking": true, "retry_at": 4})),
            step("reserve", "pending", provider("authorize"), json!({"is_asking": true, "ledger_accepted": true})),
            step("reserve", "completed", ledger("reserve"), json!({"ledger_accepted": true, "finished_at": 2})),
            step("reserve", "canceled", ledger("reserve"), json!({"repeats": 2, "resends": 2, "finished_at": 2})),
            step("reserve", "failed", ledger("reserve"), json!({"ledger_accepted": false, "error": frozen, "finished_at": 2})),
            step("debit", "failed", provider("capture"), json!({"error": declined, "finished_at": 2})),
            step("debit", "blocked", ledger("debit"), json!({"error": error("LEDGER_CONFLICT"), "retry_at": 6})),
            step("credit", "pending", ledger("reverse"), json!({"is_asking": true, "ledger_accepted": true, "error": declined, "retry_at": 4})),
            step("refund", "blocked", ledger("refund"), json!({"ledger_accepted": true, "error": declined})),
            step("refund", "blocked", ledger("refund"), json!({"ledger_accepted": false, "error": frozen, "retry_at": 6})),
            step("refund", "blocked", ledger("refund"), json!({"is_asking": true, "attempt": 2, "error": frozen, "retry_at": 9})),
        ] {
            let step = Step::deserialize(&stored).unwrap();
            assert_eq!(json!(step), stored);
        }
    }

    #[test]
    fn a_step_whose_status_lacks_its_reason_is_refused() {
        let stored = step("refund", "blocked", json!({"ledger": "refund"}), json!({}));
        let refusal = Step::deserialize(&stored).unwrap_err();
        assert_eq!(refusal.to_string(), "missing field `error`");
    }
}
