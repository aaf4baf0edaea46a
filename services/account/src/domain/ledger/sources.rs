//! Getting money into transit: reserve, then debit or release. A refusal here is final for the
//! leg, because the saga may already be compensating for it.

use remit_contracts::{
    Failure,
    ledger::{AccountKind, Command},
};

use super::{CommandContext, CommandResult, EntryKind, Ledger, out_of_turn, terms};
use crate::domain::{Leg, LegState::*, Refusal};

impl Ledger {
    pub(super) fn reserve(
        &mut self,
        context: CommandContext<'_>,
        leg: Option<Leg>,
    ) -> CommandResult {
        let command = context.command;
        if let Some(leg) = leg {
            match leg.state {
                Refused | Held | Released => terms::ensure_same(command, &leg)?,
                Debited | Refunded => terms::ensure_covers_debit(command, &leg)?,
                // A saga that gave up was lost in a restore and started anew. Its run has a debit, so
                // only a refusal can end it.
                Tombstone if command.deadline.is_some() => return Err(Failure::timed_out()),
                Tombstone | Unpaid | Credited => return Err(out_of_turn(context, Some(&leg))),
            }
            return match (leg.state, leg.refusal) {
                (Refused, Some(refusal)) => Err(refusal),
                _ => Ok(leg.book),
            };
        }

        let checked = check_deadline(context).and_then(|()| self.check_parties(command));
        let answer = checked
            .and_then(|()| self.change(command.book, |account| account.reserve(command.into())));
        let leg = Leg {
            refusal: answer.clone().err(),
            ..Leg::new(if answer.is_ok() { Held } else { Refused }, command)
        };
        self.record(context, leg);
        answer
    }

    /// Checks the source before the destinations, so that a caller who doesn't own the source
    /// learns nothing about other accounts. To a customer, an internal account doesn't exist.
    fn check_parties(&self, command: &Command) -> Result<(), Failure> {
        let source = command
            .book
            .account_id()
            .map(|id| (id, command.owner.as_ref()));
        let destinations = command.destinations.iter().map(|id| (*id, None));
        for (id, owner) in source.into_iter().chain(destinations) {
            self.account(id)
                .filter(|account| owner.is_none_or(|owner| *owner == account.owner))
                .filter(|account| command.owner.is_none() || account.kind == AccountKind::Customer)
                .ok_or(Refusal::NotFound)
                .and_then(|account| account.ensure_usable(command.into()))
                .map_err(|refusal| refusal.by(id))?;
        }
        Ok(())
    }

    pub(super) fn debit(&mut self, context: CommandContext<'_>, leg: Option<Leg>) -> CommandResult {
        let command = context.command;
        let mut leg = leg.ok_or_else(|| out_of_turn(context, None))?;
        match (leg.state, &leg.refusal) {
            (Held | Released, Some(refusal)) => {
                terms::ensure_within_hold(command, &leg)?;
                return Err(refusal.clone());
            }
            (Debited | Refunded, _) => return terms::ensure_same(command, &leg).map(|()| leg.book),
            (Held, None) => terms::ensure_within_hold(command, &leg)?,
            _ => return Err(out_of_turn(context, Some(&leg))),
        }

        let answer = self.change(leg.book, |account| {
            account.debit(leg.amount, command.into())
        });
        match &answer {
            Ok(_) => {
                self.post(context, EntryKind::Debit, -command.amount.minor_units());
                leg = Leg::new(Debited, command);
            }
            Err(refusal) => leg.refusal = Some(refusal.clone()),
        }
        self.record(context, leg);
        answer
    }

    pub(super) fn release(
        &mut self,
        context: CommandContext<'_>,
        leg: Option<Leg>,
    ) -> CommandResult {
        let Some(leg) = leg else {
            // The release arrived before its reserve. The tombstone makes that reserve hold
            // nothing.
            self.record(context, Leg::new(Tombstone, context.command));
            return Ok(context.command.book);
        };
        match leg.state {
            Held | Refused | Tombstone | Released => terms::ensure_same(context.command, &leg)?,
            Debited | Refunded | Unpaid | Credited => return Err(out_of_turn(context, Some(&leg))),
        }
        if leg.state != Held {
            return Ok(leg.book);
        }

        let book = self.change(leg.book, |account| {
            account.release(leg.amount);
            Ok(())
        })?;
        self.record(
            context,
            Leg {
                state: Released,
                ..leg
            },
        );
        Ok(book)
    }
}

fn check_deadline(context: CommandContext<'_>) -> Result<(), Failure> {
    match context.command.deadline {
        Some(deadline) if deadline <= context.at.counted => Err(Failure::timed_out()),
        Some(_) | None => Ok(()),
    }
}
