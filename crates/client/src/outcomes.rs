//! What really moved, who asked for it, and what can still be done.
//!
//! These read fields that are kept in `other`. Each is `None` or empty if the server left it out.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::open_enum::open_enum;
use crate::{
    AccountId, Amount, Client, Currency, Discrepancy, Fields, Leg, List, Result, Saga, SagaId,
    Step, Transaction,
};

open_enum! {
    /// Something that a caller can tell a saga to do.
    SagaAction {
        Capture = "capture",
        Cancel = "cancel",
        Retry = "retry",
        Resolve = "resolve",
    }
}

/// What a capture or a refund would move. Each leg's share is its [`Leg::captured_amount`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Preview {
    pub amount: Amount,
    pub currency: Currency,
    pub sources: Vec<Leg>,
    pub destinations: Vec<Leg>,
    #[serde(flatten)]
    pub other: Fields,
}

impl Leg {
    pub fn currency(&self) -> Option<Currency> {
        field(&self.other, "currency")
    }

    /// What this party has really paid or received, before any refund.
    pub fn captured_amount(&self) -> Option<i64> {
        field(&self.other, "captured_amount")
    }

    /// How much of that completed refunds have moved back.
    pub fn refunded_amount(&self) -> Option<i64> {
        field(&self.other, "refunded_amount")
    }

    /// The provider's id of the payment, refund or transfer that this leg made.
    pub fn provider_id(&self) -> Option<&str> {
        self.other.get("provider_id")?.as_str()
    }

    /// The account that an operator had paid in place of this party.
    pub fn redirected_to(&self) -> Option<AccountId> {
        field(&self.other, "redirected_to")
    }
}

impl Transaction {
    /// Who asked for it, as `role:subject`.
    pub fn created_by(&self) -> Option<&str> {
        self.other.get("created_by")?.as_str()
    }
}

impl Saga {
    /// Who asked for it, as `role:subject`.
    pub fn created_by(&self) -> Option<&str> {
        self.other.get("created_by")?.as_str()
    }

    /// What the saga would have accepted from this caller when it was read.
    pub fn allowed_actions(&self) -> Vec<SagaAction> {
        field(&self.other, "allowed_actions").unwrap_or_default()
    }
}

impl Step {
    /// Whether an operator can have it paid to another account.
    pub fn is_resolvable(&self) -> bool {
        field(&self.other, "resolvable").unwrap_or_default()
    }

    /// Whether its money has left transit, and the provider has not confirmed that it paid it.
    pub fn is_at_provider(&self) -> bool {
        field(&self.other, "at_provider").unwrap_or_default()
    }
}

impl Client {
    /// The refunds of a payment or transfer, open and failed ones too.
    pub fn refunds_of(&self, id: SagaId) -> List<Transaction> {
        let filter = [("original_transaction_id", id)];
        self.list(self.get(&["transactions"]).query(&filter))
    }

    /// What [`capture`](Self::capture) would move now, or the error that it would meet.
    pub async fn preview_capture(&self, id: SagaId, amount: Option<Amount>) -> Result<Preview> {
        let request = self.get(&["payments", &id.to_string(), "capture-preview"]);
        self.fetch(request.query(&[("amount", amount)])).await
    }

    /// What [`refund`](Self::refund) would move now, or the error that it would meet.
    pub async fn preview_refund(&self, id: SagaId, amount: Option<Amount>) -> Result<Preview> {
        let request = self.get(&["transactions", &id.to_string(), "refund-preview"]);
        self.fetch(request.query(&[("amount", amount)])).await
    }

    /// What reconciliation has found wrong with a saga, and has not repaired.
    pub fn saga_discrepancies(&self, id: SagaId) -> List<Discrepancy> {
        self.list(self.get(&["sagas", &id.to_string(), "discrepancies"]))
    }
}

fn field<T: DeserializeOwned>(fields: &Fields, name: &str) -> Option<T> {
    T::deserialize(fields.get(name)?).ok()
}
