//! Getting money out of transit: a credit to a destination, or a refund to a source.
//!
//! Attempts are numbered. A refusal is final for its attempt and all before it; a later attempt is
//! evaluated anew, and may name another account. Whichever succeeds first pays the leg.

use remit_contracts::ledger::{Book, Command};

use super::{CommandContext, CommandResult, EntryKind, Ledger, conflict, out_of_turn, terms};
use crate::domain::{Leg, LegState::*};

impl Ledger {
    pub(super) fn credit(
        &mut self,
        context: CommandContext<'_>,
        leg: Option<Leg>,
    ) -> CommandResult {
        let leg = leg.unwrap_or_else(|| Leg::new(Unpaid, context.command));
        match leg.state {
            Credited => paid_already(context.command, &leg),
            Unpaid => self.pay_out(context, leg, Leg::new(Credited, context.command)),
            _ => Err(out_of_turn(context, Some(&leg))),
        }
    }

    pub(super) fn refund(
        &mut self,
        context: CommandContext<'_>,
        leg: Option<Leg>,
    ) -> CommandResult {
        let leg = leg.ok_or_else(|| out_of_turn(context, None))?;
        let book = context.command.book;
        let refunded = Leg {
            state: Refunded,
            redirected_to: book.account_id().filter(|_| book != leg.book),
            refusal: None,
            ..leg
        };
        match leg.state {
            Refunded => paid_already(context.command, &leg),
            Debited if refunded.payee().account_id() == book.account_id() => {
                self.pay_out(context, leg, refunded)
            }
            Debited => Err(conflict(
                "an account's money can't be refunded to settlement",
            )),
            _ => Err(out_of_turn(context, Some(&leg))),
        }
    }

    /// Tries to pay a leg. `owed` is its record now, and `paid` its record if the payment succeeds.
    fn pay_out(&mut self, context: CommandContext<'_>, owed: Leg, paid: Leg) -> CommandResult {
        let command = context.command;
        // A new leg's `attempt` is 0, so attempt 0 would be mistaken for a repeat and reported
        // paid.
        if command.attempt == 0 {
            return Err(conflict("attempts are numbered from 1"));
        }
        terms::ensure_same_money(command, &owed)?;
        if command.attempt <= owed.attempt {
            let refused_by = owed.refusal.as_ref().and_then(|refusal| refusal.account_id);
            if let Some(account) = refused_by.filter(|_| command.attempt == owed.attempt) {
                terms::ensure_book(command, Book::Account(account))?;
            }
            // A repeat. This attempt was either refused, or paid to settlement and then reversed.
            return owed.refusal.map_or(Ok(Book::External), Err);
        }
        if self.in_transit(context.saga_id, command.currency) < command.amount.minor_units() {
            return Err(conflict("that is more than the saga has in transit"));
        }

        let answer = self.change(command.book, |account| account.credit(command.into()));
        let leg = match &answer {
            Ok(_) => {
                let is_undo = paid.state == Refunded && paid.redirected_to.is_none();
                let kind = if is_undo {
                    EntryKind::Reversal
                } else {
                    EntryKind::Credit
                };
                self.post(context, kind, command.amount.minor_units());
                paid
            }
            Err(refusal) => Leg {
                refusal: Some(refusal.clone()),
                ..owed
            },
        };
        let attempt = command.attempt;
        self.record(context, Leg { attempt, ..leg });
        answer
    }

    /// Brings money back from settlement after the provider refused to pay it out.
    pub(super) fn reverse(
        &mut self,
        context: CommandContext<'_>,
        leg: Option<Leg>,
    ) -> CommandResult {
        let command = context.command;
        let leg = leg.ok_or_else(|| out_of_turn(context, None))?;
        terms::ensure_same_money(command, &leg)?;
        terms::ensure_book(command, Book::External)?;
        let state = match leg.state {
            Unpaid | Debited if command.attempt <= leg.attempt => return Ok(command.book),
            // A late repeat: the leg has been paid again since.
            Credited | Refunded if command.attempt < leg.attempt => return Ok(command.book),
            Credited => Unpaid,
            Refunded => Debited,
            _ => return Err(out_of_turn(context, Some(&leg))),
        };
        if !leg.payee().is_settlement() {
            return Err(conflict("only a payment to settlement can be reversed"));
        }

        self.post(context, EntryKind::Reversal, -leg.amount.minor_units());
        let attempt = command.attempt;
        self.record(
            context,
            Leg {
                state,
                attempt,
                ..leg
            },
        );
        Ok(command.book)
    }
}

/// An attempt that lost the race may name another account, and is told which one was paid.
fn paid_already(command: &Command, leg: &Leg) -> CommandResult {
    terms::ensure_same_money(command, leg)?;
    if command.attempt == leg.attempt {
        terms::ensure_book(command, leg.payee())?;
    }
    Ok(leg.payee())
}
