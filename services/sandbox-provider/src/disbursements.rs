//! The rules for refunds and transfers.

use crate::{
    books::Books,
    errors::ApiError,
    execution::Execution,
    objects::{CommonFields, IntentStatus, Metadata, Object, Refund, RefundStatus, Transfer},
    params::{ensure_whole_steps, invalid},
    switches::{Effect, refusal},
};

/// The one well-formed connected account that does not exist.
const MISSING_ACCOUNT: &str = "acct_missing";

pub struct NewRefund {
    pub payment_intent: String,
    pub amount: Option<i64>,
    pub metadata: Metadata,
}

pub struct NewTransfer {
    pub amount: i64,
    pub currency: String,
    pub metadata: Metadata,
    pub destination: String,
    pub transfer_group: Option<String>,
}

pub fn refund(
    new: NewRefund,
    books: &Books,
    injected: Option<Effect>,
) -> Result<Execution, ApiError> {
    let Some(intent) = books.catalog().intent(&new.payment_intent) else {
        return Err(ApiError::no_such(
            "payment_intent",
            &new.payment_intent,
            "payment_intent",
        ));
    };
    if intent.status != IntentStatus::Succeeded {
        return Err(invalid(
            "payment_intent",
            "has no captured charge to refund",
        ));
    }
    let left = intent.amount_received - books.catalog().refunded(&intent.head.id);
    if left == 0 {
        let error = ApiError::invalid("The charge has already been refunded.");
        return Err(error.code("charge_already_refunded"));
    }
    let amount = new.amount.unwrap_or(left);
    if amount > left {
        return Err(invalid("amount", &format!("only {left} is left to refund")));
    }
    let currency = intent.head.currency.clone();
    ensure_whole_steps("amount", amount, &currency)?;

    let refund = Refund {
        head: CommonFields::new("re", amount, currency, new.metadata, books.now()),
        status: RefundStatus::Pending,
        payment_intent: new.payment_intent,
        failure_reason: None,
    };
    match injected {
        Some(Effect::Refuse { code }) => Err(refusal(code, "charge_disputed")),
        Some(Effect::RefundFails {}) => Ok(refund.turn(RefundStatus::Failed)),
        Some(Effect::Pending { ms, then }) => {
            Ok(refund.turn(RefundStatus::Pending).then(then.into(), ms))
        }
        _ => Ok(refund.turn(RefundStatus::Succeeded)),
    }
}

pub fn transfer(
    new: NewTransfer,
    now: i64,
    injected: Option<Effect>,
) -> Result<Execution, ApiError> {
    if !new.destination.starts_with("acct_") || new.destination == MISSING_ACCOUNT {
        return Err(ApiError::no_such(
            "destination",
            &new.destination,
            "destination",
        ));
    }
    if let Some(Effect::Refuse { code }) = injected {
        return Err(refusal(code, "balance_insufficient"));
    }
    Ok(Execution::stored(Object::Transfer(Transfer {
        head: CommonFields::new("tr", new.amount, new.currency, new.metadata, now),
        destination: new.destination,
        transfer_group: new.transfer_group,
        amount_reversed: 0,
        reversed: false,
    })))
}

impl Refund {
    pub fn turn(mut self, status: RefundStatus) -> Execution {
        self.status = status;
        self.failure_reason =
            (status == RefundStatus::Failed).then(|| "expired_or_canceled_card".to_owned());
        Execution::stored(Object::Refund(self))
    }
}
