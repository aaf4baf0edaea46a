//! An entry as a row of `bank_entries`.

use chrono::NaiveDate;
use remit_api::OperatorNote;
use remit_bank::{Payment, Syntax};
use remit_contracts::{BankAccountId, Timestamp};
use serde::Serialize;
use sqlx::error::BoxDynError;
use uuid::Uuid;

use super::statements::syntax;
use crate::domain::bank::{Entry, Shown, Target, Total};

/// It is written as JSON, which spares a parameter for each of its many columns.
#[derive(Serialize)]
pub(super) struct Row {
    pub id: Uuid,
    pub bank_account_id: Uuid,
    pub bank_file_id: Uuid,
    pub total_id: Uuid,
    pub amount: i64,
    pub total_amount: i64,
    pub difference: i64,
    pub booking_date: NaiveDate,
    pub is_mt940: bool,
    pub is_notified: bool,
    pub is_return: bool,
    pub statement_id: Option<Uuid>,
    pub statement_day: Option<NaiveDate>,
    pub due_at: Option<Timestamp>,
    pub target_id: Option<Uuid>,
    pub transaction_id: Option<Uuid>,
    pub target: String,
    pub place: String,
    pub moving_to: Option<String>,
    pub status: String,
    pub actor: String,
    pub note: Option<String>,
    pub assignment: Option<serde_json::Value>,
    pub total_reference: Option<String>,
    pub bank_reference: Option<String>,
    pub end_to_end_id: Option<String>,
    pub batch_id: Option<String>,
    pub return_reason: Option<String>,
    pub counterparty_name: Option<String>,
    pub counterparty_iban: Option<String>,
    pub text: Option<String>,
}

impl Row {
    pub fn new(account: BankAccountId, entry: Entry) -> serde_json::Result<Self> {
        let (target, target_id) = match entry.target {
            Target::Suspense => ("suspense", None),
            Target::Account(id) => ("account", Some(id.0)),
            Target::Payout(id) => ("payout", Some(id.0)),
            Target::Reversal(id) => ("reversal", Some(id.0)),
            Target::Recorded(id) => ("recorded", Some(id.0)),
            Target::Bounce(id) => ("bounce", Some(id.0)),
            Target::Undecided(id) => ("undecided", id),
            Target::Duplicate(id) => ("duplicate", id),
            Target::Replaced => ("replaced", None),
        };
        Ok(Self {
            difference: entry.difference(),
            status: entry.status().to_string(),
            id: entry.id,
            bank_account_id: account.0,
            bank_file_id: entry.file_id,
            total_id: entry.total.id,
            amount: entry.payment.amount,
            total_amount: entry.total.amount,
            booking_date: entry.date,
            is_mt940: entry.syntax == Syntax::Mt940,
            is_notified: entry.is_notified,
            is_return: entry.payment.is_return,
            statement_id: entry.shown.map(|it| it.statement_id),
            statement_day: entry.shown.map(|it| it.day),
            due_at: entry.due_at,
            target_id,
            transaction_id: entry.transaction_id.map(|id| id.0),
            target: target.to_owned(),
            place: entry.place.to_string(),
            moving_to: entry.moving_to.map(|it| it.to_string()),
            actor: entry.actor,
            note: entry.note,
            assignment: entry.assignment.map(serde_json::to_value).transpose()?,
            total_reference: entry.total.bank_reference,
            bank_reference: entry.payment.bank_reference,
            end_to_end_id: entry.payment.end_to_end_id,
            batch_id: entry.payment.batch_id,
            return_reason: entry.payment.return_reason,
            counterparty_name: entry.payment.counterparty_name,
            counterparty_iban: entry.payment.counterparty_iban,
            text: entry.payment.text,
        })
    }

    pub fn into_entry(self) -> sqlx::Result<Box<Entry>> {
        self.decode().map(Box::new).map_err(sqlx::Error::Decode)
    }

    fn decode(self) -> Result<Entry, BoxDynError> {
        let target = match (self.target.as_str(), self.target_id) {
            ("suspense", _) => Target::Suspense,
            ("account", Some(id)) => Target::Account(id.into()),
            ("payout", Some(id)) => Target::Payout(id.into()),
            ("reversal", Some(id)) => Target::Reversal(id.into()),
            ("recorded", Some(id)) => Target::Recorded(id.into()),
            ("bounce", Some(id)) => Target::Bounce(id.into()),
            ("undecided", id) => Target::Undecided(id),
            ("duplicate", id) => Target::Duplicate(id),
            ("replaced", _) => Target::Replaced,
            (unknown, _) => return Err(format!("an entry has the target {unknown:?}").into()),
        };
        let shown = self.statement_id.zip(self.statement_day);
        Ok(Entry {
            id: self.id,
            payment: Payment {
                amount: self.amount,
                bank_reference: self.bank_reference,
                end_to_end_id: self.end_to_end_id,
                batch_id: self.batch_id,
                is_return: self.is_return,
                return_reason: self.return_reason,
                counterparty_name: self.counterparty_name,
                counterparty_iban: self.counterparty_iban,
                text: self.text,
            },
            date: self.booking_date,
            total: Total {
                id: self.total_id,
                amount: self.total_amount,
                bank_reference: self.total_reference,
            },
            file_id: self.bank_file_id,
            syntax: syntax(self.is_mt940),
            is_notified: self.is_notified,
            shown: shown.map(|(statement_id, day)| Shown { statement_id, day }),
            target,
            note: self.note,
            actor: self.actor,
            assignment: self
                .assignment
                .map(serde_json::from_value::<Box<OperatorNote>>)
                .transpose()?,
            place: self.place.parse()?,
            transaction_id: self.transaction_id.map(Into::into),
            moving_to: self.moving_to.map(|it| it.parse()).transpose()?,
            due_at: self.due_at,
            is_unsaved: false,
        })
    }
}
