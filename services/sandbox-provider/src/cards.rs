//! Stripe's test cards, and the payment methods that are made from them.
//!
//! A test card's own name can be used for ever, as at Stripe. A payment method that was made from
//! one behaves like a real card's: it pays once, unless it is attached to a customer.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    books::{Books, Event},
    errors::ApiError,
    objects::new_id,
    params::invalid,
};

/// The one well-formed customer that does not exist.
const MISSING_CUSTOMER: &str = "cus_missing";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PaymentMethod {
    pub id: String,
    test_card: String,
    customer: Option<String>,
    is_used: bool,
}

pub enum Card {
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
        "pm_card_authenticationRequired" | "pm_card_threeDSecure2Required" => Card::NeedsHolder,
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

impl PaymentMethod {
    pub fn new(card: &str) -> Result<Self, ApiError> {
        test_card(card)?;
        Ok(Self {
            id: new_id("pm"),
            test_card: card.to_owned(),
            customer: None,
            is_used: false,
        })
    }

    /// For a test card's name, this is a new payment method each time.
    pub fn find(id: &str, books: &Books) -> Result<Self, ApiError> {
        (books.payment_method(id).cloned()).map_or_else(|| Self::new(id), Ok)
    }

    pub fn attach(mut self, customer: String) -> Result<Self, ApiError> {
        check_customer(&customer)?;
        self.check_usable_by(Some(&customer))?;
        self.customer = Some(customer);
        Ok(self)
    }

    pub fn check_usable_by(&self, customer: Option<&str>) -> Result<(), ApiError> {
        let problem = match self.customer.as_deref() {
            Some(owner) if Some(owner) != customer => {
                "it belongs to a customer, which must be named"
            }
            None if self.is_used => "it was used without being attached to a customer",
            Some(_) | None => return Ok(()),
        };
        Err(invalid("payment_method", problem))
    }

    pub fn card(&self) -> Result<Card, ApiError> {
        test_card(&self.test_card)
    }

    pub fn is_visa(&self) -> bool {
        self.test_card.starts_with("pm_card_visa")
    }

    /// Nothing for a test card's name, which is never used up.
    pub fn used(mut self, books: &Books) -> Option<Event> {
        books.payment_method(&self.id)?;
        self.is_used = true;
        Some(Event::PutPaymentMethod(self))
    }

    pub fn to_json(&self) -> Value {
        json!({"object": "payment_method", "id": self.id, "type": "card", "customer": self.customer})
    }
}

pub fn check_customer(id: &str) -> Result<(), ApiError> {
    match id.starts_with("cus_") && id != MISSING_CUSTOMER {
        true => Ok(()),
        false => Err(ApiError::no_such("customer", id, "customer")),
    }
}
