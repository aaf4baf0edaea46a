//! The requests that change the books: parsing and executing them.

use crate::{
    books::Books,
    disbursements::{self, NewRefund, NewTransfer},
    errors::ApiError,
    execution::Execution,
    intents::{self, NewIntent},
    params::{Params, invalid, required},
    switches::{Effect, Operation},
};

const CANCELLATION_REASONS: [&str; 4] = [
    "abandoned",
    "duplicate",
    "fraudulent",
    "requested_by_customer",
];

pub enum Command {
    CreateIntent(NewIntent),
    Confirm {
        id: String,
        payment_method: Option<String>,
    },
    Capture {
        id: String,
        amount: Option<i64>,
    },
    Cancel {
        id: String,
        reason: Option<String>,
    },
    Refund(NewRefund),
    Transfer(NewTransfer),
}

impl Command {
    /// `id` is the PaymentIntent that the path names, if it names one.
    pub fn parse(
        operation: Operation,
        id: Option<String>,
        mut params: Params,
    ) -> Result<Self, ApiError> {
        let command = match (operation, id) {
            (Operation::Prepare, None) => Self::CreateIntent(new_intent(&mut params)?),
            (Operation::Authorize, Some(id)) => Self::Confirm {
                id,
                payment_method: params.text("payment_method")?,
            },
            (Operation::Capture, Some(id)) => Self::Capture {
                id,
                amount: params.amount("amount_to_capture")?,
            },
            (Operation::Cancel, Some(id)) => Self::Cancel {
                id,
                reason: params.one_of("cancellation_reason", &CANCELLATION_REASONS)?,
            },
            (Operation::Refund, None) => Self::Refund(NewRefund {
                payment_intent: required("payment_intent", params.text("payment_intent")?)?,
                amount: params.amount("amount")?,
                metadata: params.metadata()?,
            }),
            (Operation::Transfer, None) => Self::Transfer(new_transfer(&mut params)?),
            _ => return Err(ApiError::internal()),
        };
        params.finish()?;
        Ok(command)
    }

    /// `injected` is the effect of a fault switch that fired for this request, if one did.
    pub fn execute(self, books: &Books, injected: Option<Effect>) -> Execution {
        let intent = |id: &str| {
            let intent = books.catalog().intent(id).cloned();
            intent.ok_or_else(|| ApiError::not_found("payment_intent", id))
        };
        let execution = match self {
            Self::CreateIntent(new) => intents::create(new, books.now(), injected),
            Self::Confirm { id, payment_method } => {
                intent(&id).and_then(|intent| intent.confirm(payment_method, injected))
            }
            Self::Capture { id, amount } => {
                intent(&id).and_then(|intent| intent.capture(amount, injected))
            }
            Self::Cancel { id, reason } => intent(&id).and_then(|intent| intent.cancel(reason)),
            Self::Refund(new) => disbursements::refund(new, books, injected),
            Self::Transfer(new) => disbursements::transfer(new, books.now(), injected),
        };
        execution.unwrap_or_else(Execution::failed)
    }
}

fn new_intent(params: &mut Params) -> Result<NewIntent, ApiError> {
    let (amount, currency) = params.money()?;
    if params
        .nested("payment_method_types")
        .values()
        .any(|kind| kind != "card")
    {
        return Err(invalid(
            "payment_method_types",
            "the sandbox knows only card",
        ));
    }
    let capture_methods = ["automatic", "automatic_async", "manual"];
    Ok(NewIntent {
        amount,
        currency,
        metadata: params.metadata()?,
        payment_method: params.text("payment_method")?,
        capture_method: params.one_of("capture_method", &capture_methods)?,
        confirm: params.one_of("confirm", &["true", "false"])?.as_deref() == Some("true"),
    })
}

fn new_transfer(params: &mut Params) -> Result<NewTransfer, ApiError> {
    let (amount, currency) = params.money()?;
    Ok(NewTransfer {
        amount,
        currency,
        metadata: params.metadata()?,
        destination: required("destination", params.text("destination")?)?,
        transfer_group: params.text("transfer_group")?,
    })
}
