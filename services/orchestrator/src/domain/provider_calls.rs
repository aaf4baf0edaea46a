//! A call to the provider from the moment that it is stored until it has an outcome.

use remit_provider::{Call, Operation, Outcome};

#[derive(Clone, Debug)]
pub struct StoredCall {
    pub call: Call,
    /// `None` while it is being tried.
    pub outcome: Option<Outcome>,
}

impl StoredCall {
    /// The id of the payment, refund or transfer that this call made.
    pub fn object_id(&self) -> Option<&str> {
        match &self.outcome {
            Some(Outcome::Done { provider_id }) if self.makes_an_object() => Some(provider_id),
            Some(Outcome::Done { .. } | Outcome::Refused { .. }) | None => None,
        }
    }

    pub fn makes_an_object(&self) -> bool {
        matches!(
            self.call.operation,
            Operation::Prepare { .. } | Operation::Refund { .. } | Operation::Transfer { .. }
        )
    }
}
