//! Payout files, in the order of a run:
//!
//! 1. `decode`, `records`, `header` and `sheet` turn bytes into rows, without a server.
//! 2. `accounts` finds the rows' accounts, and `history` what payout files have paid them before.
//! 3. `plan` decides, as a pure function, which rows are still to be paid and under which keys.
//! 4. `send` pays those, and `report` says how each row ended.
//!
//! Nothing is remembered on this machine: the server's transactions are the record.
//!
//! It pays and reads transfers with the client's format 1 types, which hold all that it needs and
//! which every release of the server answers to. A row to an IBAN is a withdrawal, which steps 2 to 4 treat
//! as one more transfer; `bank` has what differs.

pub mod accounts;
pub mod bank;
mod decode;
mod header;
pub mod history;
mod name;
mod payee;
pub mod plan;
mod records;
pub mod report;
pub mod send;
pub mod sheet;

use remit_client::{AccountId, Amount, Currency, SagaId};
use serde::Serialize;

pub use self::name::Name;
pub use self::payee::{BankPayee, NamedPayee, Payee};

/// Something wrong with one line of the file.
#[derive(Debug, PartialEq, Serialize)]
pub struct LineError {
    pub line: usize,
    pub cause: String,
}

impl LineError {
    fn new(line: usize, cause: impl ToString) -> Self {
        let cause = cause.to_string();
        Self { line, cause }
    }
}

/// One payment, with its accounts as the file names them or by their ids.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Row<Account = Name, To = NamedPayee> {
    #[serde(skip)]
    pub line: usize,
    pub from: Account,
    pub to: To,
    pub amount: Amount,
    pub currency: Currency,
    pub description: Option<String>,
    /// The transfer that a row of a result file was sent as.
    #[serde(skip)]
    pub transaction: Option<SagaId>,
}

pub type Payout = Row<AccountId, Payee>;
