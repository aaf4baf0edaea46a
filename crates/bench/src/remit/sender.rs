//! One client of `POST /transfers`, or of `POST /payments` for a split.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use hyper::header::HeaderValue;
use hyper::{Request, StatusCode, Uri};
use remit_client::{AccountId, Status};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{CURRENCY, Remit};
use crate::http::{Connection, Response};
use crate::load::{Reply, Sender};
use crate::record::Transfer;

/// The pause before asking again about a transfer whose `Prefer: wait` ended early.
const POLL_PAUSE: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, PartialEq)]
pub enum Awaiting {
    Completion,
    Acceptance,
}

pub struct RemitSender {
    connection: Connection,
    accounts: Arc<[AccountId]>,
    awaiting: Awaiting,
}

#[derive(Serialize)]
pub(super) struct Body {
    /// Only in a bulk request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub idempotency_key: Option<Uuid>,
    from_account_id: AccountId,
    to_account_id: AccountId,
    amount: i64,
    currency: &'static str,
    #[serde(flatten)]
    pub notes: Option<Notes>,
}

/// What a search can find a transfer by.
#[derive(Serialize)]
pub(super) struct Notes {
    reference: Uuid,
    metadata: Value,
}

impl Notes {
    /// One entry is the transfer's own, and all transfers share the other.
    pub fn of(transfer: &Transfer) -> Self {
        Self {
            reference: transfer.key,
            metadata: json!({"order": transfer.key, "channel": "web"}),
        }
    }
}

impl Body {
    pub fn new(transfer: &Transfer, accounts: &[AccountId]) -> Self {
        Self {
            idempotency_key: None,
            notes: None,
            from_account_id: accounts[transfer.payer as usize],
            to_account_id: accounts[transfer.payee as usize],
            amount: transfer.amount,
            currency: CURRENCY,
        }
    }
}

#[derive(Serialize)]
struct Split {
    currency: &'static str,
    sources: [Source; 1],
    destinations: Vec<Share>,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Source {
    Account(Share),
}

#[derive(Serialize)]
struct Share {
    account_id: AccountId,
    amount: i64,
}

impl Split {
    fn new(transfer: &Transfer, accounts: &[AccountId]) -> Self {
        let share = |(number, amount): (u32, i64)| Share {
            account_id: accounts[number as usize],
            amount,
        };
        let total = transfer.payees().map(|(_, amount)| amount).sum();
        Self {
            currency: CURRENCY,
            sources: [Source::Account(share((transfer.payer, total)))],
            destinations: transfer.payees().map(share).collect(),
        }
    }
}

impl RemitSender {
    pub async fn connect(remit: &Remit, awaiting: Awaiting) -> Result<Self> {
        Ok(Self {
            connection: remit.gateway.connect().await?,
            accounts: Arc::clone(&remit.accounts),
            awaiting,
        })
    }
}

impl Sender for RemitSender {
    async fn send(&mut self, transfer: &Transfer) -> Result<Reply> {
        #[derive(Deserialize)]
        struct TransferResponse {
            status: Status,
        }
        let (path, body) = match transfer.others {
            None => (
                "/api/v1/transfers",
                serde_json::to_vec(&Body::new(transfer, &self.accounts))?,
            ),
            Some(_) => (
                "/api/v1/payments",
                serde_json::to_vec(&Split::new(transfer, &self.accounts))?,
            ),
        };
        let mut request = Request::post(Uri::from_static(path))
            .header("idempotency-key", transfer.key.to_string());
        if self.awaiting == Awaiting::Completion {
            request = request.header("prefer", HeaderValue::from_static("wait=30"));
        }
        let response = self.connection.send(request, body).await?;
        match response.status {
            StatusCode::OK if response.json::<TransferResponse>()?.status == Status::Completed => {
                Ok(Reply::Done)
            }
            StatusCode::ACCEPTED if self.awaiting == Awaiting::Acceptance => Ok(Reply::Done),
            StatusCode::ACCEPTED => Ok(Reply::Pending(POLL_PAUSE)),
            StatusCode::SERVICE_UNAVAILABLE if is_shed(&response)? => {
                Ok(Reply::Shed(response.retry_after))
            }
            StatusCode::SERVICE_UNAVAILABLE => Ok(Reply::Pending(response.retry_after)),
            _ => Err(response.unexpected()),
        }
    }
}

/// Whether the request was refused for overload, and so not stored. After any other 503 it may
/// have been stored.
pub(super) fn is_shed(response: &Response) -> Result<bool> {
    #[derive(Deserialize)]
    struct Problem<'a> {
        code: &'a str,
    }
    Ok(response.json::<Problem>()?.code == "OVERLOADED")
}
