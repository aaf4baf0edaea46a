//! Which steps travel together, and what becomes of them when the ledger refuses one.

use chrono::TimeDelta;
use remit_contracts::{FailureCode::*, Format, Leg, Movement, Party, SagaType, ledger::Book};
use serde::Deserialize;
use serde_json::json;

use super::conversation::*;
use crate::domain::{
    Instruction,
    LedgerSteps::{self, *},
    Rejection, Step, StoredSteps,
};

const TRANSFER: &str = "reserve 100 payer + debit 100 payer + credit 100 payee";

fn in_runs(kind: SagaType, sources: &[Leg], destinations: &[Leg]) -> Conversation {
    Conversation::with(Runs, movement(kind, sources, destinations))
}

fn transfer() -> Conversation {
    in_runs(SagaType::Transfer, &[leg(PAYER, 100)], &[leg(PAYEE, 100)])
}

fn points_and_card() -> Movement {
    let sources = [leg(POINTS, 600), leg(card(None), 400)];
    movement(SagaType::Payment, &sources, &[leg(PAYEE, 1000)])
}

fn hold() -> Conversation {
    let sources = [leg(POINTS, 600), leg(PAYER, 400)];
    let payment = movement(SagaType::Payment, &sources, &[leg(PAYEE, 1000)]);
    Conversation::with(Runs, with_manual_capture(payment))
}

fn capture(minor_units: i64) -> Instruction {
    let amount = Some(amount(minor_units));
    Instruction::Capture(amount.into())
}

impl Conversation {
    #[track_caller]
    fn shows(self, expected: &str) -> Self {
        let steps = self.saga.steps.iter();
        let steps = Vec::from_iter(steps.map(|step| format!("{} {}", step.name, step.status())));
        assert_eq!(steps.join(", "), expected);
        self
    }
}

#[test]
fn a_transfer_is_one_run_and_still_shows_each_step() {
    transfer()
        .says(TRANSFER)
        .shows("reserve pending, debit pending, credit pending")
        .done()
        .says("completed")
        .shows("reserve completed, debit completed, credit completed")
        .done()
        .says_nothing();
}

#[test]
fn a_refused_run_fails_the_saga_with_nothing_to_undo() {
    for (place, steps) in [
        (0, "reserve failed"),
        (2, "reserve canceled, debit canceled, credit failed"),
    ] {
        let ended = transfer()
            .refused_at(place, AccountFrozen)
            .says("failed ACCOUNT_FROZEN")
            .shows(steps)
            .refused_at(place, AccountFrozen)
            .says_nothing();
        assert!(!ended.saga.decisions.has_compensated);
    }
}

#[test]
fn only_the_ledger_times_out_a_run_with_a_debit() {
    let late = transfer().after(TimeDelta::days(365)).says(TRANSFER);
    let deadlines = Vec::from_iter(late.commands().iter().map(|step| step.deadline));
    assert_eq!(deadlines, [Some(late.saga.request.reserve_by), None, None]);
    late.refused(TimedOut).says("failed TIMED_OUT");
}

#[test]
fn a_run_of_reserves_can_time_out_or_be_canceled_and_its_late_answer_is_ignored() {
    for given_up in [
        hold().after(RESERVE_TIMEOUT),
        hold().told(Instruction::Cancel),
    ] {
        given_up
            .says("release 600 points; release 400 payer")
            .back_to("reserve 600 points + reserve 400 payer")
            .done()
            .says_nothing();
    }
}

#[test]
fn a_payment_whose_run_has_a_debit_cannot_be_canceled() {
    in_runs(SagaType::Payment, &[leg(PAYER, 100)], &[leg(PAYEE, 100)])
        .says(TRANSFER)
        .rejects(Instruction::Cancel, Rejection::AlreadyCaptured);
}

#[test]
fn points_and_a_card_take_one_run_before_the_provider_and_one_after() {
    Conversation::with(Runs, points_and_card())
        .says("reserve 600 points + reserve 400 settlement")
        .done()
        .says("provider prepare 400")
        .skip_to("provider capture 400")
        .done()
        .says("debit 400 settlement + debit 600 points + credit 1000 payee")
        .done()
        .says("completed");
}

#[test]
fn a_card_that_was_captured_for_a_refused_run_is_booked_and_then_refunded() {
    Conversation::with(Runs, points_and_card())
        .skip_to("debit 400 settlement + debit 600 points + credit 1000 payee")
        .refused_at(2, AccountFrozen)
        .says("debit 400 settlement; release 600 points")
        .done()
        .back_to("debit 400 settlement")
        .done()
        .says("refund 400 settlement")
        .done()
        .says("provider refund 400")
        .done()
        .says("failed ACCOUNT_FROZEN");
}

#[test]
fn a_capture_is_one_run_of_debits_credits_and_releases() {
    hold()
        .done()
        .says("awaiting_capture")
        .told(capture(500))
        .says("debit 500 points + credit 500 payee + release 400 payer; running")
        .refused_at(1, AccountClosed)
        .says("release 600 points; release 400 payer");
}

#[test]
fn a_withdrawal_is_one_run_up_to_the_provider_and_is_compensated_step_by_step() {
    let connected_account = "acct_1".to_owned();
    let to = [leg(Party::ConnectedAccount { connected_account }, 100)];
    in_runs(SagaType::Withdrawal, &[leg(PAYER, 100)], &to)
        .says("reserve 100 payer + debit 100 payer + credit 100 settlement")
        .done()
        .says("provider transfer 100")
        .declined()
        .says("reverse 100 settlement")
        .done()
        .says("refund 100 payer")
        .done()
        .says("failed PROVIDER_DECLINED");
}

#[test]
fn once_a_destination_is_paid_the_other_credits_go_alone_and_can_park() {
    let to = [leg(card(Some("pi_1")), 50), leg(POINTS, 30), leg(PAYER, 20)];
    in_runs(SagaType::Refund, &[leg(PAYEE, 100)], &to)
        .skip_to("provider refund 50")
        .done()
        .says("credit 30 points")
        .refused(AccountFrozen)
        .says("credit 20 payer; needs_attention");
}

#[test]
fn a_conflict_parks_the_whole_run_which_is_retried_whole_and_cannot_be_resolved() {
    let resolve = Instruction::Resolve {
        account_id: SUSPENSE,
        leg: None,
    };
    transfer()
        .refused_at(2, LedgerConflict)
        .shows("reserve blocked, debit blocked, credit blocked")
        .rejects(resolve, Rejection::NotParked)
        .told(Instruction::Retry)
        .says("reserve 100 payer #2 + debit 100 payer #2 + credit 100 payee #2; running")
        .done()
        .says("completed");
}

#[test]
fn each_leg_is_sent_in_its_own_currency() {
    let dollars = |account| Leg {
        currency: Some("USD".parse().unwrap()),
        ..leg(account, 108)
    };
    let exchange = Movement {
        sources: vec![leg(PAYER, 100), dollars(SUSPENSE)],
        destinations: vec![leg(POINTS, 100), dollars(PAYEE)],
        ..transfer().saga.request.movement
    };
    let commands = Conversation::with(Runs, exchange).commands();
    let money = commands
        .iter()
        .map(|it| format!("{} {}", it.amount, it.currency));
    assert_eq!(Vec::from_iter(money), ["100 EUR", "108 USD"].repeat(3));
    assert_eq!(commands[1].destinations, [PAYEE]);
}

#[test]
fn a_saga_stays_in_format_1_while_the_first_release_may_be_running_unless_runs_are_asked_for() {
    let settings = [None, Some(OneByOne), Some(Runs)];
    let of = |is_upgrading| settings.map(|chosen| LedgerSteps::of(chosen, is_upgrading));
    assert_eq!(of(true), [Format1, Format1, Runs]);
    assert_eq!(of(false), [Runs, OneByOne, Runs]);

    for (steps, book, format) in [
        (Format1, Book::External, Format::FIRST),
        (OneByOne, Book::Provider, Format::SECOND),
    ] {
        let topup = movement(SagaType::Topup, &[leg(card(None), 100)], &[leg(PAYEE, 100)]);
        let started = Conversation::with(steps, topup);
        assert_eq!(
            (started.commands()[0].book, started.saga.format()),
            (book, format)
        );
    }
}

#[test]
fn a_run_is_stored_as_one_entry() {
    let stored = |it: &Conversation| json!(StoredSteps((&it.saga.steps).into()));
    let (sent, run) = (
        transfer(),
        json!([["reserve", 0], ["debit", 0], ["credit", 1]]),
    );
    assert_eq!(
        stored(&sent),
        json!([{"run": run, "started_at": 0, "retry_at": 3_000_000}])
    );
    let done = sent.after_seconds(1).done();
    assert_eq!(
        stored(&done),
        json!([{"run": run, "started_at": 0, "finished_at": 1_000_000}])
    );
}

#[test]
fn no_step_of_a_run_can_be_read_as_a_step_of_format_1() {
    for saga in [transfer().saga, transfer().after_seconds(3).saga] {
        let stored = json!(StoredSteps((&saga.steps).into()));
        assert!(Vec::<Step>::deserialize(&stored).is_err());
        assert_eq!(StoredSteps::deserialize(stored).unwrap().0, saga.steps);
    }
}
