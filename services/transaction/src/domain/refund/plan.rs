//! The legs of a refund or reversal: from the payees pro rata, and to the payers last first.

use remit_api::{Portion, ReversalReason, by_payee};
use remit_contracts::{Amount, Leg, Money, Movement, Rail, SagaType, Status, Timestamp, allocate};

use super::{
    MOST_OF_A_KIND, RefundRefusal, RefundTerms, Reversal,
    shares::{LegShare, Shares, repay_last_first},
};
use crate::domain::Record;

type Parts<'a> = Vec<(&'a LegShare, Amount)>;

/// An earlier one that is still open keeps its share, and one that failed has freed it. So no leg
/// gives or gets more than it moved, however they end.
pub fn plan(
    original: &Record,
    earlier: &[Record],
    terms: &RefundTerms,
    now: Timestamp,
) -> Result<Movement, RefundRefusal> {
    let paid = &original.request.movement;
    check_allowed(original, terms.reversal)?;
    let standing = (earlier.iter()).filter(|it| {
        it.request.original_id == Some(original.request.id) && it.stands_among(earlier)
    });
    let standing = Vec::from_iter(standing.map(|it| &it.request.movement));
    let kind = (terms.reversal).map_or(SagaType::Refund, |_| SagaType::Reversal);
    if standing.iter().filter(|it| it.kind == kind).count() >= MOST_OF_A_KIND {
        return Err(RefundRefusal::TooMany(kind));
    }

    let legs = standing.iter().map(|it| [&*it.sources, &*it.destinations]);
    let Shares { mut payers, payees } = Shares::after(original, legs);
    let (amount, taken, repaid) = match paid.kind {
        SagaType::Exchange | SagaType::Reversal => {
            check_whole(paid, terms, !standing.is_empty())?;
            (paid.amount, in_full(&payees), in_full(&payers))
        }
        _ => {
            keep_eligible(&mut payers, terms.reversal)?;
            let left = payers.iter().map(|payer| payer.share.left()).sum();
            let (amount, taken) = take(&payees, &terms.portion, left)?;
            (amount, taken, repay_last_first(payers.iter_mut(), amount))
        }
    };

    let leg_for = |(share, amount): (&LegShare, Amount)| Leg {
        currency: paid.leg(share.number).currency,
        label: paid.leg(share.number).label.clone(),
        ..Leg::new(share.party.clone(), amount)
    };
    let sources = taken.into_iter().map(|part| Leg {
        original_leg: (payees.len() > 1).then_some(part.0.number),
        ..leg_for(part)
    });
    // Otherwise the party tells which source it is, as it does in a refund of format 1.
    let to_leg = terms.reversal.and_then(|reversal| reversal.to_leg);
    let destinations = repaid.into_iter().map(|part| Leg {
        original_leg: to_leg,
        ..leg_for(part)
    });
    let legs = [sources.collect(), destinations.collect()];
    let currency = paid.currency;
    Ok(Movement {
        force: terms.force,
        ..Movement::new(kind, Money { amount, currency }, legs, now)
    })
}

fn check_allowed(original: &Record, reversal: Option<Reversal>) -> Result<(), RefundRefusal> {
    let (asked, status) = (&original.request, original.progress.status);
    let kind = asked.movement.kind;
    match reversal.map(|reversal| reversal.reason) {
        None if !asked.movement.is_refundable() => Err(RefundRefusal::NotRefundable(kind)),
        Some(ReversalReason::Reinstatement) => (asked.reason.is_some_and(|it| it.is_to_a_card()))
            .then_some(())
            .ok_or(RefundRefusal::NotReinstatable),
        Some(_) if kind.has_original() => Err(RefundRefusal::NotReversible(kind)),
        Some(reason) if reason.is_to_a_card() && kind == SagaType::Exchange => {
            Err(RefundRefusal::NoCard(reason))
        }
        None | Some(_) => Ok(()),
    }?;
    match status {
        Status::Completed => Ok(()),
        Status::InProgress | Status::Failed => Err(RefundRefusal::NotCompleted(status)),
    }
}

fn check_whole(
    paid: &Movement,
    terms: &RefundTerms,
    has_earlier: bool,
) -> Result<(), RefundRefusal> {
    let field = match &terms.portion {
        Portion::ProRata(amount) if *amount != paid.amount => "amount",
        Portion::ByLeg(_) => "from",
        _ if terms.reversal.is_some_and(|it| it.to_leg.is_some()) => "to_leg",
        _ if has_earlier => return Err(RefundRefusal::Exceeds { left: 0 }),
        Portion::All | Portion::ProRata(_) => return Ok(()),
    };
    let kind = paid.kind;
    Err(RefundRefusal::OnlyWhole { kind, field })
}

fn in_full(shares: &[LegShare]) -> Parts<'_> {
    with_parts(shares, shares.iter().map(|it| it.share.whole))
}

/// Leaves out the legs whose part is nothing.
fn with_parts(shares: &[LegShare], parts: impl IntoIterator<Item = i64>) -> Parts<'_> {
    (shares.iter().zip(parts))
        .filter_map(|(share, part)| Some((share, Amount::new(part).ok()?)))
        .collect()
}

fn keep_eligible(
    payers: &mut Vec<LegShare>,
    reversal: Option<Reversal>,
) -> Result<(), RefundRefusal> {
    let Some(Reversal { reason, to_leg }) = reversal else {
        return Ok(());
    };
    payers.retain(|payer| to_leg.is_none_or(|leg| leg == payer.number));
    if payers.is_empty() {
        return Err(RefundRefusal::NotASource);
    }
    payers.retain(|payer| !reason.is_to_a_card() || payer.party.rail() == Rail::Card);
    if payers.is_empty() {
        return Err(RefundRefusal::NoCard(reason));
    }
    Ok(())
}

/// The amount in all, and each payee's part of it. `left` is the most that the payers can get.
fn take<'a>(
    payees: &'a [LegShare],
    portion: &Portion,
    left: i64,
) -> Result<(Amount, Parts<'a>), RefundRefusal> {
    let shares = Vec::from_iter(payees.iter().map(|payee| payee.share));
    let most = Vec::from_iter(shares.iter().map(|share| share.left()));
    let left = left.min(most.iter().sum());
    let within_what_is_left = |amount: i64| {
        let fitting = Amount::new(amount).ok().filter(|_| amount <= left);
        fitting.ok_or(RefundRefusal::Exceeds { left })
    };
    let pro_rata = |amount| Ok((within_what_is_left(amount)?, allocate(amount, &shares)));
    let (amount, parts) = match portion {
        Portion::All => pro_rata(left),
        Portion::ProRata(amount) => pro_rata(amount.minor_units()),
        Portion::ByLeg(legs) => {
            let parts = by_payee(legs, payees[0].number, &most)?;
            within_what_is_left(parts.iter().sum()).map(|amount| (amount, parts))
        }
    }?;
    Ok((amount, with_parts(payees, parts)))
}
