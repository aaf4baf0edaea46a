//! Whom a row pays: an account in Remit, or an account at a bank.

use std::fmt;

use remit_api::{AccountId, Bic, Iban};
use serde::Serialize;

use super::Name;

const LONGEST_IBAN: usize = 34;

/// A payee as the file names it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum NamedPayee {
    Account(Name),
    Bank(BankPayee),
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct BankPayee {
    pub iban: Iban,
    pub name: String,
    pub bic: Option<Bic>,
}

impl NamedPayee {
    pub fn account(&self) -> Option<&Name> {
        match self {
            Self::Account(name) => Some(name),
            Self::Bank(_) => None,
        }
    }

    pub fn bank(&self) -> Option<&BankPayee> {
        match self {
            Self::Account(_) => None,
            Self::Bank(payee) => Some(payee),
        }
    }
}

impl fmt::Display for NamedPayee {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Account(name) => formatter.write_str(name),
            Self::Bank(payee) => write!(formatter, "{} ({})", payee.name, &*payee.iban),
        }
    }
}

/// What a batch tells payees apart by. A holder's name is no part of it, so a paid row whose name
/// is spelled anew stays paid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Payee {
    Account(AccountId),
    /// Padded with spaces, so that a payee is `Copy`.
    Iban([u8; LONGEST_IBAN]),
}

impl Payee {
    pub fn iban(iban: &str) -> Self {
        Self::Iban(std::array::from_fn(|at| {
            iban.as_bytes().get(at).copied().unwrap_or(b' ')
        }))
    }

    pub fn account_id(self) -> Option<AccountId> {
        match self {
            Self::Account(id) => Some(id),
            Self::Iban(_) => None,
        }
    }
}

/// This is part of stored keys and fingerprints, so it must never change.
impl fmt::Display for Payee {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Account(id) => id.fmt(formatter),
            Self::Iban(iban) => formatter.write_str(String::from_utf8_lossy(iban).trim_end()),
        }
    }
}
