//! The life of a PaymentIntent.

use axum::http::StatusCode;
use chrono::Utc;
use serde_json::json;

use crate::{
    books::{Books, Transition},
    cards::{Card, PaymentMethod, check_customer},
    errors::ApiError,
    execution::Execution,
    objects::{CommonFields, Intent, IntentStatus as Status, Metadata, Object, new_id},
    params::{ensure_whole_steps, invalid},
    switches::{Effect, refusal},
};

const HOUR_MS: u32 = 60 * 60 * 1000;
pub const AUTHORIZATION_LIFETIME_MS: u32 = 7 * 24 * HOUR_MS;
const OFF_SESSION_VISA_LIFETIME_MS: u32 = (4 * 24 + 18) * HOUR_MS;

pub struct NewIntent {
    pub amount: i64,
    pub currency: String,
    pub metadata: Metadata,
    pub payment_method: Option<String>,
    pub capture_method: Option<String>,
    pub confirm: bool,
    pub customer: Option<String>,
    pub allowed_payment_method_types: Option<Vec<String>>,
}

#[derive(Default)]
pub struct Confirmation {
    pub payment_method: Option<String>,
    pub off_session: bool,
}

pub fn create(
    new: NewIntent,
    books: &Books,
    injected: Option<Effect>,
) -> Result<Execution, ApiError> {
    if let Some(Effect::Refuse { code }) = injected {
        return Err(refusal(code, "amount_too_small"));
    }
    new.customer.as_deref().map(check_customer).transpose()?;
    let status = match &new.payment_method {
        Some(id) => {
            PaymentMethod::find(id, books)?.check_usable_by(new.customer.as_deref())?;
            Status::RequiresConfirmation
        }
        None => Status::RequiresPaymentMethod,
    };
    let head = CommonFields::new("pi", new.amount, new.currency, new.metadata, books.now());
    let intent = Intent {
        client_secret: Some(new_id(&format!("{}_secret", head.id))),
        head,
        status,
        capture_method: new.capture_method.unwrap_or("automatic_async".to_owned()),
        payment_method: new.payment_method,
        amount_capturable: 0,
        amount_received: 0,
        cancellation_reason: None,
        last_payment_error: None,
        customer: new.customer,
        allowed_payment_method_types: new.allowed_payment_method_types,
        latest_charge: None,
    };
    if new.confirm {
        return intent.confirm(Confirmation::default(), books, None);
    }
    Ok(intent.store())
}

/// An intent has one charge, whose id differs from its own only in the prefix.
pub fn intent_of_charge(charge_id: &str) -> Option<String> {
    charge_id.strip_prefix("ch_").map(|id| format!("pi_{id}"))
}

impl Intent {
    pub fn confirm(
        mut self,
        asked: Confirmation,
        books: &Books,
        injected: Option<Effect>,
    ) -> Result<Execution, ApiError> {
        self.payment_method = asked.payment_method.or(self.payment_method);
        let open = matches!(
            self.status,
            Status::RequiresPaymentMethod | Status::RequiresConfirmation | Status::RequiresAction
        );
        let Some(id) = self.payment_method.as_deref().filter(|_| open) else {
            return Err(self.unexpected_state("confirmed"));
        };
        let method = PaymentMethod::find(id, books)?;
        method.check_usable_by(self.customer.as_deref())?;
        self.last_payment_error = None;
        let mut execution = match (method.card()?, injected) {
            (Card::Declines(code, decline_code), _) => self.decline(code, decline_code),
            (Card::NeedsHolder, _) if asked.off_session => {
                self.decline("authentication_required", Some("authentication_required"))
            }
            (Card::NeedsHolder, _) => self.turn(Status::RequiresAction),
            (Card::Approves, Some(Effect::Refuse { code })) => {
                self.decline(code.as_deref().unwrap_or("card_declined"), None)
            }
            (Card::Approves, Some(Effect::Pending { ms, then })) => {
                self.turn(Status::Processing).then(then.into(), ms)
            }
            (Card::Approves, Some(Effect::Lapse { ms })) => self.approve(ms),
            (Card::Approves, _) if asked.off_session && method.is_visa() => {
                self.approve(OFF_SESSION_VISA_LIFETIME_MS)
            }
            (Card::Approves, _) => self.approve(AUTHORIZATION_LIFETIME_MS),
        };
        execution.events.extend(method.used(books));
        Ok(execution)
    }

    pub fn approve(mut self, lifetime_ms: u32) -> Execution {
        let is_held = self.capture_method == "manual";
        let lapses_at = Utc::now().timestamp() + i64::from(lifetime_ms / 1000);
        self.latest_charge = Some(json!({
            "object": "charge",
            "id": self.head.id.replacen("pi_", "ch_", 1),
            "payment_method_details": {"card": {"capture_before": is_held.then_some(lapses_at)}},
        }));
        if !is_held {
            self.amount_received = self.head.amount;
            return self.turn(Status::Succeeded);
        }
        self.amount_capturable = self.head.amount;
        self.turn(Status::RequiresCapture)
            .then(Transition::Expire, Some(lifetime_ms))
    }

    pub fn decline(mut self, code: &str, decline_code: Option<&str>) -> Execution {
        let message = "The card was declined.";
        let mut error =
            ApiError::new(StatusCode::PAYMENT_REQUIRED, "card_error", message).code(code);
        error.detail.decline_code = decline_code.map(str::to_owned);
        self.last_payment_error = Some(error.detail.clone());
        self.payment_method = None;
        self.status = Status::RequiresPaymentMethod;
        let error = self.attach_to(error);
        self.store().answering(error)
    }

    pub fn capture(
        mut self,
        amount: Option<i64>,
        injected: Option<Effect>,
    ) -> Result<Execution, ApiError> {
        if self.status != Status::RequiresCapture {
            return Err(self.unexpected_state("captured"));
        }
        let amount = amount.unwrap_or(self.amount_capturable);
        if amount > self.amount_capturable {
            let problem = format!("must be at most {}", self.amount_capturable);
            return Err(invalid("amount_to_capture", &problem).code("amount_too_large"));
        }
        ensure_whole_steps("amount_to_capture", amount, &self.head.currency)?;
        match injected {
            Some(Effect::Refuse { code }) => Err(refusal(code, "capture_unauthorized_payment")),
            Some(Effect::Expire {}) => Ok(self
                .expire()
                .answering(refusal(None, "charge_expired_for_capture"))),
            _ => {
                self.amount_capturable = 0;
                self.amount_received = amount;
                Ok(self.turn(Status::Succeeded))
            }
        }
    }

    pub fn cancel(self, reason: Option<String>) -> Result<Execution, ApiError> {
        match self.status {
            Status::Processing | Status::Succeeded | Status::Canceled => {
                Err(self.unexpected_state("canceled"))
            }
            _ => Ok(self.release(reason)),
        }
    }

    pub fn expire(self) -> Execution {
        self.release(Some("automatic".to_owned()))
    }

    fn release(mut self, reason: Option<String>) -> Execution {
        self.amount_capturable = 0;
        self.cancellation_reason = reason;
        self.turn(Status::Canceled)
    }

    fn turn(mut self, status: Status) -> Execution {
        self.status = status;
        self.store()
    }

    fn store(self) -> Execution {
        Execution::stored(Object::PaymentIntent(self))
    }

    fn unexpected_state(&self, verb: &str) -> ApiError {
        let message = format!(
            "A PaymentIntent with status {} cannot be {verb}.",
            self.status
        );
        self.attach_to(ApiError::invalid(message).code("payment_intent_unexpected_state"))
    }

    fn attach_to(&self, mut error: ApiError) -> ApiError {
        error.detail.payment_intent = Some(json!(Object::PaymentIntent(self.clone())));
        error
    }
}
