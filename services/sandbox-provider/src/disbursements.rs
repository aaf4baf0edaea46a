//! The rules for refunds and transfers.

use crate::{
    books::{Books, Event},
    errors::ApiError,
    execution::Execution,
    intents::intent_of_charge,
    objects::{CommonFields, Kind, Metadata, Object, Refund, RefundStatus, Transfer},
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
    pub source_transaction: Option<String>,
}

pub fn refund(
    new: NewRefund,
    books: &Books,
    injected: Option<Effect>,
) -> Result<Execution, ApiError> {
    let intent = books
        .catalog()
        .captured(&new.payment_intent, "payment_intent")?;
    let mut disputes = books.catalog().in_group(Kind::Dispute, &intent.head.id);
    if disputes.any(|it| matches!(it, Object::Dispute(it) if it.status.has_withdrawn_funds())) {
        return Err(ApiError::invalid("The charge has been charged back.").code("charge_disputed"));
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
    books: &Books,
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
    let source = new.source_transaction.as_deref();
    let transfer_group = match source {
        Some(charge) => Some(group_of_source(charge, &new, books)?),
        None => new.transfer_group,
    };
    // A charge that has settled is part of the balance like any other money.
    let pending = (source.and_then(intent_of_charge)).filter(|id| !books.has_settled(id));
    let spent = match pending {
        Some(_) => None,
        None => Some(spend(new.amount, &new.currency, books)?),
    };
    let mut execution = Execution::stored(Object::Transfer(Transfer {
        head: CommonFields::new("tr", new.amount, new.currency, new.metadata, books.now()),
        destination: new.destination,
        transfer_group,
        amount_reversed: 0,
        reversed: false,
        source_transaction: new.source_transaction,
    }));
    execution.events.extend(spent);
    Ok(execution)
}

fn spend(amount: i64, currency: &str, books: &Books) -> Result<Event, ApiError> {
    match books.available(currency) - amount {
        ..0 => {
            Err(ApiError::invalid("The available balance is too low.").code("balance_insufficient"))
        }
        amount => Ok(Event::SetAvailable {
            currency: currency.to_owned(),
            amount,
        }),
    }
}

/// All transfers from one charge are in one group, and together take at most what it captured.
fn group_of_source(charge: &str, new: &NewTransfer, books: &Books) -> Result<String, ApiError> {
    const PARAM: &str = "source_transaction";
    let id = intent_of_charge(charge).ok_or_else(|| ApiError::no_such("charge", charge, PARAM))?;
    let (intent, group) = (books.catalog().captured(&id, PARAM)?, format!("group_{id}"));
    if new.transfer_group.is_some() {
        return Err(invalid(
            "transfer_group",
            "is set by the source_transaction",
        ));
    }
    if new.currency != intent.head.currency {
        return Err(invalid(
            "currency",
            "must be that of the source_transaction",
        ));
    }
    let earlier = books.catalog().in_group(Kind::Transfer, &group);
    let left = intent.amount_received - earlier.map(|it| it.head().amount).sum::<i64>();
    if new.amount > left {
        let problem = format!("only {left} of the source_transaction is left");
        return Err(invalid("amount", &problem));
    }
    Ok(group)
}

impl Refund {
    pub fn turn(mut self, status: RefundStatus) -> Execution {
        self.status = status;
        self.failure_reason =
            (status == RefundStatus::Failed).then(|| "expired_or_canceled_card".to_owned());
        Execution::stored(Object::Refund(self))
    }
}
