//! Withdrawals to bank accounts, and the payment files that take them to the bank.

use chrono::{DateTime, NaiveDate, Utc};
use remit_contracts::{AccountId, Amount, BankAccountId, Currency, SagaId, string_enum};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use crate::{Description, Open, Text};

/// Banks take only structured addresses.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewAddress {
    pub street: Option<Text<1, 70>>,
    pub building_number: Option<Text<1, 16>>,
    pub postal_code: Option<Text<1, 16>>,
    pub town: Text<1, 35>,
    /// Two letters, from ISO 3166.
    pub country: Text<1, 35>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"description": "The seller has changed banks"}))]
pub struct CancelWithdrawal {
    /// Becomes part of the failure's `message`.
    pub description: Option<Description>,
}

/// A withdrawal to a bank account, from the moment that its account has been debited.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BankPayout {
    /// The withdrawal's id. Without its dashes, it is the payment's `EndToEndId`.
    pub id: SagaId,
    pub bank_account_id: BankAccountId,
    pub account_id: AccountId,
    pub amount: Amount,
    pub currency: Currency,
    pub iban: String,
    pub name: String,
    #[schema(value_type = BankPayoutStatus)]
    pub status: Open<BankPayoutStatus>,
    pub payment_file_id: Option<Uuid>,
    pub created_at: DateTime<Utc>,
}

string_enum! {
    pub enum BankPayoutStatus {
        /// In no payment file yet, so it can be canceled.
        Waiting,
        /// In a payment file, and the bank has said nothing of it.
        Filed,
        /// A status report has accepted it.
        Accepted,
        Booked,
        /// Booked, and then paid back by the payee's bank.
        Returned,
        Rejected,
        /// Canceled while it was waiting, or voided in its file.
        Canceled,
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct BankPayoutFilter {
    pub bank_account_id: Option<BankAccountId>,
    pub payment_file_id: Option<Uuid>,
    pub status: Option<BankPayoutStatus>,
}

string_enum! {
    #[derive(Default)]
    pub enum PaymentFileFormat {
        #[default]
        #[serde(rename = "pain.001.001.09")]
        #[strum(serialize = "pain.001.001.09")]
        Version09,
        #[serde(rename = "pain.001.001.03")]
        #[strum(serialize = "pain.001.001.03")]
        Version03,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"bank_account_id": "0193e9a4-6f00-7000-8000-0000000000ba"}))]
pub struct NewPaymentFile {
    pub bank_account_id: BankAccountId,
    /// `pain.001.001.09` by default.
    pub format: Option<PaymentFileFormat>,
    /// When the bank is to pay. Today by default, in UTC, and at most a year ahead.
    pub execution_date: Option<NaiveDate>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct PaymentFile {
    pub id: Uuid,
    pub bank_account_id: BankAccountId,
    #[schema(value_type = PaymentFileFormat)]
    pub format: Open<PaymentFileFormat>,
    pub execution_date: NaiveDate,
    #[schema(value_type = PaymentFileStatus)]
    pub status: Open<PaymentFileStatus>,
    /// How many payments it has.
    pub payments: i64,
    /// Their sum.
    pub amount: i64,
    pub currency: Currency,
    /// How many of them the bank has neither booked nor rejected.
    pub outstanding: i64,
    /// The SHA-256 of its content, in hex.
    pub sha256: String,
    /// Set if it was voided whole.
    pub voided: Option<OperatorNote>,
    pub created_by: String,
    pub created_at: DateTime<Utc>,
}

string_enum! {
    pub enum PaymentFileStatus {
        /// Some of its payments are outstanding.
        Open,
        /// Each of its payments is booked, rejected or voided.
        Closed,
        Voided,
    }
}

/// Who decided something, when and why.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct OperatorNote {
    /// As `role:subject`.
    pub by: String,
    pub reason: String,
    pub at: DateTime<Utc>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PaymentFileFilter {
    pub bank_account_id: Option<BankAccountId>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"reason": "The bank's portal refused the file"}))]
pub struct VoidPaymentFile {
    pub reason: Text<1, 500>,
    /// Voids only this payment, as when the bank has rejected it by letter.
    pub withdrawal_id: Option<SagaId>,
}
