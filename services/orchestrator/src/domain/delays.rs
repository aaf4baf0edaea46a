//! How long to wait before a command is sent again, or a parked step is tried afresh.

use chrono::TimeDelta;
use remit_contracts::FailureCode;

const FIRST_RESEND: TimeDelta = TimeDelta::seconds(3);
const LONGEST_BETWEEN_RESENDS: TimeDelta = TimeDelta::seconds(30);
/// Short, since an unfreeze event can arrive before the refusal that parks the step, and then
/// resumes nothing.
const FIRST_PARKED_RETRY: TimeDelta = TimeDelta::seconds(5);
const LONGEST_BETWEEN_PARKED_RETRIES: TimeDelta = TimeDelta::minutes(10);
/// An unfreeze resumes its sagas by itself, so this timer only covers an event that was lost.
const LONGEST_WAIT_FOR_AN_ACCOUNTS_STATUS: TimeDelta = TimeDelta::hours(1);

pub(super) fn resend_delay(resends: u32) -> TimeDelta {
    doubled(FIRST_RESEND, resends).min(LONGEST_BETWEEN_RESENDS)
}

pub(super) fn parked_delay(attempt: u32, cause: FailureCode) -> TimeDelta {
    let longest = match cause {
        FailureCode::AccountFrozen | FailureCode::AccountClosed => {
            LONGEST_WAIT_FOR_AN_ACCOUNTS_STATUS
        }
        _ => LONGEST_BETWEEN_PARKED_RETRIES,
    };
    doubled(FIRST_PARKED_RETRY, attempt - 1).min(longest)
}

fn doubled(delay: TimeDelta, times: u32) -> TimeDelta {
    delay * (1 << times.min(16))
}
