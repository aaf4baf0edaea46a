//! The record of one saga leg, which makes every command safe to repeat.
//!
//! ```text
//! source       ─reserve─▶ Held ─debit─▶ Debited ─refund─▶ Refunded ─reverse─▶ Debited
//!               │          └─release─▶ Released
//!               ├─refused─▶ Refused
//!               └─release came first─▶ Tombstone
//!
//! destination  ─credit─▶ Credited ─reverse─▶ Unpaid
//!               └─refused─▶ Unpaid ─credit, a later attempt─▶ Credited
//! ```

use remit_contracts::{
    AccountId, Amount, Currency, Failure,
    ledger::{Action, Book, Command, LegState},
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Leg {
    pub state: LegState,
    /// `External` for any settlement book. The leg's postings say which.
    pub book: Book,
    /// Where a refund went, if an operator sent it somewhere other than `book`.
    pub redirected_to: Option<AccountId>,
    /// What is held; after a debit, what was taken.
    pub amount: Amount,
    pub currency: Currency,
    /// The latest attempt at a credit or refund that has had its answer; 0 before the first.
    pub attempt: u32,
    /// The answer to repeat, if the latest command was refused.
    pub refusal: Option<Failure>,
}

impl Leg {
    pub(super) fn new(state: LegState, command: &Command) -> Self {
        Self {
            state,
            book: command.book.account_id().into(),
            redirected_to: None,
            amount: command.amount,
            currency: command.currency,
            attempt: 0,
            refusal: None,
        }
    }

    /// Whether this record already decides the command, which then changes nothing.
    pub(super) fn has_answered(&self, command: &Command) -> bool {
        use LegState::*;
        let has_tried = command.attempt <= self.attempt;
        match command.action {
            Action::Reserve => true,
            Action::Release => self.state != Held,
            Action::Debit => match self.state {
                Debited | Refunded => true,
                Held | Released => self.refusal.is_some(),
                Refused | Tombstone | Unpaid | Credited => false,
            },
            Action::Credit => self.state == Credited || has_tried,
            Action::Refund => self.state == Refunded || has_tried,
            Action::Reverse => has_tried && matches!(self.state, Unpaid | Debited),
        }
    }

    /// Who got the money of a credited or refunded leg.
    pub fn payee(&self) -> Book {
        self.redirected_to.map_or(self.book, Book::Account)
    }

    /// What this leg has put into transit, or, if negative, taken out.
    pub fn in_transit(&self) -> i64 {
        match self.state {
            LegState::Debited => self.amount.minor_units(),
            LegState::Credited => -self.amount.minor_units(),
            _ => 0,
        }
    }
}
