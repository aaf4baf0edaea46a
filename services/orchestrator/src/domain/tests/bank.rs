//! A withdrawal to a bank account: it rests between its debit and its credit.

use chrono::TimeDelta;
use remit_contracts::{
    BankAccountId, BankOutcome, Failure, FailureCode, Movement, Party, SagaType, ledger::Book,
};
use uuid::Uuid;

use super::conversation::*;
use crate::domain::{Input, Instruction, LedgerSteps, Rejection};

const BANK: BankAccountId = BankAccountId(Uuid::from_u128(7));

fn withdrawal() -> Movement {
    let payee = Party::BankAccount {
        bank_account_id: BANK,
        iban: None,
        name: None,
        bic: None,
        address: None,
    };
    movement(SagaType::Withdrawal, &[leg(PAYER, 100)], &[leg(payee, 100)])
}

fn debiting() -> Conversation {
    Conversation::with(LedgerSteps::Runs, withdrawal()).says("reserve 100 payer + debit 100 payer")
}

fn outcome(outcome: BankOutcome) -> Input {
    Input::AskedAgain {
        asked_at: START,
        bank_outcome: Some(outcome),
    }
}

fn unpaid(code: FailureCode) -> Input {
    outcome(BankOutcome::Unpaid(Failure::new(code, "no")))
}

#[test]
fn it_waits_without_a_timer_until_the_bank_has_booked_it() {
    let resting = debiting().done().says("awaiting_bank");
    assert_eq!(
        (resting.saga.resend_at(), resting.saga.deadline_at()),
        (None, None)
    );
    assert!(!resting.saga.is_timed());
    let crediting = resting
        .after(TimeDelta::days(400))
        .rejects(Instruction::Retry, Rejection::NothingToRetry)
        .hears(outcome(BankOutcome::Booked))
        .says("credit 100 settlement; running");
    assert_eq!(crediting.commands()[0].book, Book::Bank(BANK));
    crediting.done().says("completed");
}

#[test]
fn a_rejection_refunds_the_debit_and_a_later_outcome_changes_nothing() {
    debiting()
        .done()
        .hears(unpaid(FailureCode::BankRejected))
        .says("refund 100 payer; compensating")
        .hears(outcome(BankOutcome::Booked))
        .says("compensating")
        .done()
        .says("failed BANK_REJECTED");
}

#[test]
fn a_cancel_that_overtakes_the_debit_waits_for_its_reply() {
    debiting()
        .hears(unpaid(FailureCode::Canceled))
        .says_nothing()
        .done()
        .says("refund 100 payer")
        .done()
        .says("failed CANCELED");
}

#[test]
fn a_debit_that_the_bank_has_booked_already_is_one_run() {
    let booked = Movement {
        bank_outcome: Some(BankOutcome::Booked),
        ..withdrawal()
    };
    let conversation = Conversation::with(LedgerSteps::Runs, booked)
        .says("reserve 100 payer + debit 100 payer + credit 100 settlement");
    assert_eq!(conversation.saga.movement(), &withdrawal());
}
