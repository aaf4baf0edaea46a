//! One source and one destination: the plan, its undoing, and what time and repeats do to it.

use chrono::TimeDelta;
use remit_contracts::{FailureCode::*, Movement, Party, SagaType, Timestamp, ledger::Book};

use super::conversation::*;
use crate::domain::Input;

#[test]
fn a_transfer_reserves_then_debits_then_credits() {
    transfer()
        .says("reserve 100 payer")
        .done()
        .says("debit 100 payer")
        .done()
        .says("credit 100 payee")
        .done()
        .says("completed");
}

#[test]
fn a_reserve_names_the_customer_and_the_destination_for_the_ledger_to_check() {
    let conversation = Conversation::about(Movement {
        customer: Some("ada".to_owned()),
        ..transfer().saga.request.movement
    });
    let reserve = conversation.commands().remove(0);
    assert_eq!(reserve.owner.as_deref(), Some("ada"));
    assert_eq!(reserve.destinations, [PAYEE]);
}

#[test]
fn a_refused_reserve_leaves_nothing_to_undo() {
    let conversation = transfer()
        .refused(InsufficientFunds)
        .says("failed INSUFFICIENT_FUNDS");
    assert!(!conversation.saga.decisions.has_compensated);
}

#[test]
fn a_refused_debit_is_undone_by_a_release() {
    let conversation = transfer()
        .skip_to("debit 100 payer")
        .refused(AccountFrozen)
        .says("release 100 payer")
        .done()
        .says("failed ACCOUNT_FROZEN");
    assert!(conversation.saga.decisions.has_compensated);
}

#[test]
fn a_refused_credit_is_undone_by_a_refund() {
    transfer()
        .skip_to("credit 100 payee")
        .refused(BalanceLimitExceeded)
        .says("refund 100 payer")
        .done()
        .says("failed BALANCE_LIMIT_EXCEEDED");
}

#[test]
fn an_unanswered_command_is_sent_again_ever_less_often_and_never_given_up() {
    let mut conversation = transfer().skip_to("credit 100 payee");
    for seconds in [3, 6, 12, 24].into_iter().chain([30; 100]) {
        conversation = conversation
            .after_seconds(seconds - 1)
            .says_nothing()
            .after_seconds(1)
            .says("credit 100 payee");
    }
    conversation.done().says("completed");
}

#[test]
fn a_reserve_that_times_out_is_released_and_its_late_answer_ignored() {
    transfer()
        .after(RESERVE_TIMEOUT)
        .says("release 100 payer")
        .back_to("reserve 100 payer")
        .done()
        .says_nothing()
        .back_to("release 100 payer")
        .done()
        .says("failed TIMED_OUT");
}

#[test]
fn nothing_times_out_once_a_debit_has_been_sent() {
    for step in ["debit 100 payer", "credit 100 payee"] {
        transfer()
            .skip_to(step)
            .after(TimeDelta::days(365))
            .says(step)
            .skip_to("completed");
    }
}

#[test]
fn a_repeated_reply_changes_nothing() {
    let conversation = transfer().skip_to("credit 100 payee");
    let before = conversation.saga.clone();
    let conversation = conversation
        .back_to("reserve 100 payer")
        .done()
        .says_nothing()
        .back_to("debit 100 payer")
        .done()
        .says_nothing();
    assert_eq!(conversation.saga, before);
}

#[test]
fn a_reply_that_contradicts_the_record_is_reported_and_not_acted_on() {
    transfer()
        .skip_to("completed")
        .refused(AccountFrozen)
        .says("the ledger's reply to the credit of leg 1: it was refused, after it was done")
        .done_on(Book::Account(SUSPENSE))
        .says("the ledger's reply to the credit of leg 1: it was done on another account");
    transfer()
        .refused(InsufficientFunds)
        .done()
        .says("the ledger's reply to the reserve of leg 0: it was done, after it was refused");
}

#[test]
fn a_ledger_conflict_parks_the_saga_instead_of_turning_it_back() {
    transfer()
        .skip_to("credit 100 payee")
        .refused(LedgerConflict)
        .says("the ledger's reply to the credit of leg 1: no; needs_attention");
}

#[test]
fn a_saga_whose_steps_are_pruned_still_answers_and_never_runs_again() {
    let mut conversation = transfer().skip_to("completed");
    conversation.saga.steps.clear();
    let asked_at = Timestamp::UNIX_EPOCH;
    conversation
        .hears(Input::AskedAgain {
            asked_at,
            bank_outcome: None,
        })
        .says("completed")
        .back_to("reserve 100 payer")
        .done()
        .says_nothing()
        .hears(Input::TimePassed)
        .says_nothing();
}

#[test]
fn outside_money_passes_through_settlement() {
    let (outside, account) = ([leg(Party::External, 100)], [leg(PAYER, 100)]);
    Conversation::about(movement(SagaType::Topup, &outside, &account))
        .skip_to("debit 100 settlement")
        .done()
        .says("credit 100 payer");
    Conversation::about(movement(SagaType::Withdrawal, &account, &outside))
        .skip_to("credit 100 settlement")
        .done()
        .says("completed");
}

#[test]
fn a_withdrawal_that_the_provider_refuses_comes_back_from_settlement_first() {
    let connected_account = "acct_1".to_owned();
    let to = [leg(Party::ConnectedAccount { connected_account }, 100)];
    Conversation::about(movement(SagaType::Withdrawal, &[leg(PAYER, 100)], &to))
        .skip_to("credit 100 settlement")
        .done()
        .says("provider transfer 100")
        .declined()
        .says("reverse 100 settlement")
        .done()
        .says("refund 100 payer")
        .done()
        .says("failed PROVIDER_DECLINED");
}
