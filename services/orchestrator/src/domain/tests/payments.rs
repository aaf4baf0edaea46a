//! Several sources, cards, and holds that wait for a capture.

use chrono::TimeDelta;
use remit_contracts::{FailureCode::*, Movement, SagaType, Status};

use super::conversation::*;
use crate::domain::{
    Instruction::{self, Cancel, Capture, Retry},
    Rejection,
};

const CAPTURE_ALL: Instruction = Capture(remit_api::Portion::All);

fn capture(minor_units: i64) -> Instruction {
    Capture(Some(amount(minor_units)).into())
}

fn points_and_card() -> Movement {
    let sources = [leg(POINTS, 600), leg(card(None), 400)];
    movement(SagaType::Payment, &sources, &[leg(PAYEE, 1000)])
}

fn payment() -> Conversation {
    Conversation::about(points_and_card())
}

fn hold() -> Conversation {
    Conversation::about(with_manual_capture(points_and_card())).skip_to("awaiting_capture")
}

fn from_two_accounts() -> Conversation {
    let sources = [leg(POINTS, 600), leg(PAYER, 400)];
    Conversation::about(movement(SagaType::Payment, &sources, &[leg(PAYEE, 1000)]))
}

#[test]
fn a_payment_holds_accounts_before_cards_and_takes_cards_before_accounts() {
    let lines = [
        "reserve 400 settlement",
        "provider prepare 400",
        "provider authorize 400",
        "provider capture 400",
        "debit 400 settlement",
        "debit 600 points",
        "credit 1000 payee",
        "completed",
    ];
    let conversation = payment().says("reserve 600 points");
    let conversation = (lines.iter()).fold(conversation, |so_far, line| so_far.done().says(line));

    let captured = conversation.saga.snapshot().captured;
    let paid = captured
        .iter()
        .map(|leg| (leg.amount, leg.payment_id.as_deref()));
    assert!(paid.eq([(amount(600), None), (amount(400), Some("pi_1"))]));
}

#[test]
fn a_slow_provider_does_not_delay_the_resend_of_the_command_after_it() {
    let mut conversation = payment().skip_to("provider capture 400");
    for _ in 0..5 {
        conversation = conversation.unsettled(false);
    }
    conversation
        .done()
        .says("debit 400 settlement")
        .after_seconds(3)
        .says("debit 400 settlement");
}

#[test]
fn a_short_account_fails_the_payment_before_a_card_is_touched() {
    payment()
        .refused(InsufficientFunds)
        .says("failed INSUFFICIENT_FUNDS");
}

#[test]
fn a_declined_card_releases_the_account_without_ever_debiting_it() {
    payment()
        .skip_to("provider authorize 400")
        .declined()
        .says("release 600 points; release 400 settlement")
        .done()
        .says("provider cancel 400")
        .done()
        .says_nothing()
        .back_to("release 600 points")
        .done()
        .says("failed PROVIDER_DECLINED");
}

#[test]
fn a_card_that_was_never_prepared_has_nothing_to_cancel() {
    payment()
        .skip_to("provider prepare 400")
        .after(RESERVE_TIMEOUT)
        .says("release 600 points; release 400 settlement")
        .done()
        .says_nothing()
        .back_to("provider prepare 400")
        .done()
        .says_nothing()
        .back_to("release 600 points")
        .done()
        .says("failed TIMED_OUT");
}

#[test]
fn an_authorization_that_times_out_is_canceled_whatever_became_of_it() {
    payment()
        .skip_to("provider authorize 400")
        .unsettled(false)
        .after(RESERVE_TIMEOUT)
        .says("release 600 points; release 400 settlement")
        .done()
        .says("provider cancel 400")
        .back_to("provider authorize 400")
        .done()
        .says_nothing();
}

#[test]
fn a_capture_with_no_outcome_is_never_given_up_and_keeps_its_key() {
    payment()
        .skip_to("provider capture 400")
        .unsettled(true)
        .says("needs_attention")
        .after(TimeDelta::days(365))
        .says_nothing()
        .rejects(Cancel, Rejection::AlreadyCaptured)
        .told(Retry)
        .says("provider capture 400")
        .done()
        .says("debit 400 settlement; running");
}

#[test]
fn a_captured_card_is_refunded_if_an_account_then_refuses_its_debit() {
    payment()
        .skip_to("debit 600 points")
        .refused(AccountFrozen)
        .says("release 600 points; refund 400 settlement")
        .done()
        .says("provider refund 400");
}

#[test]
fn one_refused_reserve_releases_the_others_even_while_unanswered() {
    from_two_accounts()
        .says("reserve 600 points; reserve 400 payer")
        .refused(InsufficientFunds)
        .says("release 600 points")
        .done()
        .says("failed INSUFFICIENT_FUNDS");
}

#[test]
fn only_the_answer_to_a_debit_says_which_undo_it_needs() {
    let other_refused = || {
        from_two_accounts()
            .done()
            .back_to("reserve 600 points")
            .done()
            .says("debit 600 points; debit 400 payer")
            .refused(AccountFrozen)
            .says("release 400 payer")
            .done()
            .after_seconds(3)
            .says("debit 600 points")
    };
    other_refused().done().says("refund 600 points");
    other_refused()
        .refused(AccountClosed)
        .says("release 600 points")
        .done()
        .says("failed ACCOUNT_FROZEN");
}

#[test]
fn a_hold_outlasts_the_reserve_timeout_and_is_then_captured() {
    hold()
        .after(HOLD - TimeDelta::seconds(1))
        .says_nothing()
        .told(CAPTURE_ALL)
        .says("provider capture 400; running")
        .after(HOLD)
        .says_nothing()
        .done()
        .skip_to("completed");
}

#[test]
fn a_partial_capture_takes_from_the_sources_in_order_and_releases_the_rest() {
    hold()
        .told(capture(700))
        .says("provider capture 100; running")
        .skip_to("debit 600 points")
        .done()
        .says("credit 700 payee")
        .done()
        .says("completed");
    hold()
        .told(capture(250))
        .says("debit 250 points; running")
        .done()
        .says("credit 250 payee")
        .done()
        .says("release 400 settlement")
        .done()
        .says("provider cancel 400")
        .done()
        .says("completed");
}

#[test]
fn undoing_a_partial_capture_gives_back_only_what_it_took() {
    hold()
        .told(capture(250))
        .skip_to("credit 250 payee")
        .refused(AccountFrozen)
        .says("refund 250 points; release 400 settlement");
}

#[test]
fn a_hold_that_expires_or_is_canceled_releases_every_source() {
    for (conversation, end) in [
        (hold().after(HOLD), "failed HOLD_EXPIRED"),
        (hold().told(Cancel), "failed CANCELED"),
    ] {
        conversation
            .says("release 600 points; release 400 settlement; compensating")
            .done()
            .done()
            .back_to("release 600 points")
            .done()
            .says(end)
            .rejects(CAPTURE_ALL, Rejection::Ended(Status::Failed));
    }
}

#[test]
fn of_capture_and_cancel_the_first_wins_and_the_other_is_told() {
    let canceled = || Rejection::Failing("the payment was canceled".to_owned());
    hold()
        .told(Cancel)
        .rejects(CAPTURE_ALL, canceled())
        .rejects(Cancel, canceled());
    hold()
        .told(CAPTURE_ALL)
        .rejects(Cancel, Rejection::AlreadyCaptured)
        .rejects(capture(1), Rejection::AlreadyCaptured);
}

#[test]
fn a_capture_needs_a_whole_hold_that_covers_it() {
    hold()
        .rejects(capture(1001), Rejection::MoreThanHeld(amount(1000)))
        .rejects(Retry, Rejection::NothingToRetry);
    Conversation::about(with_manual_capture(points_and_card()))
        .rejects(CAPTURE_ALL, Rejection::NotAuthorized);
    payment().rejects(CAPTURE_ALL, Rejection::AlreadyCaptured);
    transfer().rejects(Cancel, Rejection::NotAPayment(SagaType::Transfer));
}

#[test]
fn an_expired_hold_cannot_be_captured_even_before_its_timer_has_fired() {
    let mut conversation = hold();
    let movement = &mut conversation.saga.request.movement;
    movement.expires_at = Some(movement.created_at);
    conversation.rejects(CAPTURE_ALL, Rejection::Expired);
}

#[test]
fn a_capture_is_refused_if_the_provider_could_not_take_its_share() {
    let in_dinars = Movement {
        currency: "KWD".parse().unwrap(),
        ..points_and_card()
    };
    let too_fine = remit_provider::check_amount(amount(5), in_dinars.currency).unwrap_err();
    Conversation::about(with_manual_capture(in_dinars))
        .skip_to("awaiting_capture")
        .rejects(capture(605), Rejection::UnpayableShare(too_fine))
        .told(capture(595))
        .says("debit 595 points; running");
}
