//! The operator's routes: the books, dead letters, reconciliation, webhooks and status.

use std::time::Duration;

use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use crate::{
    AccountId, Client, Currency, Fields, List, Page, Post, Result, SagaId, Status, Timestamp,
};

/// One currency's line of the trial balance. The three sums add up to zero, and each may pass
/// 64 bits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CurrencyTotals {
    pub currency: Currency,
    pub customers: i128,
    pub in_transit: i128,
    pub settlement: i128,
}

impl CurrencyTotals {
    pub fn sum(&self) -> i128 {
        self.customers + self.in_transit + self.settlement
    }
}

/// A message that a service gave up on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeadLetter {
    pub id: Uuid,
    pub topic: String,
    pub transaction_id: Option<SagaId>,
    pub error: String,
    pub payload: Value,
    pub attempts: u32,
    pub status: String,
    pub created_at: Timestamp,
    #[serde(flatten)]
    pub other: Fields,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reconciliation {
    pub id: Uuid,
    pub status: Status,
    pub checked: Value,
    /// The first 100; [`Client::discrepancies`] has all.
    pub discrepancies: Vec<Discrepancy>,
    /// Why it failed, if it did.
    pub error: Option<String>,
    #[serde(flatten)]
    pub other: Fields,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Discrepancy {
    pub kind: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transaction_id: Option<SagaId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub account_id: Option<AccountId>,
    pub detail: String,
    pub repaired: bool,
    /// Who has dealt with it, why and when.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acknowledged: Option<Fields>,
    #[serde(flatten)]
    pub other: Fields,
}

impl Discrepancy {
    pub fn needs_a_person(&self) -> bool {
        !self.repaired && self.acknowledged.is_none()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct NewWebhookEndpoint {
    pub url: String,
    /// `None` for all of them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event_types: Option<Vec<String>>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct WebhookEndpoint {
    pub id: Uuid,
    pub url: String,
    pub event_types: Option<Vec<String>>,
    /// Shown once, when the endpoint is made. `Debug` leaves it out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<String>,
    #[serde(flatten)]
    pub other: Fields,
}

impl std::fmt::Debug for WebhookEndpoint {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("WebhookEndpoint")
            .field("id", &self.id)
            .field("url", &self.url)
            .field("event_types", &self.event_types)
            .finish_non_exhaustive()
    }
}

#[derive(Serialize)]
struct Closing<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'a str>,
}

impl Client {
    /// One line per currency, all from one snapshot.
    pub async fn trial_balance(&self) -> Result<Vec<CurrencyTotals>> {
        let request = self.get(&["ledger", "trial-balance"]);
        Ok(self.fetch::<Page<_>>(request).await?.data)
    }

    /// Each service's health, backlog and lag, and the sagas that are open.
    /// [`system_status`](Self::system_status) has the same with types.
    pub async fn status(&self) -> Result<Fields> {
        self.fetch(self.get(&["status"])).await
    }

    /// All of them, or those with one `status`, such as `open`.
    pub fn dead_letters(&self, status: Option<&str>) -> List<DeadLetter> {
        self.list(self.get(&["dead-letters"]).query(&[("status", status)]))
    }

    pub async fn dead_letter(&self, id: Uuid) -> Result<DeadLetter> {
        self.fetch(self.get(&["dead-letters", &id.to_string()]))
            .await
    }

    pub fn replay_dead_letter(&self, id: Uuid, reason: Option<&str>) -> Post<DeadLetter> {
        let id = id.to_string();
        self.post(&["dead-letters", &id, "replay"], &Closing { reason })
    }

    pub fn discard_dead_letter(&self, id: Uuid, reason: Option<&str>) -> Post<DeadLetter> {
        let id = id.to_string();
        self.post(&["dead-letters", &id, "discard"], &Closing { reason })
    }

    /// Starts a reconciliation, which runs on after the answer.
    pub fn reconcile(&self) -> Post<Reconciliation> {
        self.post(&["reconciliations"], &Fields::new())
    }

    pub async fn reconciliation(&self, id: Uuid) -> Result<Reconciliation> {
        let request = self.get(&["reconciliations", &id.to_string()]);
        self.fetch(request).await
    }

    /// The reconciliation once it has ended, or else as it stands after `patience`.
    pub async fn wait_for_reconciliation(
        &self,
        id: Uuid,
        patience: Duration,
    ) -> Result<Reconciliation> {
        let request = self.get(&["reconciliations", &id.to_string()]);
        let has_ended = |run: &Reconciliation| run.status != Status::InProgress;
        let waited = self.exchange_until(&request, patience, has_ended);
        Ok(waited.await?.resource)
    }

    pub fn discrepancies(&self, reconciliation: Uuid) -> List<Discrepancy> {
        let id = reconciliation.to_string();
        self.list(self.get(&["reconciliations", &id, "discrepancies"]))
    }

    pub fn reconciliations(&self) -> List<Reconciliation> {
        self.list(self.get(&["reconciliations"]))
    }

    pub fn add_webhook_endpoint(&self, endpoint: &NewWebhookEndpoint) -> Post<WebhookEndpoint> {
        self.post(&["webhook-endpoints"], endpoint)
    }

    pub fn webhook_endpoints(&self) -> List<WebhookEndpoint> {
        self.list(self.get(&["webhook-endpoints"]))
    }

    pub async fn delete_webhook_endpoint(&self, id: Uuid) -> Result<()> {
        let request = self.request(Method::DELETE, &["webhook-endpoints", &id.to_string()]);
        self.open(&request).await.map(drop)
    }
}
