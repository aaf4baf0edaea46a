//! Getting money into transit: reserve, then debit or release. A refusal here is final for the
//! leg, because the saga may already be compensating for it.

use remit_contracts::{Failure, ledger::Command};

use super::{Answer, EntryKind, Ledger, Order, conflict, out_of_turn};
use crate::domain::{Leg, LegState::*, Refusal};

impl Ledger {
    pub(super) fn reserve(&mut self, order: Order<'_>, leg: Option<Leg>) -> Answer {
        if let Some(leg) = leg {
            return match (leg.state, &leg.refusal) {
                (Refused, Some(refusal)) => Err(refusal.clone()),
                (Held | Released | Debited | Refunded, _) => Ok(leg.book),
                _ => Err(out_of_turn(order, Some(&leg))),
            };
        }

        let command = order.command;
        let answer = self.check_parties(command).and_then(|()| {
            self.change(command.book, |account| {
                account.reserve(command.amount, command.currency)
            })
        });
        let leg = Leg {
            refusal: answer.clone().err(),
            ..Leg::new(if answer.is_ok() { Held } else { Refused }, command)
        };
        self.record(order, leg);
        answer
    }

    /// The source comes first, so that a stranger learns nothing by naming an account.
    fn check_parties(&self, command: &Command) -> Result<(), Failure> {
        let source = command
            .book
            .account_id()
            .map(|id| (id, command.owner.as_ref()));
        let destinations = command.destinations.iter().map(|id| (*id, None));
        for (id, owner) in source.into_iter().chain(destinations) {
            self.account(id)
                .filter(|account| owner.is_none_or(|owner| *owner == account.owner))
                .ok_or(Refusal::NotFound)
                .and_then(|account| account.ensure_usable(command.currency))
                .map_err(|refusal| refusal.by(id))?;
        }
        Ok(())
    }

    pub(super) fn debit(&mut self, order: Order<'_>, leg: Option<Leg>) -> Answer {
        let command = order.command;
        let mut leg = leg.ok_or_else(|| out_of_turn(order, None))?;
        match (leg.state, &leg.refusal) {
            (Held | Released, Some(refusal)) => return Err(refusal.clone()),
            (Debited | Refunded, _) => return Ok(leg.book),
            (Held, None) => ensure_within_hold(command, &leg)?,
            _ => return Err(out_of_turn(order, Some(&leg))),
        }

        let answer = self.change(leg.book, |account| {
            account.debit(leg.amount, command.amount, command.currency)
        });
        match &answer {
            Ok(_) => {
                self.post(order, EntryKind::Debit, -command.amount.minor_units());
                leg = Leg::new(Debited, command);
            }
            Err(refusal) => leg.refusal = Some(refusal.clone()),
        }
        self.record(order, leg);
        answer
    }

    pub(super) fn release(&mut self, order: Order<'_>, leg: Option<Leg>) -> Answer {
        let Some(leg) = leg else {
            // It has overtaken its reserve, which must now hold nothing when it comes.
            self.record(order, Leg::new(Tombstone, order.command));
            return Ok(order.command.book);
        };
        match leg.state {
            Refused | Tombstone | Released => return Ok(leg.book),
            Held => ensure_within_hold(order.command, &leg)?,
            _ => return Err(out_of_turn(order, Some(&leg))),
        }

        let book = self.change(leg.book, |account| {
            account.release(leg.amount);
            Ok(())
        })?;
        self.record(
            order,
            Leg {
                state: Released,
                ..leg
            },
        );
        Ok(book)
    }
}

fn ensure_within_hold(command: &Command, hold: &Leg) -> Result<(), Failure> {
    if command.book != hold.book || command.currency != hold.currency {
        return Err(conflict(
            "the hold is on another account, or in another currency",
        ));
    }
    if command.amount > hold.amount {
        return Err(conflict("the hold is for less than that"));
    }
    Ok(())
}
