//! The life of a PaymentIntent, and Stripe's test cards.

use axum::http::StatusCode;
use serde_json::json;

use crate::{
    books::Transition,
    errors::ApiError,
    execution::Execution,
    objects::{CommonFields, Intent, IntentStatus as Status, Metadata, Object},
    params::{ensure_whole_steps, invalid},
    switches::{Effect, refusal},
};

const AUTHORIZATION_LIFETIME_MS: u32 = 7 * 24 * 60 * 60 * 1000;

pub struct NewIntent {
    pub amount: i64,
    pub currency: String,
    pub metadata: Metadata,
    pub payment_method: Option<String>,
    pub capture_method: Option<String>,
    pub confirm: bool,
}

enum Card {
    Approves,
    NeedsHolder,
    /// The error's `code` and `decline_code`.
    Declines(&'static str, Option<&'static str>),
}

fn test_card(payment_method: &str) -> Result<Card, ApiError> {
    let declined = |reason| Card::Declines("card_declined", Some(reason));
    Ok(match payment_method {
        "pm_card_visa" | "pm_card_visa_debit" | "pm_card_mastercard" | "pm_card_amex"
        | "pm_card_jcb" => Card::Approves,
        "pm_card_authenticationRequired" => Card::NeedsHolder,
        "pm_card_visa_chargeDeclined" | "pm_card_chargeDeclined" => declined("generic_decline"),
        "pm_card_visa_chargeDeclinedInsufficientFunds"
        | "pm_card_chargeDeclinedInsufficientFunds" => declined("insufficient_funds"),
        "pm_card_visa_chargeDeclinedLostCard" => declined("lost_card"),
        "pm_card_visa_chargeDeclinedStolenCard" => declined("stolen_card"),
        "pm_card_chargeDeclinedExpiredCard" => Card::Declines("expired_card", None),
        "pm_card_chargeDeclinedIncorrectCvc" => Card::Declines("incorrect_cvc", None),
        "pm_card_chargeDeclinedProcessingError" => Card::Declines("processing_error", None),
        _ => {
            return Err(ApiError::no_such(
                "PaymentMethod",
                payment_method,
                "payment_method",
            ));
        }
    })
}

pub fn create(new: NewIntent, now: i64, injected: Option<Effect>) -> Result<Execution, ApiError> {
    if let Some(Effect::Refuse { code }) = injected {
        return Err(refusal(code, "amount_too_small"));
    }
    let status = match &new.payment_method {
        Some(payment_method) => test_card(payment_method).map(|_| Status::RequiresConfirmation)?,
        None => Status::RequiresPaymentMethod,
    };
    let intent = Intent {
        head: CommonFields::new("pi", new.amount, new.currency, new.metadata, now),
        status,
        capture_method: new.capture_method.unwrap_or("automatic_async".to_owned()),
        payment_method: new.payment_method,
        amount_capturable: 0,
        amount_received: 0,
        cancellation_reason: None,
        last_payment_error: None,
    };
    if new.confirm {
        return intent.confirm(None, None);
    }
    Ok(intent.store())
}

impl Intent {
    pub fn confirm(
        mut self,
        payment_method: Option<String>,
        injected: Option<Effect>,
    ) -> Result<Execution, ApiError> {
        self.payment_method = payment_method.or(self.payment_method);
        let open = matches!(
            self.status,
            Status::RequiresPaymentMethod | Status::RequiresConfirmation | Status::RequiresAction
        );
        let Some(payment_method) = self.payment_method.as_deref().filter(|_| open) else {
            return Err(self.unexpected_state("confirmed"));
        };
        let card = test_card(payment_method)?;
        self.last_payment_error = None;
        Ok(match (card, injected) {
            (Card::Declines(code, decline_code), _) => self.decline(code, decline_code),
            (Card::NeedsHolder, _) => self.turn(Status::RequiresAction),
            (Card::Approves, Some(Effect::Refuse { code })) => {
                self.decline(code.as_deref().unwrap_or("card_declined"), None)
            }
            (Card::Approves, Some(Effect::Pending { ms, then })) => {
                self.turn(Status::Processing).then(then.into(), ms)
            }
            (Card::Approves, _) => self.approve(),
        })
    }

    pub fn approve(mut self) -> Execution {
        if self.capture_method != "manual" {
            self.amount_received = self.head.amount;
            return self.turn(Status::Succeeded);
        }
        self.amount_capturable = self.head.amount;
        self.turn(Status::RequiresCapture)
            .then(Transition::Expire, Some(AUTHORIZATION_LIFETIME_MS))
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
