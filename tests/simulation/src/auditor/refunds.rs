//! No source ever gets back more than it paid, and a refund is refused only with good reason.

use remit_contracts::{Amount, Leg, Movement, Party, SagaId, SagaType, Status};

use super::{Auditor, Order};

impl Auditor {
    /// Judges the transaction service's answer to a request for a refund: a movement, or a refusal.
    pub fn check_refund(&self, of: SagaId, amount: Option<Amount>, answer: Option<&Movement>) {
        let original = self.orders.iter().find(|order| order.id == of);
        let original = original.expect("it was accepted");
        let due = self.repayments(original, amount);
        assert_eq!(
            answer.is_some(),
            due.is_some(),
            "a refund of {of}, for {amount:?}, was wrongly accepted or refused"
        );
        let (Some(refund), Some(due)) = (answer, due) else {
            return;
        };

        let payee = &original.asked.destinations[0].party;
        let total = Amount::new(due.iter().map(|(_, amount)| amount).sum());
        let from_payee = total.map(|total| vec![Leg::new(payee.clone(), total)]);
        assert_eq!(
            Ok(&refund.sources),
            from_payee.as_ref(),
            "not that amount from the payee: {refund:?}"
        );

        let legs = refund.destinations.iter();
        let given = legs.map(|leg| (holder(&leg.party), leg.amount.minor_units()));
        assert!(
            given.clone().eq(due),
            "not the last sources first: {refund:?}"
        );
        for (party, _) in given {
            let repaid = self.repaid(of, &party) + paid_to(&party, refund);
            assert!(
                repaid <= original.paid_by(&party, 0),
                "a source gets back more than it paid: {refund:?}"
            );
        }
    }

    pub fn refunds_of(&self, original: SagaId) -> usize {
        self.live_refunds(original).count()
    }

    fn refunded(&self, original: SagaId) -> i64 {
        let refunds = self.live_refunds(original);
        refunds.map(|it| it.asked.amount.minor_units()).sum()
    }

    /// Who must get how much, last source first. None if the refund must be refused.
    fn repayments(&self, original: &Order, amount: Option<Amount>) -> Option<Vec<(Party, i64)>> {
        let is_refundable = matches!(original.asked.kind, SagaType::Payment | SagaType::Transfer);
        if !is_refundable || !original.has(Status::Completed) {
            return None;
        }
        let left = original.captured? - self.refunded(original.id);
        let mut wanted = amount.map_or(left, Amount::minor_units);
        if wanted == 0 || wanted > left {
            return None;
        }
        let mut repayments = Vec::new();
        for (leg, source) in original.asked.sources.iter().enumerate().rev() {
            // An account can be a source twice, and then what it got back went to its later leg first.
            let unpaid =
                original.paid_by(&source.party, leg) - self.repaid(original.id, &source.party);
            let part = wanted.min(unpaid).min(original.share(leg as u8));
            if part > 0 {
                repayments.push((source.party.clone(), part));
                wanted -= part;
            }
        }
        Some(repayments)
    }

    fn repaid(&self, original: SagaId, party: &Party) -> i64 {
        let refunds = self.live_refunds(original);
        refunds.map(|refund| paid_to(party, &refund.asked)).sum()
    }

    /// Open refunds count, and failed ones don't.
    fn live_refunds(&self, original: SagaId) -> impl Iterator<Item = &Order> {
        let orders = self.orders.iter();
        orders.filter(move |order| order.original == Some(original) && !order.has(Status::Failed))
    }
}

impl Order {
    fn paid_by(&self, party: &Party, from_leg: usize) -> i64 {
        let sources = (0..).zip(&self.asked.sources).skip(from_leg);
        let theirs = sources.filter(|(_, source)| source.party == *party);
        theirs.map(|(leg, _)| self.share(leg)).sum()
    }

    fn has(&self, status: Status) -> bool {
        self.outcome.as_ref().is_some_and(|it| it.status == status)
    }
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
