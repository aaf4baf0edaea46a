//! What a refund or a reversal would move, as the API works it out.

use remit_api::{Amount, ErrorCode, Preview, ReversalReason, SagaId};

use crate::console::{
    api::{Api, with_query},
    error::ApiResult,
};

/// How money is given back.
#[derive(Clone, Copy)]
pub enum Way {
    Refund,
    Reversal {
        reason: ReversalReason,
        to_leg: Option<u8>,
    },
}

impl Way {
    /// To whichever sources the reason allows.
    pub fn reversal(reason: ReversalReason) -> Self {
        let to_leg = None;
        Self::Reversal { reason, to_leg }
    }
}

/// With no `amount`, it is of all that is left.
pub async fn preview(
    api: &Api,
    original: SagaId,
    way: Way,
    amount: Option<Amount>,
) -> ApiResult<Preview> {
    let (kind, reason, to_leg) = match way {
        Way::Refund => ("refund", "", None),
        Way::Reversal { reason, to_leg } => ("reversal", reason.into(), to_leg),
    };
    let amount = amount.map(|amount| amount.to_string()).unwrap_or_default();
    let to_leg = to_leg.map(|leg| leg.to_string()).unwrap_or_default();
    let query = [("reason", reason), ("amount", &amount), ("to_leg", &to_leg)];
    let path = format!("/transactions/{original}/{kind}-preview");
    api.get(&with_query(&path, &query)).await
}

/// `None` if nothing is left. Refunds and reversals that are still open count.
pub async fn all_that_is_left(api: &Api, original: SagaId, way: Way) -> ApiResult<Option<Preview>> {
    match preview(api, original, way, None).await {
        Err(error) if error.code == ErrorCode::RefundExceedsPayment => Ok(None),
        answer => answer.map(Some),
    }
}
