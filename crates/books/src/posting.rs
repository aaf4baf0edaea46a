//! A posting as the journal shows it, and as a seal covers it.

use std::{fmt, fmt::Write, str::FromStr};

use remit_contracts::{AccountId, Currency, SagaId, Timestamp, ledger::AccountKind};
use uuid::Uuid;

use crate::exact_time;

pub const TRANSIT: &str = "transit";
/// What the name of every settlement book begins with.
pub const SETTLEMENT: &str = "settlement:";

/// The name of all accounts of one kind together.
pub fn group_of(kind: AccountKind) -> &'static str {
    match kind {
        AccountKind::Customer => "customers",
        AccountKind::Internal => "internal",
    }
}

/// The side of a posting that isn't transit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Book {
    Account(AccountId),
    Settlement(String),
}

impl fmt::Display for Book {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Account(id) => id.fmt(formatter),
            Self::Settlement(name) => write!(formatter, "{SETTLEMENT}{}", escape(name)),
        }
    }
}

impl FromStr for Book {
    type Err = uuid::Error;

    fn from_str(name: &str) -> Result<Self, uuid::Error> {
        match name.strip_prefix(SETTLEMENT) {
            Some(name) => Ok(Self::Settlement(unescape(name))),
            None => name.parse().map(Self::Account),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Posting {
    pub id: Uuid,
    pub created_at: Timestamp,
    pub transaction_id: SagaId,
    pub leg: i16,
    pub kind: String,
    pub book: Book,
    /// What `book` gains, and transit loses.
    pub amount: i64,
    pub currency: Currency,
    /// Only an account has one.
    pub balance_after: Option<i64>,
    pub created_by: Option<String>,
}

impl Posting {
    /// What a seal covers, as the journal's columns have it. Seals are kept for good, so this must
    /// give the same in every later release. No field has a comma or a line break.
    pub fn sealed_fields(&self) -> [String; 11] {
        let (book, transit) = (self.book.to_string(), TRANSIT.to_owned());
        let (debit, credit) = match self.amount < 0 {
            true => (book, transit),
            false => (transit, book),
        };
        [
            exact_time(self.created_at),
            debit,
            credit,
            self.amount.unsigned_abs().to_string(),
            self.currency.to_string(),
            (self.balance_after.map(|balance| balance.to_string())).unwrap_or_default(),
            escape(&self.kind),
            self.transaction_id.to_string(),
            self.leg.to_string(),
            escape(self.created_by.as_deref().unwrap_or_default()),
            self.id.to_string(),
        ]
    }

    pub(crate) fn from_sealed_fields(fields: [&str; 11]) -> Option<Self> {
        let [
            created_at,
            debit,
            credit,
            amount,
            currency,
            balance_after,
            kind,
            transaction_id,
            leg,
            created_by,
            id,
        ] = fields;
        let amount: i64 = amount.parse().ok()?;
        let (book, amount) = match debit {
            TRANSIT => (credit, amount),
            _ => (debit, amount.checked_neg()?),
        };
        Some(Self {
            id: id.parse().ok()?,
            created_at: created_at.parse().ok()?,
            transaction_id: transaction_id.parse().ok()?,
            leg: leg.parse().ok()?,
            kind: unescape(kind),
            book: book.parse().ok()?,
            amount,
            currency: currency.parse().ok()?,
            balance_after: balance_after.parse().ok(),
            created_by: (!created_by.is_empty()).then(|| unescape(created_by)),
        })
    }
}

/// Writes as `%XX` each character that could end a field or a spreadsheet's cell.
fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_ascii_control() || matches!(character, '%' | ',' | ';' | '"') {
            let _ = write!(escaped, "%{:02X}", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

fn unescape(text: &str) -> String {
    let mut parts = text.split('%');
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for (code, rest) in parts.filter_map(|part| part.split_at_checked(2)) {
        plain.extend(u8::from_str_radix(code, 16).map(char::from));
        plain.push_str(rest);
    }
    plain
}
