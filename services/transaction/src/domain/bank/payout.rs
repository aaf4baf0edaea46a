//! A withdrawal to a bank account, and the ids by which the bank's files name it.

use remit_api::BankPayoutStatus::{self, *};
use remit_bank::Payment;
use remit_contracts::{Amount, BankOutcome, Failure, FailureCode, SagaId};
use uuid::Uuid;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Payout {
    pub id: SagaId,
    pub amount: Amount,
    /// Set once, and never changed.
    pub file_id: Option<Uuid>,
    pub status: BankPayoutStatus,
    /// Set once, and never changed.
    pub outcome: Option<BankOutcome>,
    /// Whether the outcome has yet to be sent to the saga.
    pub is_outcome_due: bool,
    pub debit_entry_id: Option<Uuid>,
    pub return_entry_id: Option<Uuid>,
    pub is_unsaved: bool,
}

impl Payout {
    pub fn waiting(id: SagaId, amount: Amount) -> Self {
        Self {
            id,
            amount,
            file_id: None,
            status: Waiting,
            outcome: None,
            is_outcome_due: false,
            debit_entry_id: None,
            return_entry_id: None,
            is_unsaved: false,
        }
    }

    pub fn is_outstanding(&self) -> bool {
        matches!(self.status, Filed | Accepted)
    }

    /// Whether its account has its money back, or will have, without any help from a statement.
    pub fn is_refunded(&self) -> bool {
        matches!(self.status, Rejected | Canceled)
    }

    pub(super) fn set(&mut self, status: BankPayoutStatus, outcome: Option<BankOutcome>) {
        (self.status, self.is_unsaved) = (status, true);
        if self.outcome.is_none() && outcome.is_some() {
            (self.outcome, self.is_outcome_due) = (outcome, true);
        }
    }
}

/// `what` is `canceled` or `voided`.
pub fn canceled(what: &str, by: &str, reason: Option<&str>) -> BankOutcome {
    let reason = reason.map(|it| format!(": {it}")).unwrap_or_default();
    let message = format!("the withdrawal was {what} by {by}{reason}");
    BankOutcome::Unpaid(Failure::new(FailureCode::Canceled, message))
}

/// Fits the 35 characters of an `EndToEndId` or a `MsgId`.
pub fn end_to_end_id_of(id: Uuid) -> String {
    format!("{:X}", id.simple())
}

/// A payment file's `PmtInfId`. It fits the 16 characters that MT940 has for a reference.
pub fn batch_id_of(file_id: Uuid) -> String {
    format!("{:016X}", file_id.as_u64_pair().1)
}

/// The batch id of the file whose `PmtInfId` or `MsgId` this would be.
pub fn batch_named(id: &str) -> Option<String> {
    let is_ours = matches!(id.len(), 16 | 32) && id.bytes().all(|it| it.is_ascii_hexdigit());
    is_ours.then(|| id[id.len() - 16..].to_ascii_uppercase())
}

pub(super) fn batch_of(payment: &Payment) -> Option<String> {
    batch_named(payment.batch_id.as_deref()?)
}

/// The withdrawal that this would be about, if there is one. Some banks name a returned payment
/// only in the text.
pub fn payout_named(payment: &Payment) -> Option<SagaId> {
    let words = (payment.text.iter().filter(|_| payment.is_return))
        .flat_map(|text| text.split(|it: char| !it.is_ascii_alphanumeric()));
    let mut ids = payment.end_to_end_id.as_deref().into_iter().chain(words);
    ids.find_map(|id| Uuid::try_parse(id).ok().map(SagaId))
}
