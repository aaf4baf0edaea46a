//! The payment provider adapter: Stripe's PaymentIntents, Refunds, Disputes and Connect Transfers.
//!
//! The caller stores a [`Call`] and hands it to [`Stripe::perform`] until it gets an [`Outcome`].
//! However often and from however many processes it does so, the money moves at most once.

mod amounts;
mod call;
mod disbursements;
mod http;
mod payments;
mod reasons;
mod records;
mod returns;
mod wire;

use std::time::Duration;

pub use amounts::{AmountError, check_amount};
pub use call::{Call, Operation, Outcome, Tries, Unsettled};
pub use http::{API_VERSION, SetupError};
pub use records::{Kind, Page, Record, State};
pub use returns::{CardReturn, ReturnKind, ReturnedPayment};
pub use wire::Origin;

/// A client for one Stripe account. Clones share their connections.
#[derive(Clone, Debug)]
pub struct Stripe {
    http: http::Http,
}

impl Stripe {
    /// `base_url` is what comes before `/v1`. `timeout` bounds each request, and one
    /// [`perform`](Self::perform) may make several.
    pub fn new(base_url: &str, key: &str, timeout: Duration) -> Result<Self, SetupError> {
        http::Http::new(base_url, key, timeout).map(|http| Self { http })
    }

    /// Tries a call once. On [`Unsettled`], try the same call again later.
    pub async fn perform(&self, call: &Call, history: Tries) -> Result<Outcome, Unsettled> {
        let units = amounts::to_stripe(call.amount.minor_units(), call.currency);
        match (&call.operation, units) {
            (Operation::Cancel { payment_id }, _) => self.cancel(call, payment_id, history).await,
            // The conversion failed on every earlier try too, so this refusal is definite.
            (_, Err(error)) => Ok(Outcome::refused(error.to_string())),
            (Operation::Prepare { payment_method }, Ok(units)) => {
                self.prepare(call, payment_method, units, history).await
            }
            (Operation::Authorize { payment_id }, Ok(units)) => {
                self.authorize(call, payment_id, units, history).await
            }
            (Operation::Capture { payment_id }, Ok(units)) => {
                self.capture(call, payment_id, units, history).await
            }
            (Operation::Refund { payment_id }, Ok(units)) => {
                self.refund(call, payment_id, units, history).await
            }
            (Operation::Transfer { connected_account }, Ok(units)) => {
                self.transfer(call, connected_account, units, history).await
            }
        }
    }
}
