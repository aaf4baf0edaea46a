//! The projection of a saga. It may lag, takes snapshots in any order, and never moves backwards.

use chrono::TimeDelta;
use remit_contracts::{
    BankOutcome, Captured, Departures, Failure, Message, Phase, SagaSnapshot, Status, Timestamp,
};

const SHORTEST_SILENCE: TimeDelta = TimeDelta::seconds(5);
const LONGEST_SILENCE_WHILE_MOVING: TimeDelta = TimeDelta::seconds(30);
/// A hold lasts days, and there may be very many.
const LONGEST_SILENCE_AT_REST: TimeDelta = TimeDelta::minutes(15);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Progress {
    pub created_at: Timestamp,
    pub saga_version: i32,
    pub status: Status,
    pub phase: Phase,
    pub captured: Vec<Captured>,
    pub departures: Departures,
    pub failure: Option<Failure>,
    pub finished_at: Option<Timestamp>,
    /// For a withdrawal to a bank account. It is the one thing here that the saga learns from us.
    pub bank_outcome: Option<BankOutcome>,
    /// When to announce the request again. Set for as long as no outcome is known, because either
    /// the request or its outcome may have been lost.
    pub announce_at: Option<Timestamp>,
}

impl Progress {
    pub fn accepted(created_at: Timestamp) -> Self {
        Self {
            created_at,
            saga_version: 0,
            status: Status::InProgress,
            phase: Phase::Accepted,
            captured: Vec::new(),
            departures: Departures::default(),
            failure: None,
            finished_at: None,
            bank_outcome: None,
            announce_at: Some(created_at + SHORTEST_SILENCE),
        }
    }

    pub fn has_ended(&self) -> bool {
        self.status != Status::InProgress
    }

    /// Returns whether the snapshot was newer than what was known, and so was taken.
    pub fn apply_snapshot(&mut self, snapshot: &SagaSnapshot, now: Timestamp) -> bool {
        // An outcome applies whatever its version: a restored orchestrator's versions go back.
        let is_newer =
            snapshot.version > self.saga_version || snapshot.status != Status::InProgress;
        if self.has_ended() || !is_newer {
            return false;
        }
        self.set_to(snapshot);
        self.resume_if_bank_has_answered();
        self.wait_from(now);
        true
    }

    /// Keeps the first outcome. The request must then be announced again.
    pub fn note_bank_outcome(&mut self, outcome: BankOutcome, now: Timestamp) {
        self.bank_outcome.get_or_insert(outcome);
        self.resume_if_bank_has_answered();
        self.announce_at = (!self.has_ended()).then_some(now + SHORTEST_SILENCE);
    }

    /// Whether the saga waits for an outcome that is known here, because a message was overtaken or
    /// the orchestrator was restored from a backup.
    pub fn owes_bank_outcome(&self, snapshot: &SagaSnapshot) -> bool {
        snapshot.phase == Phase::AwaitingBank && self.bank_outcome.is_some()
    }

    /// A transaction that is running is announced until it ends, so a lost outcome is sent again.
    fn resume_if_bank_has_answered(&mut self) {
        if self.phase == Phase::AwaitingBank && self.bank_outcome.is_some() {
            self.phase = Phase::Running;
        }
    }

    /// Takes the snapshot even if it is older, as for showing how a transaction once stood.
    pub fn set_to(&mut self, snapshot: &SagaSnapshot) {
        self.saga_version = snapshot.version;
        self.status = snapshot.status;
        self.phase = snapshot.phase;
        self.captured.clone_from(&snapshot.captured);
        self.departures.clone_from(&snapshot.departures);
        self.failure.clone_from(&snapshot.failure);
        self.finished_at = snapshot.finished_at;
    }

    /// Returns whether the request is to be announced again now, and if so sets the next time.
    pub fn claim_announcement(&mut self, now: Timestamp) -> bool {
        let is_due = self.announce_at.is_some_and(|due| due <= now);
        if is_due {
            self.wait_from(now);
        }
        is_due
    }

    /// The pause equals the request's age, so it doubles each time.
    fn wait_from(&mut self, now: Timestamp) {
        let longest = match self.phase.is_at_rest() {
            true => LONGEST_SILENCE_AT_REST,
            false => LONGEST_SILENCE_WHILE_MOVING,
        };
        let pause = (now - self.created_at).clamp(SHORTEST_SILENCE, longest);
        self.announce_at = (!self.has_ended()).then_some(now + pause);
    }
}

/// The send time of the request that this snapshot replies to, which tells the `ResendThrottle` how
/// far the orchestrator has got. A running saga's snapshot doesn't count: it comes back at once,
/// however far behind the ledger is.
pub fn answered_up_to(event: &Message<SagaSnapshot>) -> Option<Timestamp> {
    event.asked_at.filter(|_| event.data.phase.is_at_rest())
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};
    use remit_contracts::{Amount, Origin, SagaId, SagaType};

    use super::*;

    const START: Timestamp = Timestamp::UNIX_EPOCH;

    pub fn snapshot(version: i32, phase: Phase) -> SagaSnapshot {
        SagaSnapshot {
            saga_id: SagaId::generate(),
            version,
            kind: SagaType::Payment,
            status: match phase {
                Phase::Done => Status::Completed,
                _ => Status::InProgress,
            },
            phase,
            amount: Amount::new(100).unwrap(),
            currency: "EUR".parse().unwrap(),
            captured: Vec::new(),
            departures: Departures::default(),
            failure: None,
            finished_at: None,
        }
    }

    fn seconds_of_announcements(mut progress: Progress, until: i64) -> Vec<i64> {
        (0..until)
            .filter(|second| progress.claim_announcement(START + TimeDelta::seconds(*second)))
            .collect()
    }

    #[test]
    fn a_request_with_no_outcome_is_announced_again_ever_less_often() {
        let seconds = seconds_of_announcements(Progress::accepted(START), 140);
        assert_eq!(seconds, [5, 10, 20, 40, 70, 100, 130]);
    }

    #[test]
    fn a_hold_is_asked_about_rarely_and_an_ended_saga_never() {
        let mut progress = Progress::accepted(START);
        progress.apply_snapshot(&snapshot(2, Phase::AwaitingCapture), START);
        let seconds = seconds_of_announcements(progress.clone(), 3100);
        assert_eq!(seconds[7..], [640, 1280, 2180, 3080]);

        progress.apply_snapshot(&snapshot(5, Phase::Done), START);
        assert!(seconds_of_announcements(progress, 3100).is_empty());
    }

    #[test]
    fn an_outcome_is_taken_once_even_with_a_lower_version() {
        let mut progress = Progress::accepted(START);
        progress.apply_snapshot(&snapshot(9, Phase::NeedsAttention), START);

        assert!(progress.apply_snapshot(&snapshot(4, Phase::Done), START));
        assert!(!progress.apply_snapshot(&snapshot(4, Phase::Done), START));
        assert!(!progress.apply_snapshot(&snapshot(9, Phase::NeedsAttention), START));
        assert_eq!(progress.status, Status::Completed);
    }

    #[test]
    fn a_saga_that_is_merely_slow_frees_no_announcements() {
        let origin = Origin {
            actor: "service:shop".into(),
            traceparent: None,
        };
        let answer = |phase| Message {
            asked_at: Some(START),
            ..Message::new(uuid::Uuid::nil(), origin.clone(), START, snapshot(1, phase))
        };
        assert_eq!(answered_up_to(&answer(Phase::Running)), None);
        assert_eq!(answered_up_to(&answer(Phase::Done)), Some(START));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..<_>::default() })]

        #[test]
        fn news_in_any_order_leaves_the_newest(heard in prop::collection::vec(0..4usize, 1..12)) {
            let phases = [Phase::AwaitingCapture, Phase::Running, Phase::NeedsAttention, Phase::Done];
            let mut progress = Progress::accepted(START);
            for &index in &heard {
                progress.apply_snapshot(&snapshot(index as i32 + 1, phases[index]), START);
            }
            prop_assert_eq!(progress.phase, phases[heard.into_iter().max().unwrap()]);
        }
    }
}
