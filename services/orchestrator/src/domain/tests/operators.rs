//! A saga that can't end by itself, and the ways out: an unfreeze, a timer, a retry, a resolve.

use remit_contracts::{FailureCode::*, Status, ledger::Book};

use super::conversation::*;
use crate::domain::{
    Instruction::{self, Resolve, Retry},
    InterventionKind, Rejection, StepName,
};

const TO_SUSPENSE: Instruction = Resolve {
    account_id: SUSPENSE,
    leg: None,
};

/// Payee and payer were both frozen between the debit and the credit.
fn parked() -> Conversation {
    transfer()
        .skip_to("credit 100 payee")
        .refused(AccountFrozen)
        .says("refund 100 payer")
        .refused(AccountFrozen)
        .says("needs_attention")
}

fn who_resolved(conversation: &Conversation) -> Option<&str> {
    let saga = &conversation.saga;
    let resolution = saga.resolution(saga.step(StepName::Refund, 0).unwrap());
    resolution.map(|intervention| intervention.note.by.as_str())
}

#[test]
fn a_parked_refund_resumes_when_its_own_account_is_unfrozen() {
    assert_eq!(parked().saga.blocking_accounts(), [PAYER]);
    parked()
        .unfrozen(PAYEE)
        .says_nothing()
        .unfrozen(PAYER)
        .says("refund 100 payer #2; compensating")
        .done()
        .says("failed ACCOUNT_FROZEN");
}

#[test]
fn a_parked_step_is_tried_on_a_slowing_timer_and_stays_in_the_operators_list() {
    let mut conversation = parked();
    let pauses = [5, 10, 20, 40, 80, 160, 320, 640, 1280, 2560, 3600, 3600];
    for (attempt, seconds) in (2..).zip(pauses) {
        conversation = conversation
            .after_seconds(seconds - 1)
            .says_nothing()
            .after_seconds(1)
            .says(&format!("refund 100 payer #{attempt}"))
            .refused(AccountFrozen)
            .says_nothing();
    }
    conversation
        .after_seconds(3600)
        .done()
        .says("failed ACCOUNT_FROZEN");
}

#[test]
fn a_step_whose_cause_can_pass_unannounced_is_tried_at_least_every_ten_minutes() {
    let mut conversation = parked();
    for attempt in 2..15 {
        conversation = conversation
            .after_seconds(600)
            .says(&format!("refund 100 payer #{attempt}"))
            .refused(BalanceLimitExceeded);
    }
}

#[test]
fn a_new_attempt_is_sent_again_after_three_seconds_however_slow_the_last_was() {
    let mut conversation = parked().told(Retry);
    for _ in 0..5 {
        conversation = conversation.after_seconds(30).says("refund 100 payer #2");
    }
    conversation
        .refused(AccountFrozen)
        .unfrozen(PAYER)
        .after_seconds(3)
        .says("refund 100 payer #3");
}

#[test]
fn a_late_refusal_of_an_earlier_attempt_does_not_park_the_next() {
    parked()
        .told(Retry)
        .says("refund 100 payer #2; compensating")
        .back_to("refund 100 payer")
        .refused(AccountFrozen)
        .says_nothing()
        .back_to("refund 100 payer #2")
        .done()
        .says("failed ACCOUNT_FROZEN");
}

#[test]
fn a_retry_of_a_step_that_is_not_parked_is_the_same_attempt() {
    transfer()
        .skip_to("credit 100 payee")
        .told(Retry)
        .says("credit 100 payee");
}

#[test]
fn a_resolve_pays_another_account_and_records_who_said_so() {
    let conversation = parked()
        .told(TO_SUSPENSE)
        .says("refund 100 suspense #2; compensating")
        .done()
        .says("failed ACCOUNT_FROZEN");
    assert_eq!(who_resolved(&conversation), Some("olga"));
}

#[test]
fn a_resolve_that_loses_to_an_unfreeze_is_in_the_history_but_not_on_the_step() {
    let conversation = parked()
        .unfrozen(PAYER)
        .told(TO_SUSPENSE)
        .says("refund 100 suspense #3")
        .done_on(Book::Account(PAYER))
        .says("failed ACCOUNT_FROZEN")
        .back_to("refund 100 payer #2")
        .done()
        .says_nothing();
    assert_eq!(who_resolved(&conversation), None);
    let history = conversation.saga.decisions.interventions.iter();
    let actions = history.map(|intervention| intervention.action);
    assert!(actions.eq([InterventionKind::Resume, InterventionKind::Resolve]));
}

#[test]
fn a_refused_resolve_leaves_the_leg_parked_on_its_own_account() {
    parked()
        .told(TO_SUSPENSE)
        .refused(AccountClosed)
        .says("needs_attention")
        .told(Retry)
        .says("refund 100 payer #3; compensating");
}

#[test]
fn only_a_parked_leg_can_be_resolved_and_an_ended_saga_takes_no_instruction() {
    transfer()
        .skip_to("credit 100 payee")
        .rejects(TO_SUSPENSE, Rejection::NotParked)
        .done()
        .rejects(TO_SUSPENSE, Rejection::Ended(Status::Completed))
        .rejects(Retry, Rejection::Ended(Status::Completed));
}
