//! A payment file: the pain.001 that tells the bank whom to pay.

mod read;
mod sepa;
mod write;

use chrono::NaiveDate;
use remit_api::PaymentFileFormat;
use remit_contracts::{Amount, Currency, PostalAddress, Timestamp};

pub use crate::charset::bank_text;

/// One batch, which the bank is asked to book as one total.
#[derive(Clone, Debug, PartialEq)]
pub struct PaymentFile {
    pub format: PaymentFileFormat,
    /// At most 35 characters, as every id here is.
    pub message_id: String,
    pub batch_id: String,
    /// Written in whole seconds.
    pub created_at: Timestamp,
    pub execution_date: NaiveDate,
    pub currency: Currency,
    pub debtor: Debtor,
    /// At least one.
    pub payments: Vec<CreditTransfer>,
}

/// The business, and its account at the bank.
#[derive(Clone, Debug, PartialEq)]
pub struct Debtor {
    pub name: String,
    pub iban: Option<String>,
    /// Written only if there is no IBAN.
    pub number: Option<String>,
    pub bic: Option<String>,
}

/// Its name, address and text go through [`bank_text`] as they are written.
#[derive(Clone, Debug, PartialEq)]
pub struct CreditTransfer {
    pub end_to_end_id: String,
    pub amount: Amount,
    pub iban: String,
    /// Cut to 70 characters.
    pub name: String,
    pub bic: Option<String>,
    pub address: Option<PostalAddress>,
    /// Cut to 140 characters.
    pub text: Option<String>,
}

impl PaymentFile {
    fn total(&self) -> i128 {
        let amounts = self.payments.iter().map(|it| it.amount.minor_units());
        amounts.map(i128::from).sum()
    }
}
