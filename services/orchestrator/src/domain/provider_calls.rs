//! A call to the provider from the moment that it is stored until it has an outcome.

use chrono::TimeDelta;
use remit_provider::{Call, Operation, Outcome, Unsettled};

const FIRST_RETRY: TimeDelta = TimeDelta::milliseconds(500);
/// The cap on the retry delay of a new call. It grows with the call's age, up to `LONGEST_RETRY`.
const LONGEST_RETRY_AT_FIRST: TimeDelta = TimeDelta::seconds(10);
const LONGEST_RETRY: TimeDelta = TimeDelta::minutes(15);
/// A call that has failed for this long is shown to an operator.
const ESCALATE_AFTER: TimeDelta = TimeDelta::minutes(15);

#[derive(Clone, Debug)]
pub struct StoredCall {
    pub call: Call,
    /// `None` while it is being tried.
    pub outcome: Option<Outcome>,
}

impl StoredCall {
    /// The id of the payment, refund or transfer that this call made.
    pub fn object_id(&self) -> Option<&str> {
        match &self.outcome {
            Some(Outcome::Done { provider_id, .. }) if self.makes_an_object() => Some(provider_id),
            Some(Outcome::Done { .. } | Outcome::Refused { .. }) | None => None,
        }
    }

    pub fn makes_an_object(&self) -> bool {
        matches!(
            self.call.operation,
            Operation::Prepare { .. } | Operation::Refund { .. } | Operation::Transfer { .. }
        )
    }
}

/// `age` is how long ago the call was stored.
pub(super) fn retry_delay(earlier_tries: u32, age: TimeDelta) -> TimeDelta {
    let longest = (age / 10).clamp(LONGEST_RETRY_AT_FIRST, LONGEST_RETRY);
    (FIRST_RETRY * (1 << earlier_tries.min(16))).min(longest)
}

/// Short at first, since most holders answer within a minute and then watch their screen.
pub(super) fn customer_poll_delay(age: TimeDelta) -> TimeDelta {
    (age / 30).clamp(TimeDelta::seconds(1), TimeDelta::seconds(15))
}

pub(super) fn needs_a_person(unsettled: &Unsettled, age: TimeDelta) -> bool {
    match unsettled {
        // A refund can be pending for days.
        Unsettled::Pending { .. } | Unsettled::AwaitsCustomer(_) => false,
        // Trying again can't mend these.
        Unsettled::KeyRejected { .. }
        | Unsettled::Missing { .. }
        | Unsettled::Mismatch { .. }
        | Unsettled::MalformedId(_) => true,
        Unsettled::TimedOut
        | Unsettled::NoAnswer(_)
        | Unsettled::RateLimited
        | Unsettled::InFlight
        | Unsettled::ProviderFailed { .. }
        | Unsettled::FailureReplayed { .. }
        | Unsettled::Unexpected(_) => age > ESCALATE_AFTER,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outage_needs_a_person_after_a_while_a_bad_key_at_once_and_a_pending_refund_never() {
        let pending = Unsettled::Pending {
            provider_id: "re_1".to_owned(),
        };
        let after_minutes = |unsettled: Unsettled| {
            [0, 15, 16, 10_000].map(|age| needs_a_person(&unsettled, TimeDelta::minutes(age)))
        };
        assert_eq!(
            after_minutes(Unsettled::TimedOut),
            [false, false, true, true]
        );
        assert_eq!(
            after_minutes(Unsettled::KeyRejected { status: 401 }),
            [true; 4]
        );
        assert_eq!(after_minutes(pending), [false; 4]);
    }

    #[test]
    fn the_pause_between_tries_doubles_up_to_a_tenth_of_the_calls_age() {
        let seconds = |tries, age| retry_delay(tries, TimeDelta::seconds(age)).as_seconds_f64();
        assert_eq!(
            [0, 1, 4, 5].map(|tries| seconds(tries, 20)),
            [0.5, 1.0, 8.0, 10.0]
        );
        assert_eq!([600, 86_400].map(|age| seconds(100, age)), [60.0, 900.0]);
    }
}
