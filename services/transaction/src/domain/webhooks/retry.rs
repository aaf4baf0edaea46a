//! What follows an attempt at a delivery.

use chrono::TimeDelta;
use remit_api::WebhookDeliveryStatus;
use remit_contracts::Timestamp;

pub const KEEP_TRYING_FOR: TimeDelta = TimeDelta::days(3);
const FIRST_PAUSE: TimeDelta = TimeDelta::seconds(1);
const LONGEST_PAUSE: TimeDelta = TimeDelta::hours(4);
const GONE: u16 = 410;

/// How an attempt ended.
#[derive(Debug)]
pub enum Answer {
    Http {
        status: u16,
        retry_after_seconds: Option<u32>,
    },
    /// Why the receiver did not answer.
    None(String),
}

impl Answer {
    pub fn status(&self) -> Option<u16> {
        match self {
            Self::Http { status, .. } => Some(*status),
            Self::None(_) => None,
        }
    }

    pub fn is_success(&self) -> bool {
        matches!(self.status(), Some(200..300))
    }

    pub fn error(&self) -> Option<String> {
        match self {
            _ if self.is_success() => None,
            Self::Http { status, .. } if (300..400).contains(status) => Some(format!(
                "the receiver answered {status}, and redirects are not followed"
            )),
            Self::Http { status, .. } => Some(format!("the receiver answered {status}")),
            Self::None(cause) => Some(cause.clone()),
        }
    }
}

/// How a delivery has fared since it was queued or resent.
#[derive(Clone, Copy, Debug)]
pub struct Tries {
    pub earlier_failures: i32,
    pub give_up_at: Timestamp,
}

impl Tries {
    /// The delivery's status after `answer`, and when to try again. `chance`, from 0 to 1, spreads
    /// out the retries of deliveries that failed together.
    pub fn after(
        self,
        answer: &Answer,
        now: Timestamp,
        chance: f64,
    ) -> (WebhookDeliveryStatus, Option<Timestamp>) {
        if answer.is_success() {
            return (WebhookDeliveryStatus::Delivered, None);
        }
        if answer.status() == Some(GONE) || now >= self.give_up_at {
            return (WebhookDeliveryStatus::Failed, None);
        }
        let doubled = (FIRST_PAUSE * (1 << self.earlier_failures.clamp(0, 20))).min(LONGEST_PAUSE);
        let spread = doubled - doubled / 1000 * (chance * 200.0) as i32;
        let asked = match answer {
            Answer::Http {
                retry_after_seconds: Some(seconds),
                ..
            } => TimeDelta::seconds((*seconds).into()).min(LONGEST_PAUSE),
            _ => TimeDelta::zero(),
        };
        let next = (now + spread.max(asked)).min(self.give_up_at);
        (WebhookDeliveryStatus::Pending, Some(next))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Timestamp = Timestamp::UNIX_EPOCH;

    fn http(status: u16, retry_after_seconds: Option<u32>) -> Answer {
        Answer::Http {
            status,
            retry_after_seconds,
        }
    }

    fn tries(earlier_failures: i32) -> Tries {
        Tries {
            earlier_failures,
            give_up_at: START + KEEP_TRYING_FOR,
        }
    }

    #[test]
    fn only_2xx_delivers_and_only_410_gives_up_at_once() {
        use WebhookDeliveryStatus::*;
        for (answer, status) in [
            (http(200, None), Delivered),
            (http(299, None), Delivered),
            (http(301, None), Pending),
            (http(404, None), Pending),
            (http(410, None), Failed),
            (http(500, None), Pending),
            (Answer::None("refused".into()), Pending),
        ] {
            assert_eq!(tries(0).after(&answer, START, 0.0).0, status, "{answer:?}");
            assert_eq!(answer.error().is_none(), status == Delivered, "{answer:?}");
        }
    }

    #[test]
    fn pauses_double_up_to_four_hours_and_the_last_attempt_is_after_three_days() {
        let (mut now, mut pauses) = (START, Vec::new());
        while let (_, Some(next)) = tries(pauses.len() as i32).after(&http(500, None), now, 0.0) {
            pauses.push((next - now).num_seconds());
            now = next;
        }
        assert_eq!(pauses[..4], [1, 2, 4, 8]);
        assert_eq!(pauses.iter().max(), Some(&(4 * 3600)));
        assert_eq!((pauses.len(), now), (31, START + TimeDelta::days(3)));
    }

    #[test]
    fn chance_shortens_a_pause_by_at_most_a_fifth_and_retry_after_only_lengthens_it() {
        for (retry_after, chance, milliseconds) in [
            (None, 1.0, 6400),
            (Some(0), 0.0, 8000),
            (Some(60), 1.0, 60_000),
            (Some(u32::MAX), 0.0, 4 * 3_600_000),
        ] {
            let (_, next) = tries(3).after(&http(503, retry_after), START, chance);
            assert_eq!((next.unwrap() - START).num_milliseconds(), milliseconds);
        }
    }
}
