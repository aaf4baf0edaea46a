//! The reasons for a reversal: which a transaction can be given, and what each means.

use remit_api::{Open, Party, ReversalReason, SagaType, Transaction};
use strum::VariantArray;

/// Only decides what to offer. The API decides what is allowed.
pub fn possible_for(original: &Transaction) -> Vec<ReversalReason> {
    let has_original = original.kind.known().is_none_or(SagaType::has_original);
    let has_card_paid = original.sources.iter().any(|leg| {
        matches!(leg.party.as_known(), Some(Party::Card { .. })) && leg.captured_amount != Some(0)
    });
    let own_reason = original.reason.as_ref().and_then(Open::known);
    let is_possible = |reason: &ReversalReason| match reason {
        ReversalReason::Mistake | ReversalReason::BankReturn => !has_original,
        ReversalReason::Chargeback | ReversalReason::ProviderRefund => {
            !has_original && has_card_paid
        }
        ReversalReason::Reinstatement => own_reason.is_some_and(ReversalReason::is_to_a_card),
    };
    let all = ReversalReason::VARIANTS.iter().copied();
    all.filter(is_possible).collect()
}

pub fn meaning(reason: ReversalReason) -> &'static str {
    match reason {
        ReversalReason::Mistake => "it should not have been booked",
        ReversalReason::Chargeback => "a card's holder has disputed it",
        ReversalReason::BankReturn => "a bank has sent the money back",
        ReversalReason::ProviderRefund => "it was refunded in the provider's dashboard",
        ReversalReason::Reinstatement => "the dispute was won, or the refund failed",
    }
}
