//! The requests that move money.

use reqwest::Method;
use serde::{Deserialize, Serialize};

use crate::{
    AccountId, Amount, CaptureMode, Client, Currency, Fields, Metadata, Page, Post, Problem,
    Result, SagaId, Transaction,
};

/// The most that one call of [`Client::bulk_transfers`] takes. Its body must also fit in 1 MiB.
pub const MAX_BULK_TRANSFERS: usize = 1000;

/// What any movement may say about itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Notes {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    #[serde(skip_serializing_if = "Metadata::is_empty")]
    pub metadata: Metadata,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct NewTransfer {
    pub from_account_id: AccountId,
    pub to_account_id: AccountId,
    pub amount: Amount,
    pub currency: Currency,
    #[serde(flatten)]
    pub notes: Notes,
}

impl NewTransfer {
    pub fn new(from: AccountId, to: AccountId, amount: Amount, currency: Currency) -> Self {
        Self {
            from_account_id: from,
            to_account_id: to,
            amount,
            currency,
            notes: Notes::default(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct NewTopup {
    pub account_id: AccountId,
    pub amount: Amount,
    pub currency: Currency,
    /// `None` for money that arrived outside.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<TopupSource>,
    #[serde(flatten)]
    pub notes: Notes,
}

impl NewTopup {
    pub fn new(account_id: AccountId, amount: Amount, currency: Currency) -> Self {
        Self {
            account_id,
            amount,
            currency,
            source: None,
            notes: Notes::default(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum TopupSource {
    Card { payment_method: String },
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct NewWithdrawal {
    pub account_id: AccountId,
    pub amount: Amount,
    pub currency: Currency,
    /// `None` for money that is paid outside.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub destination: Option<Destination>,
    #[serde(flatten)]
    pub notes: Notes,
}

impl NewWithdrawal {
    pub fn new(account_id: AccountId, amount: Amount, currency: Currency) -> Self {
        Self {
            account_id,
            amount,
            currency,
            destination: None,
            notes: Notes::default(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Destination {
    ConnectedAccount { connected_account: String },
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct NewPayment {
    pub to_account_id: AccountId,
    pub currency: Currency,
    /// One to ten.
    pub sources: Vec<PaymentSource>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capture: Option<CaptureMode>,
    /// With manual capture: seconds until the hold ends by itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expires_in: Option<u64>,
    #[serde(flatten)]
    pub notes: Notes,
}

impl NewPayment {
    pub fn new(to: AccountId, currency: Currency, sources: Vec<PaymentSource>) -> Self {
        Self {
            to_account_id: to,
            currency,
            sources,
            capture: None,
            expires_in: None,
            notes: Notes::default(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum PaymentSource {
    Account {
        account_id: AccountId,
        amount: Amount,
    },
    Card {
        payment_method: String,
        amount: Amount,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct NewRefund {
    /// A completed payment or transfer.
    pub transaction_id: SagaId,
    /// `None` for all that is left.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub amount: Option<Amount>,
    #[serde(flatten)]
    pub notes: Notes,
}

impl NewRefund {
    pub fn new(transaction_id: SagaId, amount: Option<Amount>) -> Self {
        Self {
            transaction_id,
            amount,
            notes: Notes::default(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct BulkTransfer {
    /// Shares its key space with single transfers.
    pub idempotency_key: String,
    #[serde(flatten)]
    pub transfer: NewTransfer,
}

/// The answer to one transfer of a bulk request: it has a transaction or an error.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BulkOutcome {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transaction: Option<Transaction>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Problem>,
    #[serde(flatten)]
    pub other: Fields,
}

#[derive(Serialize)]
struct Bulk<'a> {
    transfers: &'a [BulkTransfer],
}

#[derive(Serialize)]
struct Capture {
    #[serde(skip_serializing_if = "Option::is_none")]
    amount: Option<Amount>,
}

impl Client {
    pub fn transfer(&self, transfer: &NewTransfer) -> Post<Transaction> {
        self.post(&["transfers"], transfer)
    }

    pub fn topup(&self, topup: &NewTopup) -> Post<Transaction> {
        self.post(&["topups"], topup)
    }

    pub fn withdraw(&self, withdrawal: &NewWithdrawal) -> Post<Transaction> {
        self.post(&["withdrawals"], withdrawal)
    }

    pub fn pay(&self, payment: &NewPayment) -> Post<Transaction> {
        self.post(&["payments"], payment)
    }

    /// Takes `amount`, or all, from the payment's sources in their order, and releases the rest.
    pub fn capture(&self, id: SagaId, amount: Option<Amount>) -> Post<Transaction> {
        let body = Capture { amount };
        self.post(&["payments", &id.to_string(), "capture"], &body)
    }

    pub fn cancel(&self, id: SagaId) -> Post<Transaction> {
        self.post(&["payments", &id.to_string(), "cancel"], &Fields::new())
    }

    pub fn refund(&self, refund: &NewRefund) -> Post<Transaction> {
        self.post(&["refunds"], refund)
    }

    /// Answers with one outcome per transfer, in order, and does not wait for the sagas.
    pub async fn bulk_transfers(&self, transfers: &[BulkTransfer]) -> Result<Vec<BulkOutcome>> {
        let request = self.request(Method::POST, &["transfers", "bulk"]);
        let page: Page<BulkOutcome> = self.fetch(request.json(&Bulk { transfers })).await?;
        let (sent, answered) = (transfers.len(), page.data.len());
        if answered != sent {
            let reason = format!("it has {answered} outcomes for {sent} transfers");
            return Err(self.unreadable(202, reason));
        }
        Ok(page.data)
    }
}
