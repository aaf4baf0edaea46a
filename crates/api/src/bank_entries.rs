//! What the bank sends: its files, and the entries in them.

use chrono::{DateTime, NaiveDate, Utc};
use remit_contracts::{AccountId, BankAccountId, Currency, SagaId, string_enum};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::{Open, OperatorNote, Text};

pub const MAX_BANK_FILE_BYTES: usize = 64 << 20;

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct BankFileQuery {
    /// Reads and reports, also for an unknown account, and books nothing.
    pub dry_run: Option<bool>,
}

/// What an uploaded file says, and what came of it. The three counts are of payments, and one entry
/// can hold many.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BankFile {
    /// Null in a dry run.
    pub id: Option<Uuid>,
    /// Such as `camt.053.001.02`, `pain.002.001.03` or `mt940`.
    pub format: String,
    /// Empty for a status report.
    pub statements: Vec<BankStatement>,
    pub matched: i64,
    /// In a statement, these need a person. In a status report, they have changed nothing.
    pub unmatched: i64,
    pub already_known: i64,
    /// What a person should know, such as that a statement is missing. At most 100.
    pub warnings: Vec<String>,
    /// Null in a dry run.
    pub created_by: Option<String>,
    pub created_at: DateTime<Utc>,
}

/// A statement or a notification. Amounts are in minor units.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BankStatement {
    /// As the file names it.
    pub account: String,
    /// Null in a dry run for an unknown account.
    pub bank_account_id: Option<BankAccountId>,
    pub currency: Currency,
    /// Null in a notification.
    pub opening_balance: Option<i64>,
    pub closing_balance: Option<i64>,
    /// How many booked entries it has.
    pub entries: i64,
    pub net_amount: i64,
}

/// One payment into or out of a bank account.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BankEntry {
    pub id: Uuid,
    pub bank_account_id: BankAccountId,
    #[schema(value_type = BankEntryStatus)]
    pub status: Open<BankEntryStatus>,
    /// Negative for money that has left the bank account.
    pub amount: i64,
    pub currency: Currency,
    pub booking_date: NaiveDate,
    pub counterparty_name: Option<String>,
    pub counterparty_iban: Option<String>,
    /// The payer's or the bank's own words.
    pub text: Option<String>,
    pub end_to_end_id: Option<String>,
    pub bank_reference: Option<String>,
    /// Why it needs a person, or what Remit has done with it.
    pub note: Option<String>,
    /// Whether it may repeat an entry of another file. It moves no money until a person decides.
    pub is_possible_duplicate: bool,
    /// The entry that it repeats, or may repeat.
    pub duplicate_of: Option<Uuid>,
    /// The account that it was matched or assigned to, if it is not a withdrawal's.
    pub account_id: Option<AccountId>,
    /// The last transaction that has moved its money.
    pub transaction_id: Option<SagaId>,
    /// Whether its money is still on its way to where it belongs.
    pub is_booking: bool,
    pub assignment: Option<OperatorNote>,
    /// The first file that had it.
    pub bank_file_id: Uuid,
    pub created_at: DateTime<Utc>,
}

string_enum! {
    pub enum BankEntryStatus {
        /// A rule has placed it.
        Matched,
        /// It needs a person. Its money is in suspense, unless it is a possible duplicate.
        Unmatched,
        /// A person has placed it.
        Assigned,
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct BankEntryFilter {
    pub status: Option<BankEntryStatus>,
    pub bank_account_id: Option<BankAccountId>,
}

/// Give exactly one of the fields beside `reason`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({
    "account_id": "0193e9a4-6f00-7000-8000-00000000000a", "reason": "Ada forgot her reference",
}))]
pub struct AssignBankEntry {
    /// The account that gets a credit, or pays a debit.
    pub account_id: Option<AccountId>,
    /// The withdrawal that a debit pays, the withdrawal or topup that the entry takes back, or the
    /// topup or withdrawal with which you had recorded this money as outside money.
    pub transaction_id: Option<SagaId>,
    /// The payment file whose total a debit is.
    pub payment_file_id: Option<Uuid>,
    /// True if other entries have this money already. With false, a possible duplicate is matched
    /// like any new entry.
    pub duplicate: Option<bool>,
    pub reason: Text<1, 500>,
}
