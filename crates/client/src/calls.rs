//! The calls that send and read the types of [`api`](crate::api).

use remit_api::{
    Account, AccountActivity, AccountId, ActivityQuery, Amount, CapturePayment, CaptureQuery,
    Discrepancy, NewMovement, Preview, RefundQuery, ResendWebhooks, ResentWebhooks, ReversalQuery,
    SagaId, Status, Transaction, TransactionFilter, UpdateAccount, movement_path, request_json,
};
use reqwest::Method;
use serde::Serialize;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use crate::{Client, List, Post, Result};

impl Client {
    /// Starts a saga of any type, such as a split payment, a reversal or an exchange.
    pub fn start<R: NewMovement>(&self, request: &R) -> Post<Transaction> {
        self.post_as(&[movement_path(R::TYPE)], request)
    }

    /// Reads any resource. `path` is its segments under `/api/v1`, and `query` may be `&()`.
    pub async fn get_as<T: DeserializeOwned>(
        &self,
        path: &[&str],
        query: &impl Serialize,
    ) -> Result<T> {
        self.fetch(self.get(path).query(query)).await
    }

    /// Reads any list that has pages.
    pub fn list_as<T>(&self, path: &[&str], query: &impl Serialize) -> List<T> {
        self.list(self.get(path).query(query))
    }

    /// Posts any request, without the fields that aren't set.
    pub fn post_as<T>(&self, path: &[&str], request: &impl Serialize) -> Post<T> {
        match request_json(request) {
            Ok(json) => self.post(path, &json),
            // Encoding fails again, and sending the request reports that.
            Err(_) => self.post(path, request),
        }
    }

    /// Sends any PATCH, with its nulls, which clear a field.
    pub fn patch_as<T>(&self, path: &[&str], request: &impl Serialize) -> Post<T> {
        self.keyed(self.request(Method::PATCH, path).json(request))
    }

    pub fn update_account(&self, id: AccountId, request: &UpdateAccount) -> Post<Account> {
        self.patch_as(&["accounts", &id.to_string()], request)
    }

    /// Finds transactions by any filter, such as their reference, metadata, amount or words.
    pub fn find_transactions(&self, filter: &TransactionFilter) -> List<Transaction> {
        self.list_as(&["transactions"], filter)
    }

    /// The transactions that pay from or to the account, whoever started them, open holds included.
    pub fn activity(&self, id: AccountId, status: Option<Status>) -> List<AccountActivity> {
        self.list_as(
            &["accounts", &id.to_string(), "activity"],
            &ActivityQuery {
                status,
                ..ActivityQuery::default()
            },
        )
    }

    /// The refunds and reversals of a transaction, open and failed ones too.
    pub fn refunds_of(&self, id: SagaId) -> List<Transaction> {
        let filter = TransactionFilter {
            original_transaction_id: Some(id),
            ..TransactionFilter::default()
        };
        self.list_as(&["transactions"], &filter)
    }

    /// What [`capture`](Self::capture) would move now, or the error that it would meet.
    pub async fn preview_capture(&self, id: SagaId, amount: Option<Amount>) -> Result<Preview> {
        let path = ["payments", &id.to_string(), "capture-preview"];
        self.get_as(&path, &CaptureQuery { amount }).await
    }

    /// What [`refund`](Self::refund) would move now, or the error that it would meet.
    pub async fn preview_refund(&self, id: SagaId, amount: Option<Amount>) -> Result<Preview> {
        let path = ["transactions", &id.to_string(), "refund-preview"];
        self.get_as(&path, &RefundQuery { amount }).await
    }

    /// What a reversal would move now, or the error that it would meet.
    pub async fn preview_reversal(&self, id: SagaId, query: &ReversalQuery) -> Result<Preview> {
        self.get_as(
            &["transactions", &id.to_string(), "reversal-preview"],
            query,
        )
        .await
    }

    /// Captures a hold on any terms, such as payee by payee.
    pub fn capture_as(&self, id: SagaId, request: &CapturePayment) -> Post<Transaction> {
        self.post_as(&["payments", &id.to_string(), "capture"], request)
    }

    /// What reconciliation has found wrong with a saga, and has not repaired.
    pub fn saga_discrepancies(&self, id: SagaId) -> List<Discrepancy> {
        self.list_as(&["sagas", &id.to_string(), "discrepancies"], &())
    }

    /// Sends again the webhooks whose last attempt failed: one endpoint's, or all.
    pub fn resend_failing_webhooks(&self, endpoint_id: Option<Uuid>) -> Post<ResentWebhooks> {
        self.post_as(
            &["webhook-deliveries", "resend"],
            &ResendWebhooks { endpoint_id },
        )
    }
}
