//! The refunds, reversals and captures that clients ask for, some of them for too much.

use remit_api::{AccountStatus, LegAmount, Portion, ReversalReason::*};
use remit_contracts::{Amount, Force, SagaId, SagaType};
use remit_transaction::domain::{RefundTerms, Reversal};

use super::{
    Act,
    orders::{Order, leg},
};
use crate::{
    event_queue::SECOND,
    services::BOB,
    world::{Event, World},
};

impl World {
    pub(super) fn some_refund(&mut self, of: SagaId, paid: i64) -> Act {
        let kind = self.orchestrator.find(of).map(|saga| saga.movement().kind);
        let (reversals, reasons) = match kind {
            Some(SagaType::Reversal) => (100, &[Reinstatement, Reinstatement, Mistake][..]),
            Some(SagaType::Exchange | SagaType::Withdrawal) => {
                (90, &[Mistake, BankReturn, Chargeback][..])
            }
            _ => (35, &[Mistake, Chargeback, Chargeback, ProviderRefund][..]),
        };
        let reversal = self.dice.chance(reversals).then(|| Reversal {
            reason: self.dice.pick(reasons),
            to_leg: self.dice.chance(15).then(|| self.dice.below(3) as u8),
        });
        let force = match reversal {
            Some(_) => self
                .dice
                .pick(&[Force::EvenIfShort, Force::EvenIfShortOrFrozen]),
            None => Force::EvenIfShort,
        };
        let terms = RefundTerms {
            portion: self.some_portion(of, paid),
            force: self.dice.chance(50).then_some(force),
            reversal,
        };
        let id = self.people.new_id();
        Act::Refund { id, of, terms }
    }

    /// A payee spends all that it has, or puts it on hold, and then is forced to give money back.
    pub(super) fn spend_before_a_forced_refund(&mut self, of: SagaId) {
        let paid = self
            .orchestrator
            .find(of)
            .expect("it has completed")
            .movement();
        let payee = (paid.destinations[0].party.account_id()).and_then(|id| self.accounts.find(id));
        let Some(payee) = payee.filter(|it| it.id != BOB && (1..10_000).contains(&it.available()))
        else {
            return;
        };
        let spending = Order {
            hold: self.dice.pick(&[None, Some(25 * SECOND)]),
            ..Order::new(
                SagaType::Payment,
                vec![leg(payee.id, payee.available())],
                BOB,
            )
        };
        let terms = RefundTerms {
            force: Some(Force::EvenIfShort),
            ..Portion::All.into()
        };
        let [spent, id] = [(); 2].map(|()| self.people.new_id());
        self.events
            .after(0, Event::Act(Act::Order(spent, spending)));
        let delay = self.dice.within(0..=10 * self.rates.latency);
        self.events
            .after(delay, Event::Act(Act::Refund { id, of, terms }));
    }

    /// An operator freezes a payee for a while, and takes the money back from it.
    pub(super) fn freeze_before_a_forced_reversal(&mut self, of: SagaId) {
        let paid = self.orchestrator.find(of).expect("it has completed");
        let payee = paid.movement().destinations[0].party.account_id();
        let Some(payee) = payee.filter(|id| self.change_status(*id, AccountStatus::Frozen)) else {
            return;
        };
        let terms = RefundTerms {
            portion: Portion::All,
            force: Some(Force::EvenIfShortOrFrozen),
            reversal: Some(Reversal {
                reason: Mistake,
                to_leg: None,
            }),
        };
        let id = self.people.new_id();
        self.events
            .after(0, Event::Act(Act::Refund { id, of, terms }));
        self.events.after(SECOND, Event::Act(Act::Unfreeze(payee)));
    }

    pub(super) fn some_portion(&mut self, of: SagaId, whole: i64) -> Portion {
        let saga = self.orchestrator.find(of);
        let payees = saga.map_or(Vec::new(), |saga| {
            Vec::from_iter(
                saga.destinations()
                    .zip(saga.movement().destinations.clone()),
            )
        });
        if payees.len() < 2 || self.dice.chance(60) {
            return Some(self.some_part_of(whole))
                .filter(|_| self.dice.chance(60))
                .into();
        }
        let mut named = Vec::new();
        for (leg, payee) in payees {
            if named.is_empty() || self.dice.chance(50) {
                let leg = if self.dice.chance(2) { leg - 1 } else { leg };
                let amount = self.some_part_of(payee.amount.minor_units());
                named.push(LegAmount { leg, amount });
            }
        }
        Portion::ByLeg(named)
    }

    fn some_part_of(&mut self, whole: i64) -> Amount {
        Amount::new(self.dice.within(1..=whole + whole / 10 + 1)).expect("a small amount")
    }
}
