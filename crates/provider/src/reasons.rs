//! The sentences that explain a refusal to the API's caller.
//!
//! Stripe's own messages may describe the platform's account, so they go to the log only.

use crate::wire::ApiError;

pub const NEEDS_HOLDER: &str = "The card needs its holder to authenticate the payment.";
pub const CANCELED: &str = "The card payment was canceled at the payment provider.";
pub const LAPSED: &str = "The card's authorization has expired or was canceled.";
pub const ALREADY_CAPTURED: &str = "The card payment has already been captured.";
pub const NO_SOURCE_CHARGE: &str = "The payment provider has no charge for the source payment.";
const DECLINED: &str = "The card was declined.";

pub fn for_decline(error: Option<&ApiError>) -> String {
    error.map_or(DECLINED.to_owned(), |error| {
        for_error("card payment", error)
    })
}

/// `subject` is what was refused, such as "refund".
pub fn for_error(subject: &str, error: &ApiError) -> String {
    let code = error.code.as_deref();
    tracing::info!(
        subject,
        code,
        detail = error.message,
        "the provider refused"
    );
    let detail = error.decline_code.as_deref().or(error.param.as_deref());
    let sentence = match (code.unwrap_or_default(), detail) {
        ("card_declined", Some("insufficient_funds")) => "The card has insufficient funds.",
        ("authentication_required", _) | (_, Some("authentication_required")) => NEEDS_HOLDER,
        ("payment_intent_authentication_failure", _) => {
            "The card's holder failed to authenticate the payment."
        }
        // Whoever presents a lost or stolen card must not learn that it was recognized.
        ("card_declined", _) => DECLINED,
        ("expired_card", _) => "The card has expired.",
        ("incorrect_cvc", _) => "The card's security code is incorrect.",
        ("processing_error", _) => "The card could not be processed.",
        ("amount_too_small", _) => "The amount is below the payment provider's minimum.",
        ("amount_too_large", _) => "The amount is more than the payment provider allows here.",
        ("balance_insufficient", _) => {
            "The balance at the payment provider is too low. Automatic payouts may have emptied it."
        }
        ("charge_already_refunded", _) => "The card payment has already been refunded.",
        ("charge_expired_for_capture", _) => LAPSED,
        ("resource_missing", Some("payment_method")) => {
            "The payment provider does not know this payment method."
        }
        ("resource_missing", Some("customer")) => {
            "The payment provider does not know this customer."
        }
        ("", Some("payment_method")) => {
            "The payment provider refused the payment method. A saved card needs its `customer`, \
             and any other works only once."
        }
        ("resource_missing", Some("destination")) => {
            "The payment provider does not know this connected account."
        }
        _ => return with_code(&format!("The payment provider refused the {subject}"), code),
    };
    sentence.to_owned()
}

pub fn for_failed_refund(failure_reason: Option<&str>) -> String {
    let tellable = failure_reason.filter(|reason| *reason != "lost_or_stolen_card");
    with_code("The refund to the card failed", tellable)
}

fn with_code(sentence: &str, code: Option<&str>) -> String {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
    match code.filter(|code| (1..=100).contains(&code.len()) && code.bytes().all(is_plain)) {
        Some(code) => format!("{sentence} ({code})."),
        None => format!("{sentence}."),
    }
}
