//! Compares what the provider has given back to a card by itself with the reversals that book it.
//!
//! It goes by sums, so that a return counts as booked whatever its reversals' references are, and in
//! however many parts it was booked.

use std::cmp::Reverse;

use remit_api::{Name, NewReversal, Open, Party, ReversalReason, Transaction};
use remit_contracts::{Amount, SagaId, Status};
use remit_provider::{CardReturn, ReturnKind, ReturnedPayment};

use super::{
    Discrepancy,
    DiscrepancyKind::{self, *},
    money,
};

pub struct ReturnedCard<'a> {
    pub payment: &'a ReturnedPayment,
    /// Oldest first.
    pub returns: &'a [CardReturn],
    pub transaction: &'a Transaction,
    /// The transaction's reversals that have neither failed nor been undone.
    pub reversals: &'a [&'a Transaction],
}

impl ReturnedCard<'_> {
    pub fn compare(&self) -> Vec<Discrepancy> {
        let (mut found, mut short) = (Vec::new(), Vec::new());
        let booked: i64 = self.reversals.iter().map(|it| self.paid_to_card(it)).sum();
        // What is left once each return has had what the reversals that name it have booked.
        let mut spare = booked;
        for returned in self.returns {
            let its_own = (self.reversals.iter()).filter(|it| names(it, returned));
            let named: i64 = its_own.clone().map(|it| self.paid_to_card(it)).sum();
            if returned.is_reinstated {
                for reversal in its_own.filter(|it| can_be_reinstated(it)) {
                    spare -= self.paid_to_card(reversal);
                    found.push(self.not_reinstated(returned, reversal));
                }
            } else if returned.currency != self.transaction.currency {
                spare -= named;
                found.extend((named == 0).then(|| self.in_another_currency(returned)));
            } else {
                spare -= named.min(returned.amount);
                short.push((returned, returned.amount - named.min(returned.amount)));
            }
        }

        let mut reversible = self.refundable() - booked;
        for (returned, lacking) in short {
            let unbooked = (lacking - spare).max(0);
            spare -= lacking - unbooked;
            if unbooked > 0 {
                let amount = Amount::new(unbooked.min(reversible)).ok();
                found.push(self.not_booked(returned, unbooked, amount));
                reversible -= unbooked;
            }
        }
        found.extend(self.overbooked(spare));
        found
    }

    /// `excess` is booked as given back, and the card doesn't have it.
    fn overbooked(&self, mut excess: i64) -> Vec<Discrepancy> {
        let mut found = Vec::new();
        let reinstated = Vec::from_iter(self.returns.iter().filter(|it| it.is_reinstated));
        let mut undoable = self.reversals.to_vec();
        undoable.retain(|reversal| {
            can_be_reinstated(reversal) && !self.returns.iter().any(|it| names(reversal, it))
        });
        undoable.sort_by_key(|it| Reverse(it.amount.minor_units()));
        for reversal in undoable {
            let amount = self.paid_to_card(reversal);
            let is_its_kind =
                |it: &&&CardReturn| reversal.reason == Some(reason_for(it.kind).into());
            if let Some(returned) = reinstated.iter().find(is_its_kind)
                && (1..=excess).contains(&amount)
            {
                excess -= amount;
                found.push(self.not_reinstated(returned, reversal));
            }
        }
        let have_ended = self
            .reversals
            .iter()
            .all(|it| it.status == Status::Completed);
        if let Some(returned) = reinstated.first().filter(|_| excess > 0 && have_ended) {
            let detail = format!(
                "{}, and {} too much is still booked; no one reversal can be reinstated for it",
                came_back(returned),
                money(excess, self.transaction.currency)
            );
            found.push(Discrepancy::of_saga(
                self.transaction.id,
                ReinstatementNotBooked,
                detail,
            ));
        }
        found
    }

    /// What the card paid, less Remit's own refunds.
    fn refundable(&self) -> i64 {
        let card = (self.transaction.sources).get(usize::from(self.payment.origin.leg));
        let completed = card.filter(|_| self.transaction.status == Status::Completed);
        completed.map_or(0, |it| {
            it.captured_amount.unwrap_or(0) - it.refunded_amount.unwrap_or(0)
        })
    }

    fn paid_to_card(&self, reversal: &Transaction) -> i64 {
        let to_card = reversal.destinations.iter().filter(|leg| {
            matches!(&leg.party, Open::Known(Party::Card { payment_id: Some(id), .. })
                if *id == self.payment.payment_id)
        });
        to_card.map(|leg| leg.amount.minor_units()).sum()
    }

    fn given_back(&self, returned: &CardReturn) -> (DiscrepancyKind, String) {
        let (kind, what) = match returned.kind {
            ReturnKind::Dispute => (DisputeNotBooked, "dispute"),
            ReturnKind::Refund => (ProviderRefundNotBooked, "refund"),
        };
        let (id, leg) = (&returned.provider_id, self.payment.origin.leg);
        let amount = money(returned.amount, returned.currency);
        (
            kind,
            format!("the provider's {what} {id} has given {amount} back to the card of leg {leg}"),
        )
    }

    fn in_another_currency(&self, returned: &CardReturn) -> Discrepancy {
        let (kind, given) = self.given_back(returned);
        let detail = format!(
            "{given}, which paid in {}; no reversal has that id as its reference",
            self.transaction.currency
        );
        Discrepancy::of_saga(self.transaction.id, kind, detail)
    }

    fn not_booked(
        &self,
        returned: &CardReturn,
        unbooked: i64,
        amount: Option<Amount>,
    ) -> Discrepancy {
        let (kind, given) = self.given_back(returned);
        let mut detail = format!("{given}, and {unbooked} of that is not booked");
        if amount.is_none() {
            detail.push_str("; the card has nothing left that a reversal could book");
        }
        Discrepancy {
            suggested_reversal: amount.map(|amount| NewReversal {
                amount: Some(amount),
                to_leg: Some(self.payment.origin.leg),
                // The money has left already, whether or not the payees still have it.
                force: Some(true),
                ..reversal_of(self.transaction.id, reason_for(returned.kind), returned)
            }),
            ..Discrepancy::of_saga(self.transaction.id, kind, detail)
        }
    }

    fn not_reinstated(&self, returned: &CardReturn, reversal: &Transaction) -> Discrepancy {
        let detail = format!(
            "{}, and reversal {} of {} still stands",
            came_back(returned),
            reversal.id,
            money(reversal.amount, reversal.currency)
        );
        let undo = reversal_of(reversal.id, ReversalReason::Reinstatement, returned);
        Discrepancy {
            suggested_reversal: Some(undo),
            ..Discrepancy::of_saga(self.transaction.id, ReinstatementNotBooked, detail)
        }
    }
}

fn names(reversal: &Transaction, returned: &CardReturn) -> bool {
    reversal.reference.as_ref() == Some(&returned.provider_id)
}

fn reason_for(kind: ReturnKind) -> ReversalReason {
    match kind {
        ReturnKind::Dispute => ReversalReason::Chargeback,
        ReturnKind::Refund => ReversalReason::ProviderRefund,
    }
}

fn can_be_reinstated(reversal: &Transaction) -> bool {
    let reason = reversal.reason.as_ref().and_then(Open::known);
    reversal.status == Status::Completed && reason.is_some_and(ReversalReason::is_to_a_card)
}

fn came_back(returned: &CardReturn) -> String {
    let how = match returned.kind {
        ReturnKind::Dispute => "was won",
        ReturnKind::Refund => "has failed",
    };
    format!(
        "{} {how}, so the provider has the money again",
        returned.provider_id
    )
}

fn reversal_of(original: SagaId, reason: ReversalReason, returned: &CardReturn) -> NewReversal {
    NewReversal {
        reference: Name::try_from(returned.provider_id.clone()).ok(),
        ..NewReversal::new(original, reason)
    }
}
