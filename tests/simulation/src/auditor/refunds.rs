//! No leg ever gives or gets back more than it moved, and a refund or reversal is refused only with
//! good reason.

use remit_api::{Portion, ReversalReason, Transaction};
use remit_contracts::{Leg, Movement, Party, SagaId, SagaType, Status};
use remit_transaction::domain::{RefundTerms, Reversal};

use super::{Auditor, Order, named_for};

/// Parties, each with an amount.
type Parts = Vec<(Party, i64)>;

impl Auditor {
    /// Judges the transaction service's answer to a request for a refund or a reversal: a movement,
    /// or a refusal.
    pub fn check_refund(&self, of: SagaId, terms: &RefundTerms, answer: Option<&Movement>) {
        let original = self.orders.iter().find(|order| order.id == of);
        let original = original.expect("it was accepted");
        let due = self.repayments(original, terms);
        assert_eq!(
            answer.is_some(),
            due.is_some(),
            "{terms:?} of {of} was wrongly accepted or refused"
        );
        let (Some(refund), Some(due)) = (answer, due) else {
            return;
        };
        assert_eq!(refund.force, terms.force);
        let to_leg = terms.reversal.and_then(|it| it.to_leg);
        assert!((refund.destinations.iter()).all(|it| it.original_leg == to_leg));
        assert_eq!(
            parts(&refund.destinations),
            due,
            "not the right payers: {refund:?}"
        );
        for (party, _) in due {
            let repaid = self.repaid(of, &party) + paid_to(&party, refund);
            assert!(
                repaid <= original.paid_by(&party, 0),
                "a source gets back more than it paid: {refund:?}"
            );
        }
        match original.is_whole_only() {
            true => assert_eq!(parts(&refund.sources), parts(&original.asked.destinations)),
            false => self.check_takings(original, &terms.portion, refund),
        }
    }

    pub(super) fn check_shown_refunds(&self, shown: &Transaction) {
        let figure = |amount: Option<i64>| amount.unwrap_or(0);
        let total = figure(shown.refunded_amount) + figure(shown.reversed_amount);
        assert_eq!(total, self.refunded(shown.id), "{shown:?}");
        for (leg, payee) in (shown.sources.len() as u8..).zip(&shown.destinations) {
            let given = figure(payee.refunded_amount) + figure(payee.reversed_amount);
            assert_eq!(given, self.taken_from(shown.id, leg), "{shown:?}");
        }
    }

    pub fn refunds_of(&self, original: SagaId) -> usize {
        self.live_refunds(original).count()
    }

    /// Pro rata, a payee gives nothing that lifts it a whole unit past its part of the running total.
    fn check_takings(&self, original: &Order, portion: &Portion, refund: &Movement) {
        let whole = original.captured.expect("it has completed");
        let running_total = self.refunded(original.id) + refund.amount.minor_units();
        for leg in original.payees() {
            let mut givers = refund.sources.iter().filter(|it| is_for(it, leg));
            let part = givers.next().map_or(0, |giver| {
                assert_eq!(giver.party, original.asked.leg(leg).party, "{refund:?}");
                giver.amount.minor_units()
            });
            let (taken, share) = (
                self.taken_from(original.id, leg) + part,
                original.share(leg),
            );
            let is_fair = match portion {
                Portion::ByLeg(named) => part == named_for(leg, named),
                _ => part == 0 || (taken - 1) * whole < share * running_total,
            };
            assert!(
                is_fair && taken <= share,
                "leg {leg} gives {part}: {refund:?}"
            );
        }
    }

    /// Who must get how much, in order. None if the request must be refused.
    fn repayments(&self, original: &Order, terms: &RefundTerms) -> Option<Parts> {
        if !original.has(Status::Completed) || !original.allows(terms.reversal) {
            return None;
        }
        let to_leg = terms.reversal.and_then(|it| it.to_leg);
        if original.is_whole_only() {
            let whole = [Portion::All, Portion::ProRata(original.asked.amount)];
            let is_whole = whole.contains(&terms.portion) && to_leg.is_none();
            let is_first = self.refunds_of(original.id) == 0;
            return (is_whole && is_first).then(|| parts(&original.asked.sources));
        }

        let needs_card = terms.reversal.is_some_and(|it| is_for_cards(it.reason));
        let mut owed = Parts::new();
        for (leg, source) in original.asked.sources.iter().enumerate().rev() {
            // An account can be a source twice. What it got back went to its later leg first, unless
            // a reversal named another.
            let sent_to = |leg| self.sent_to(original.id, &source.party, leg);
            let sent_to_earlier: i64 = (0..leg).map(sent_to).sum();
            let repaid = self.repaid(original.id, &source.party) - sent_to_earlier;
            let unpaid = (original.paid_by(&source.party, leg) - repaid)
                .min(original.share(leg as u8) - sent_to(leg));
            if to_leg.is_none_or(|it| usize::from(it) == leg) && (is_card(source) || !needs_card) {
                owed.push((
                    source.party.clone(),
                    unpaid.clamp(0, original.share(leg as u8)),
                ));
            }
        }
        let left = owed.iter().map(|(_, amount)| amount).sum();
        let mut wanted = match &terms.portion {
            Portion::All => left,
            Portion::ProRata(amount) => amount.minor_units(),
            Portion::ByLeg(named) => {
                let mut sum = 0;
                for asked in named {
                    let (leg, amount) = (asked.leg, asked.amount.minor_units());
                    original.payees().find(|it| *it == leg)?;
                    let fits = self.taken_from(original.id, leg) + amount <= original.share(leg);
                    sum += (fits && named_for(leg, named) == amount).then_some(amount)?;
                }
                sum
            }
        };
        if !(1..=left).contains(&wanted) {
            return None;
        }
        for (_, part) in &mut owed {
            *part = wanted.min(*part);
            wanted -= *part;
        }
        owed.retain(|(_, part)| *part > 0);
        Some(owed)
    }

    fn refunded(&self, original: SagaId) -> i64 {
        let refunds = self.live_refunds(original);
        refunds.map(|it| it.asked.amount.minor_units()).sum()
    }

    fn repaid(&self, original: SagaId, party: &Party) -> i64 {
        let refunds = self.live_refunds(original);
        refunds.map(|refund| paid_to(party, &refund.asked)).sum()
    }

    fn taken_from(&self, original: SagaId, payee: u8) -> i64 {
        let givers = self.live_refunds(original).flat_map(|it| &it.asked.sources);
        let its_own = givers.filter(|giver| is_for(giver, payee));
        its_own.map(|giver| giver.amount.minor_units()).sum()
    }

    /// What reversals with this `to_leg` have paid to `party`.
    fn sent_to(&self, original: SagaId, party: &Party, leg: usize) -> i64 {
        let names_it = |order: &&Order| order.asked.destinations[0].original_leg == Some(leg as u8);
        let named = self.live_refunds(original).filter(names_it);
        named.map(|order| paid_to(party, &order.asked)).sum()
    }

    /// Open refunds and reversals count. Those that failed or were reinstated don't.
    fn live_refunds(&self, original: SagaId) -> impl Iterator<Item = &Order> {
        let of = |id| (self.orders.iter()).filter(move |order| order.original == Some(id));
        of(original).filter(move |order| {
            !order.has(Status::Failed) && !of(order.id).any(|undo| undo.has(Status::Completed))
        })
    }
}

impl Order {
    fn allows(&self, reversal: Option<Reversal>) -> bool {
        use SagaType::*;
        let is_by_card = self.asked.sources.iter().any(is_card);
        match (self.asked.kind, reversal.map(|it| it.reason)) {
            (kind, None) => matches!(kind, Payment | Transfer) || (kind == Topup && is_by_card),
            (_, Some(ReversalReason::Reinstatement)) => self.reason.is_some_and(is_for_cards),
            (Refund | Reversal, Some(_)) => false,
            (_, Some(reason)) => is_by_card || !is_for_cards(reason),
        }
    }

    fn is_whole_only(&self) -> bool {
        matches!(self.asked.kind, SagaType::Exchange | SagaType::Reversal)
    }

    fn payees(&self) -> std::ops::Range<u8> {
        self.asked.sources.len() as u8..self.asked.legs().count() as u8
    }

    fn paid_by(&self, party: &Party, from_leg: usize) -> i64 {
        let sources = (0..).zip(&self.asked.sources).skip(from_leg);
        let theirs = sources.filter(|(_, source)| holder(&source.party) == *party);
        theirs.map(|(leg, _)| self.share(leg)).sum()
    }

    pub(super) fn has(&self, status: Status) -> bool {
        self.outcome.as_ref().is_some_and(|it| it.status == status)
    }
}

fn is_for_cards(reason: ReversalReason) -> bool {
    matches!(
        reason,
        ReversalReason::Chargeback | ReversalReason::ProviderRefund
    )
}

fn is_card(leg: &Leg) -> bool {
    matches!(leg.party, Party::Card { .. })
}

/// A giver names its payee's leg, unless the original has only one.
fn is_for(giver: &Leg, payee: u8) -> bool {
    giver.original_leg.is_none_or(|leg| leg == payee)
}

fn parts(legs: &[Leg]) -> Parts {
    Vec::from_iter((legs.iter()).map(|leg| (holder(&leg.party), leg.amount.minor_units())))
}

fn paid_to(party: &Party, refund: &Movement) -> i64 {
    let legs = refund.destinations.iter();
    let theirs = legs.filter(|leg| holder(&leg.party) == *party);
    theirs.map(|leg| leg.amount.minor_units()).sum()
}

/// `party` without a card's payment id, so that it equals the party in the original request.
fn holder(party: &Party) -> Party {
    let mut party = party.clone();
    if let Party::Card { payment_id, .. } = &mut party {
        *payment_id = None;
    }
    party
}
