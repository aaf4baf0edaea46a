//! Compares a command with its leg's record, term by term.
//!
//! A reply doesn't state an amount, so the saga takes "done" to mean what it asked for. An
//! orchestrator that was restored from a backup may ask for other terms than it did the first time.

use remit_contracts::{
    Failure,
    ledger::{Book, Command},
};

use super::conflict;
use crate::domain::Leg;

pub(super) fn ensure_same(command: &Command, leg: &Leg) -> Result<(), Failure> {
    ensure_book(command, leg.book)?;
    ensure_same_money(command, leg)
}

pub(super) fn ensure_same_money(command: &Command, leg: &Leg) -> Result<(), Failure> {
    ensure_money(command, leg, command.amount == leg.amount)
}

/// A debit may take less than is held.
pub(super) fn ensure_within_hold(command: &Command, hold: &Leg) -> Result<(), Failure> {
    ensure_book(command, hold.book)?;
    ensure_money(command, hold, command.amount <= hold.amount)
}

/// For a reserve that is repeated after its debit, when the leg keeps only what was taken.
pub(super) fn ensure_covers_debit(command: &Command, debited: &Leg) -> Result<(), Failure> {
    ensure_book(command, debited.book)?;
    ensure_money(command, debited, command.amount >= debited.amount)
}

pub(super) fn ensure_book(command: &Command, recorded: Book) -> Result<(), Failure> {
    if command.book.account_id() != recorded.account_id() {
        return Err(conflict("the ledger has this leg on another account"));
    }
    Ok(())
}

fn ensure_money(command: &Command, leg: &Leg, amount_fits: bool) -> Result<(), Failure> {
    if !amount_fits || command.currency != leg.currency {
        return Err(conflict(format!(
            "the leg is {} for {} minor units of {}, and this {} is for {} minor units of {}",
            leg.state, leg.amount, leg.currency, command.action, command.amount, command.currency
        )));
    }
    Ok(())
}
