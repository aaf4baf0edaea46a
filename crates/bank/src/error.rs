//! Why a file is refused, in one sentence for the person who uploaded it.

use std::fmt;

use remit_api::MAX_BANK_FILE_BYTES;
use remit_contracts::Currency;

use crate::{MAX_DEPTH, MAX_PAYMENTS, MAX_STATEMENTS};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ReadError {
    #[error("The file is empty.")]
    Empty,
    #[error("The file is cut off: {0}.")]
    CutOff(String),
    #[error("The file is not a bank file (pain.002, camt.053, camt.054 or MT940): {0}.")]
    NotABankFile(String),
    #[error("The file is not a payment file (pain.001).")]
    NotAPaymentFile,
    #[error(
        "The file has a DOCTYPE or an entity on line {line}, and a bank file may have neither."
    )]
    Doctype { line: usize },
    #[error("The file is larger than the limit of {} MiB.", MAX_BANK_FILE_BYTES >> 20)]
    TooLarge,
    #[error("The file nests its elements deeper than the limit of {MAX_DEPTH}.")]
    TooDeep,
    #[error("The file has more entries or payments than the limit of {MAX_PAYMENTS}.")]
    TooManyPayments,
    #[error("The file has more statements than the limit of {MAX_STATEMENTS}.")]
    TooManyStatements,
    #[error("The file can't be read at line {line}: {problem}.")]
    Invalid { line: usize, problem: String },
    #[error("{0}")]
    Unbalanced(Box<Imbalance>),
}

impl ReadError {
    /// The caller that knows the line adds it with [`Self::on_line`].
    pub(crate) fn invalid(problem: impl Into<String>) -> Self {
        Self::Invalid {
            line: 0,
            problem: problem.into(),
        }
    }

    pub(crate) fn on_line(mut self, number: usize) -> Self {
        if let Self::Invalid { line: line @ 0, .. } = &mut self {
            *line = number;
        }
        self
    }
}

/// A statement whose entries don't lead from its opening balance to its closing balance.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Imbalance {
    pub statement_id: String,
    pub currency: Currency,
    pub opening: i64,
    pub entries: i64,
    pub closing: i64,
    /// The currency of an entry that is not in the account's. Its figure is counted as it stands.
    pub other_currency: Option<Currency>,
}

impl Imbalance {
    /// By how much the closing balance is higher than the entries explain.
    pub fn difference(&self) -> i64 {
        self.closing - self.opening - self.entries
    }
}

impl fmt::Display for Imbalance {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let money = |amount| format!("{} {}", self.currency.major_units(amount), self.currency);
        write!(
            formatter,
            "Statement {} does not add up, by a difference of {}: it opens with {}, its entries \
             come to {}, and it closes with {}",
            quoted(&self.statement_id),
            money(self.difference().abs()),
            money(self.opening),
            money(self.entries),
            money(self.closing),
        )?;
        match self.other_currency {
            Some(other) => write!(formatter, "; one of its entries is in {other}."),
            None => formatter.write_str("."),
        }
    }
}

/// A piece of the file, short and clean enough for a message.
pub(crate) fn quoted(piece: &str) -> String {
    format!("\"{}\"", crate::text::tidy(piece, 60))
}
