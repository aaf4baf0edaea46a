//! What can be asked of the provider, and how a request can end.

use chrono::{DateTime, TimeDelta, Utc};
use remit_contracts::{Amount, ClientSecret, Currency, ProviderTerms, SagaId};
use serde::{Deserialize, Serialize};
use strum::{IntoStaticStr, VariantNames};

use crate::wire::field;

/// How far the provider's clock may be behind ours.
const CLOCK_SKEW: TimeDelta = TimeDelta::minutes(5);

/// One thing to do at the provider, for one leg of a saga. It must be the same on every try.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Call {
    pub saga_id: SagaId,
    pub leg: u8,
    /// Goes up only when a leg that the provider definitely refused is retried as a new call.
    pub attempt: u32,
    pub amount: Amount,
    pub currency: Currency,
    pub operation: Operation,
    #[serde(default, skip_serializing_if = "ProviderTerms::is_empty")]
    pub terms: ProviderTerms,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, IntoStaticStr, VariantNames)]
#[serde(tag = "type", rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Operation {
    /// Creates a PaymentIntent that holds nothing yet, so that its id is known before money moves.
    Prepare { payment_method: String },
    /// Holds the amount on the card.
    Authorize { payment_id: String },
    /// Takes the call's amount, which may be less than the hold, and frees the rest.
    Capture { payment_id: String },
    /// Frees the hold and rules out a later one. Refused only if the money was captured.
    Cancel { payment_id: String },
    /// Pays captured money back to the card.
    Refund { payment_id: String },
    /// Pays a connected account from the platform's balance.
    Transfer { connected_account: String },
}

impl Operation {
    pub fn name(&self) -> &'static str {
        self.into()
    }
}

/// The earlier tries of a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tries {
    /// How many tries were started before this one. Count a try durably before making it: at zero,
    /// the adapter acts without looking for an earlier effect.
    pub earlier: u32,
    /// When the call was first stored.
    pub first_at: DateTime<Utc>,
}

impl Tries {
    pub(crate) fn may_have_acted(self) -> bool {
        self.earlier > 0
    }

    /// A filter for lists, which lets through all that these tries can have made.
    pub(crate) fn created_since_first(self) -> (String, String) {
        field("created[gte]", (self.first_at - CLOCK_SKEW).timestamp())
    }
}

/// A definite answer: the call has had its effect, or never will.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Outcome {
    Done {
        /// The PaymentIntent, refund or transfer.
        provider_id: String,
        /// After an authorization: when it lapses, if the provider says.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        capture_before: Option<DateTime<Utc>>,
    },
    /// `reason` is a sentence fit for the API's caller.
    Refused { reason: String },
}

impl Outcome {
    pub fn done(provider_id: impl Into<String>) -> Self {
        Self::Done {
            provider_id: provider_id.into(),
            capture_before: None,
        }
    }

    pub(crate) fn refused(reason: impl Into<String>) -> Self {
        Self::Refused {
            reason: reason.into(),
        }
    }
}

/// Why the outcome is not known yet. The money may or may not have moved.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unsettled {
    #[error("the provider did not answer in time")]
    TimedOut,
    #[error("no answer from the provider: {0}")]
    NoAnswer(String),
    #[error("the provider is limiting our requests")]
    RateLimited,
    #[error("the provider is still working on another try of this call")]
    InFlight,
    #[error("the provider does not accept our key for this request (HTTP {status})")]
    KeyRejected { status: u16 },
    #[error("the provider failed (HTTP {status})")]
    ProviderFailed { status: u16 },
    #[error(
        "the provider replays a failure (HTTP {status}) for this call, and will until it forgets \
         the idempotency key, 24 hours or more after the first try"
    )]
    FailureReplayed { status: u16 },
    #[error("{provider_id} is pending at the provider")]
    Pending { provider_id: String },
    #[error("the card's holder has not authenticated the payment yet")]
    AwaitsCustomer(ClientSecret),
    #[error("the provider does not know {provider_id}; does the key belong to another account?")]
    Missing { provider_id: String },
    #[error(
        "{provider_id} at the provider differs from this call in amount, currency or recipient"
    )]
    Mismatch { provider_id: String },
    #[error("{0:?} is not a provider id")]
    MalformedId(String),
    #[error("unexpected answer from the provider: {0}")]
    Unexpected(String),
}

impl Call {
    pub(crate) fn idempotency_key(&self, action: &str) -> String {
        format!(
            "remit-{}-{}-{}-{action}",
            self.saga_id, self.leg, self.attempt
        )
    }

    pub(crate) fn stripe_currency(&self) -> String {
        self.currency.code().to_ascii_lowercase()
    }
}
