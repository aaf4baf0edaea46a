//! Getting money into transit: reserve, then debit or release. A refusal here is final for the
//! leg, because the saga may already be compensating for it.

use remit_contracts::{Failure, ledger::Command};

use super::{Answer, EntryKind, Ledger, Order, out_of_turn, terms};
use crate::domain::{Leg, LegState::*, Refusal};

impl Ledger {
    pub(super) fn reserve(&mut self, order: Order<'_>, leg: Option<Leg>) -> Answer {
        let command = order.command;
        if let Some(leg) = leg {
            match leg.state {
                Refused | Held | Released => terms::ensure_same(command, &leg)?,
                Debited | Refunded => terms::ensure_covers_debit(command, &leg)?,
                Tombstone | Unpaid | Credited => return Err(out_of_turn(order, Some(&leg))),
            }
            return match (leg.state, leg.refusal) {
                (Refused, Some(refusal)) => Err(refusal),
                _ => Ok(leg.book),
            };
        }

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

    /// Checks the source before the destinations, so that a caller who doesn't own the source
    /// learns nothing about other accounts.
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
            (Held | Released, Some(refusal)) => {
                terms::ensure_within_hold(command, &leg)?;
                return Err(refusal.clone());
            }
            (Debited | Refunded, _) => return terms::ensure_same(command, &leg).map(|()| leg.book),
            (Held, None) => terms::ensure_within_hold(command, &leg)?,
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
            // The release arrived before its reserve. The tombstone makes that reserve hold
            // nothing.
            self.record(order, Leg::new(Tombstone, order.command));
            return Ok(order.command.book);
        };
        match leg.state {
            Held | Refused | Tombstone | Released => terms::ensure_same(order.command, &leg)?,
            Debited | Refunded | Unpaid | Credited => return Err(out_of_turn(order, Some(&leg))),
        }
        if leg.state != Held {
            return Ok(leg.book);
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
