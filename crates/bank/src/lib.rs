//! The files that banks take and give. No I/O.

mod camt;
mod charset;
mod decode;
mod error;
mod figures;
mod limits;
mod mt940;
mod pain002;
pub mod payment_file;
mod read;
mod report;
pub mod sandbox;
mod statement;
mod text;
mod xml;

pub use charset::bank_text;
pub use error::{Imbalance, ReadError};
pub use limits::{
    MAX_DEPTH, MAX_FIELD_BYTES, MAX_NAME_CHARS, MAX_PAYMENTS, MAX_REFERENCE_CHARS, MAX_STATEMENTS,
    MAX_TEXT_CHARS,
};
pub use read::read;
pub use report::{PaymentStatus, Rejection, ReportedPayment, StatusReport};
pub use statement::{Balance, Balances, Booking, Payment, Statement, Syntax};

/// A file from a bank.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BankFile {
    /// Such as `camt.053.001.02`, `pain.002.001.03` or `mt940`.
    pub format: String,
    pub content: Content,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    /// At least one.
    Statements(Vec<Statement>),
    StatusReport(StatusReport),
}
