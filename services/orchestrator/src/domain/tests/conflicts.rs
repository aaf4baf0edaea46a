//! The ledger or the provider has other terms on record than the saga asks for.

use remit_contracts::{FailureCode::LedgerConflict, Leg, SagaType};
use remit_provider::{Call, Outcome};

use super::conversation::*;
use crate::domain::{Input, Instruction, Rejection};

fn capture(minor_units: i64) -> Instruction {
    let amount = Some(amount(minor_units));
    Instruction::Capture(amount.into())
}

fn hold(sources: &[Leg]) -> Conversation {
    let payment = movement(SagaType::Payment, sources, &[leg(PAYEE, 1000)]);
    let mut conversation = Conversation::about(with_manual_capture(payment));
    if sources.len() > 1 {
        conversation = conversation.done().back_to("reserve 600 points").done();
    }
    conversation.skip_to("awaiting_capture")
}

#[test]
fn a_capture_that_the_ledger_disputes_reports_no_amount_until_it_is_corrected() {
    let parked = hold(&[leg(PAYER, 1000)])
        .told(capture(1000))
        .refused(LedgerConflict)
        .says("the ledger's reply to the debit of leg 0: no; needs_attention")
        .rejects(Instruction::Cancel, Rejection::AlreadyCaptured)
        .rejects(capture(1001), Rejection::MoreThanHeld(amount(1000)));
    assert_eq!(parked.saga.snapshot().captured, []);

    let ended = parked
        .told(capture(700))
        .says("debit 700 payer; running")
        .rejects(capture(800), Rejection::AlreadyCaptured)
        .done()
        .says("credit 700 payee")
        .done()
        .says("completed");
    assert_eq!(ended.saga.snapshot().captured[0].amount, amount(700));
}

#[test]
fn a_corrected_capture_keeps_the_debits_that_the_ledger_has_confirmed() {
    hold(&[leg(POINTS, 600), leg(PAYER, 400)])
        .told(capture(600))
        .done()
        .says("credit 600 payee")
        .refused(LedgerConflict)
        .rejects(capture(500), Rejection::AlreadyCaptured)
        .told(capture(700))
        .says("debit 100 payer; running")
        .done()
        .says("credit 700 payee");
}

#[test]
fn the_providers_answer_to_a_call_for_another_amount_needs_attention() {
    let capturing = hold(&[leg(card(None), 1000)]).told(capture(1000));
    let call = Call {
        amount: amount(700),
        ..capturing.call()
    };
    let outcome = Outcome::done("pi_1");

    let parked = capturing.hears(Input::ProviderAnswered { call, outcome });

    parked.says("needs_attention");
}
