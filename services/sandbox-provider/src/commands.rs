//! The requests that change the books: parsing and executing them.

use crate::{
    books::Books,
    disbursements::{self, NewRefund, NewTransfer},
    errors::ApiError,
    execution::Execution,
    intents::{self, Confirmation, NewIntent},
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
    Confirm { id: String, asked: Confirmation },
    Capture { id: String, amount: Option<i64> },
    Cancel { id: String, reason: Option<String> },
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
            (Operation::Authorize, Some(id)) => {
                params.flag("use_stripe_sdk")?;
                Self::Confirm {
                    id,
                    asked: Confirmation {
                        payment_method: params.text("payment_method")?,
                        off_session: params.flag("off_session")?,
                    },
                }
            }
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
            Self::CreateIntent(new) => intents::create(new, books, injected),
            Self::Confirm { id, asked } => {
                intent(&id).and_then(|intent| intent.confirm(asked, books, injected))
            }
            Self::Capture { id, amount } => {
                intent(&id).and_then(|intent| intent.capture(amount, injected))
            }
            Self::Cancel { id, reason } => intent(&id).and_then(|intent| intent.cancel(reason)),
            Self::Refund(new) => disbursements::refund(new, books, injected),
            Self::Transfer(new) => disbursements::transfer(new, books, injected),
        };
        execution.unwrap_or_else(Execution::failed)
    }
}

fn new_intent(params: &mut Params) -> Result<NewIntent, ApiError> {
    let (amount, currency) = params.money()?;
    let mut types = |name| {
        let listed = Vec::from_iter(params.nested(name).into_values());
        match listed.iter().all(|kind| kind == "card") {
            true => Ok((!listed.is_empty()).then_some(listed)),
            false => Err(invalid(name, "the sandbox knows only card")),
        }
    };
    let allowed_payment_method_types = types("allowed_payment_method_types")?;
    if types("payment_method_types")?.is_some() && allowed_payment_method_types.is_some() {
        let problem = "cannot be combined with allowed_payment_method_types";
        return Err(invalid("payment_method_types", problem));
    }
    let capture_methods = ["automatic", "automatic_async", "manual"];
    Ok(NewIntent {
        amount,
        currency,
        metadata: params.metadata()?,
        payment_method: params.text("payment_method")?,
        capture_method: params.one_of("capture_method", &capture_methods)?,
        confirm: params.flag("confirm")?,
        customer: params.text("customer")?,
        allowed_payment_method_types,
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
        source_transaction: params.text("source_transaction")?,
    })
}
