//! What a refund may give back, and to whom.

use std::collections::BTreeMap;

use remit_contracts::{Amount, Leg, Movement, Party, SagaId, SagaType, Status, Timestamp};

use super::Record;

/// Bounded because planning a refund reads all the earlier ones.
const MOST_REFUNDS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RefundRefusal {
    #[error("only a payment or a transfer can be refunded, and this is a {0}")]
    NotRefundable(SagaType),
    #[error("only a completed transaction can be refunded, and this one is {0}")]
    NotCompleted(Status),
    #[error("a transaction can have at most {MOST_REFUNDS} refunds")]
    TooMany,
    #[error("only {left} is left to refund, counting the refunds that are still open")]
    Exceeds { left: i64 },
}

pub enum RefundDecision {
    Final(Result<Movement, RefundRefusal>),
    /// These sagas may have ended already, and that could change the answer. Read their snapshots
    /// from the orchestrator, and decide again with `is_caught_up`.
    CatchUpOn(Vec<SagaId>),
}

/// The records are projections, which may lag behind their sagas.
pub fn decide_refund(
    original: &Record,
    earlier_refunds: &[Record],
    amount: Option<Amount>,
    is_caught_up: bool,
    now: Timestamp,
) -> RefundDecision {
    let plan = plan_refund(original, earlier_refunds, amount, now);
    // A refund that has failed frees its source's share, which may then be the one to pay first.
    let has_several_sources = original.request.movement.sources.len() > 1;
    let could_change = plan.is_err() || amount.is_none() || has_several_sources;
    let open: Vec<_> = (earlier_refunds.iter().chain([original]))
        .filter(|record| !record.progress.has_ended())
        .map(|record| record.request.id)
        .collect();
    match could_change && !is_caught_up && !open.is_empty() {
        true => RefundDecision::CatchUpOn(open),
        false => RefundDecision::Final(plan),
    }
}

/// Gives back `amount`, or all that is left, from the payee to the sources, last first.
///
/// A refund that is still open keeps its share, and one that failed has freed it. So no source
/// gets back more than it paid, however they end.
fn plan_refund(
    original: &Record,
    earlier_refunds: &[Record],
    amount: Option<Amount>,
    now: Timestamp,
) -> Result<Movement, RefundRefusal> {
    let paid = &original.request.movement;
    if !paid.kind.is_refundable() {
        return Err(RefundRefusal::NotRefundable(paid.kind));
    }
    if original.progress.status != Status::Completed {
        return Err(RefundRefusal::NotCompleted(original.progress.status));
    }
    let live_refunds = (earlier_refunds.iter())
        .filter(|refund| refund.progress.status != Status::Failed)
        .map(|refund| &refund.request.movement.destinations);
    if live_refunds.clone().count() >= MOST_REFUNDS {
        return Err(RefundRefusal::TooMany);
    }

    let mut owed = shares_after(original, live_refunds.flatten());
    let left = owed.iter().map(|share| share.left).sum();
    let amount = (amount.or(Amount::new(left).ok()))
        .filter(|amount| amount.minor_units() <= left)
        .ok_or(RefundRefusal::Exceeds { left })?;

    let payee = paid.destinations[0].party.clone();
    Ok(Movement {
        kind: SagaType::Refund,
        amount,
        currency: paid.currency,
        sources: vec![Leg::new(payee, amount)],
        destinations: take_last_first(owed.iter_mut(), amount),
        expires_at: None,
        description: None,
        customer: None,
        created_at: now,
    })
}

/// What the completed refunds have given back to each source, by the number of its leg.
pub(super) fn refunded_by_source(original: &Record) -> BTreeMap<u8, i64> {
    if original.refunded.is_empty() {
        return BTreeMap::new();
    }
    (shares_after(original, &original.refunded).into_iter())
        .map(|share| (share.leg, share.paid - share.left))
        .collect()
}

/// What one source paid, and how much of it has not been promised back.
struct Share {
    leg: u8,
    party: Party,
    paid: i64,
    left: i64,
}

fn shares_after<'a>(original: &Record, paid_back: impl IntoIterator<Item = &'a Leg>) -> Vec<Share> {
    let mut shares = shares_paid(original);
    for leg in paid_back {
        let same_party = shares.iter_mut().filter(|share| share.party == leg.party);
        take_last_first(same_party, leg.amount);
    }
    shares
}

fn shares_paid(original: &Record) -> Vec<Share> {
    let sources = &original.request.movement.sources;
    let share = |leg, party, amount: Amount| Share {
        leg,
        party,
        paid: amount.minor_units(),
        left: amount.minor_units(),
    };
    if original.request.movement.kind == SagaType::Transfer {
        let whole = |(number, leg): (u8, &Leg)| share(number, leg.party.clone(), leg.amount);
        return (0..).zip(sources).map(whole).collect();
    }
    (original.progress.captured.iter())
        .filter_map(|captured| {
            let mut party = sources.get(usize::from(captured.leg))?.party.clone();
            if let Party::Card { payment_id, .. } = &mut party {
                payment_id.clone_from(&captured.payment_id);
            }
            Some(share(captured.leg, party, captured.amount))
        })
        .collect()
}

fn take_last_first<'a>(
    shares: impl DoubleEndedIterator<Item = &'a mut Share>,
    amount: Amount,
) -> Vec<Leg> {
    let mut wanted = amount.minor_units();
    (shares.rev())
        .filter_map(|share| {
            let taken = Amount::new(share.left.min(wanted)).ok()?;
            share.left -= taken.minor_units();
            wanted -= taken.minor_units();
            Some(Leg::new(share.party.clone(), taken))
        })
        .collect()
}

#[cfg(test)]
mod tests;
