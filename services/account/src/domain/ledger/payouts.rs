//! Getting money out of transit: a credit to a destination, or a refund to a source.
//!
//! Attempts are numbered. A refusal is final for its attempt and all before it; a later attempt
//! is tried afresh, and may name another account. Whichever succeeds first pays the leg.

use remit_contracts::ledger::Book;

use super::{Answer, EntryKind, Ledger, Order, conflict, out_of_turn};
use crate::domain::{Leg, LegState::*};

impl Ledger {
    pub(super) fn credit(&mut self, order: Order<'_>, leg: Option<Leg>) -> Answer {
        let leg = leg.unwrap_or_else(|| Leg::new(Unpaid, order.command));
        match leg.state {
            Credited => Ok(leg.payee()),
            Unpaid => self.pay_out(order, leg, Leg::new(Credited, order.command)),
            _ => Err(out_of_turn(order, Some(&leg))),
        }
    }

    pub(super) fn refund(&mut self, order: Order<'_>, leg: Option<Leg>) -> Answer {
        let leg = leg.ok_or_else(|| out_of_turn(order, None))?;
        let book = order.command.book;
        let refunded = Leg {
            state: Refunded,
            redirected_to: book.account_id().filter(|_| book != leg.book),
            refusal: None,
            ..leg
        };
        match leg.state {
            Refunded => Ok(leg.payee()),
            Debited if refunded.payee() == book => self.pay_out(order, leg, refunded),
            Debited => Err(conflict(
                "an account's money can't be refunded to settlement",
            )),
            _ => Err(out_of_turn(order, Some(&leg))),
        }
    }

    /// Tries to take `owed` to `paid`.
    fn pay_out(&mut self, order: Order<'_>, owed: Leg, paid: Leg) -> Answer {
        let command = order.command;
        // A leg's own count starts at 0, so this would pass for an attempt that has been paid.
        if command.attempt == 0 {
            return Err(conflict("attempts are numbered from 1"));
        }
        if command.attempt <= owed.attempt {
            // Answered before: refused, or else paid to settlement and since reversed.
            return owed.refusal.map_or(Ok(Book::Settlement), Err);
        }
        if (command.amount, command.currency) != (owed.amount, owed.currency) {
            return Err(conflict("the leg is for another amount"));
        }
        if self.in_transit(order.saga_id, command.currency) < command.amount.minor_units() {
            return Err(conflict("that is more than the saga has in transit"));
        }

        let answer = self.change(command.book, |account| {
            account.credit(command.amount, command.currency)
        });
        let leg = match &answer {
            Ok(_) => {
                let is_undo = paid.state == Refunded && paid.redirected_to.is_none();
                let kind = if is_undo {
                    EntryKind::Reversal
                } else {
                    EntryKind::Credit
                };
                self.post(order, kind, command.amount.minor_units());
                paid
            }
            Err(refusal) => Leg {
                refusal: Some(refusal.clone()),
                ..owed
            },
        };
        let attempt = command.attempt;
        self.record(order, Leg { attempt, ..leg });
        answer
    }

    /// Brings money back from settlement after the provider refused to pay it out.
    pub(super) fn reverse(&mut self, order: Order<'_>, leg: Option<Leg>) -> Answer {
        let command = order.command;
        let leg = leg.ok_or_else(|| out_of_turn(order, None))?;
        let state = match leg.state {
            Unpaid | Debited if command.attempt <= leg.attempt => return Ok(Book::Settlement),
            // A late repeat: the leg has been paid again since.
            Credited | Refunded if command.attempt < leg.attempt => return Ok(Book::Settlement),
            Credited => Unpaid,
            Refunded => Debited,
            _ => return Err(out_of_turn(order, Some(&leg))),
        };
        if leg.payee() != Book::Settlement || command.book != Book::Settlement {
            return Err(conflict("only a payment to settlement can be reversed"));
        }
        if (command.amount, command.currency) != (leg.amount, leg.currency) {
            return Err(conflict("the leg is for another amount"));
        }

        self.post(order, EntryKind::Reversal, -leg.amount.minor_units());
        let attempt = command.attempt;
        self.record(
            order,
            Leg {
                state,
                attempt,
                ..leg
            },
        );
        Ok(Book::Settlement)
    }
}
