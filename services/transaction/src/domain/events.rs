//! The events that a saga's snapshot puts in the feed.

use std::borrow::Cow;

use remit_api::TransactionEventType;
use remit_contracts::{Departures, Phase, SagaSnapshot, Status};

/// For a snapshot that has been applied to a transaction in `phase_before`: each event, with the
/// snapshot that shows how the transaction stood then.
///
/// `owes_authorization` holds for a payment with manual capture that has had no `payment.authorized`
/// yet. That snapshot can be lost with the broker, or overtaken. If this one proves that the money
/// was held, the event is made up for, so that a reader always sees it before the end.
pub fn events_of(
    snapshot: &SagaSnapshot,
    phase_before: Phase,
    owes_authorization: bool,
) -> impl Iterator<Item = (TransactionEventType, Cow<'_, SagaSnapshot>)> {
    let was_held = snapshot.phase == Phase::AwaitingCapture || snapshot.status == Status::Completed;
    let authorization = (owes_authorization && was_held).then(|| {
        (
            TransactionEventType::Authorized,
            Cow::Owned(while_held(snapshot)),
        )
    });
    let is_newly_parked = snapshot.phase == Phase::NeedsAttention && phase_before != snapshot.phase;
    let own = match snapshot.status {
        Status::Completed => Some(TransactionEventType::Completed),
        Status::Failed => Some(TransactionEventType::Failed),
        Status::InProgress => is_newly_parked.then_some(TransactionEventType::NeedsAttention),
    };
    (authorization.into_iter()).chain(own.map(|kind| (kind, Cow::Borrowed(snapshot))))
}

fn while_held(snapshot: &SagaSnapshot) -> SagaSnapshot {
    SagaSnapshot {
        status: Status::InProgress,
        phase: Phase::AwaitingCapture,
        captured: Vec::new(),
        departures: Departures {
            paid: Vec::new(),
            ..snapshot.departures.clone()
        },
        failure: None,
        finished_at: None,
        ..snapshot.clone()
    }
}

#[cfg(test)]
mod tests {
    use Phase::{Accepted, AwaitingCapture, Done, NeedsAttention, Running};
    use TransactionEventType::{Authorized, Completed};

    use super::*;
    use crate::domain::progress::tests::snapshot;

    fn kinds(before: Phase, after: Phase, owes_authorization: bool) -> Vec<TransactionEventType> {
        let snapshot = snapshot(1, after);
        Vec::from_iter(events_of(&snapshot, before, owes_authorization).map(|(kind, _)| kind))
    }

    #[test]
    fn an_authorization_is_told_once_and_before_the_end_even_if_its_snapshot_was_lost() {
        assert_eq!(kinds(Accepted, AwaitingCapture, true), [Authorized]);
        assert_eq!(kinds(AwaitingCapture, AwaitingCapture, false), []);
        assert_eq!(kinds(Running, Done, false), [Completed]);
        assert_eq!(kinds(Accepted, Done, true), [Authorized, Completed]);
        assert_eq!(kinds(Accepted, Running, true), []);
    }

    #[test]
    fn a_saga_that_stays_parked_needs_attention_once() {
        assert_eq!(
            kinds(Running, NeedsAttention, false),
            [TransactionEventType::NeedsAttention]
        );
        assert_eq!(kinds(NeedsAttention, NeedsAttention, false), []);
    }
}
