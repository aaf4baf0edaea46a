//! The business's own accounts at banks, and how their books compare with their statements.

use chrono::{DateTime, NaiveDate, Utc};
use remit_contracts::{AccountId, BankAccountId, Bic, Currency, Iban, SagaId, string_enum};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{CurrencyInUse, Name, Open, Text};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"name": "Example Market Ltd", "currency": "EUR", "iban": "DE89370400440532013000"}))]
pub struct NewBankAccount {
    /// The account's holder, as payment files name the payer.
    pub name: Name,
    pub currency: CurrencyInUse,
    /// Required unless there is a `number`.
    pub iban: Option<Iban>,
    /// How statements name the account, if not by its IBAN.
    pub number: Option<Text<1, 34>>,
    pub bic: Option<Bic>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BankAccount {
    pub id: BankAccountId,
    pub name: String,
    pub currency: Currency,
    pub iban: Option<String>,
    pub number: Option<String>,
    pub bic: Option<String>,
    /// The internal account that holds what no rule could match.
    pub suspense_account_id: AccountId,
    /// The name of its book among the trial balance's `settlements`.
    pub settlement: String,
    /// The withdrawals that are in no payment file yet.
    pub waiting: Tally,
    /// The withdrawals in payment files that the bank has neither booked nor rejected.
    pub outstanding: Tally,
    /// The entries that need a person. Debits count against credits in `amount`.
    pub unmatched: Tally,
    /// How many gaps there are between its statements.
    pub missing_statements: i64,
    pub created_by: String,
    pub created_at: DateTime<Utc>,
}

/// How many there are, and their sum in minor units.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Tally {
    pub count: i64,
    pub amount: i64,
}

/// A bank account's book against its latest statement. Money at the bank is positive.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BankReconciliation {
    pub bank_account_id: BankAccountId,
    pub currency: Currency,
    /// Null until there is a statement.
    pub closing_date: Option<NaiveDate>,
    /// By the latest statement. Zero until there is one.
    pub closing_balance: i64,
    /// By the ledger, now.
    pub book_balance: i64,
    /// `closing_balance - book_balance`.
    pub difference: i64,
    /// What makes up the difference. Past 100 of one kind, the rest are added up in one.
    pub explanations: Vec<BankDifference>,
    /// What the explanations leave of the difference. Anything but zero needs a person, unless
    /// `is_booking` is true.
    pub unexplained: i64,
    /// Whether entries are being booked right now, so that the figures are still changing.
    pub is_booking: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BankDifference {
    #[schema(value_type = BankDifferenceKind)]
    pub kind: Open<BankDifferenceKind>,
    /// Its part of `difference`.
    pub amount: i64,
    pub detail: String,
    pub bank_entry_id: Option<Uuid>,
    pub transaction_id: Option<SagaId>,
}

string_enum! {
    pub enum BankDifferenceKind {
        /// What the account held before the first statement.
        OpeningBalance,
        MissingStatement,
        /// An entry of a statement that is not in the ledger yet.
        NotBooked,
        /// Something in the ledger that no statement has shown yet.
        NotOnStatement,
    }
}
