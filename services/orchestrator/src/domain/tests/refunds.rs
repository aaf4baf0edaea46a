//! Several destinations: once one is paid, the saga only goes forward.

use chrono::TimeDelta;
use remit_contracts::{FailureCode::*, Leg, SagaType, ledger::Book};
use remit_provider::Operation;

use super::conversation::*;
use crate::domain::{
    Instruction::{Resolve, Retry},
    Rejection,
};

fn refund_to(destinations: &[Leg]) -> Conversation {
    let total = destinations.iter().map(|leg| leg.amount.minor_units());
    let payee = [leg(PAYEE, total.sum())];
    Conversation::about(movement(SagaType::Refund, &payee, destinations))
}

fn to_card_then_points() -> Conversation {
    refund_to(&[leg(card(Some("pi_paid")), 400), leg(POINTS, 600)])
}

/// The points are repaid, and the provider has refused to repay the card.
fn parked_on_the_card() -> Conversation {
    refund_to(&[leg(POINTS, 600), leg(card(Some("pi_paid")), 400)])
        .skip_to("provider refund 400")
        .declined()
        .says("reverse 400 settlement")
        .done()
        .says("needs_attention")
}

fn resolve(leg: Option<u8>) -> crate::domain::Instruction {
    let account_id = SUSPENSE;
    Resolve { account_id, leg }
}

#[test]
fn a_refund_takes_from_the_payee_and_repays_one_source_at_a_time() {
    let conversation = to_card_then_points()
        .says("reserve 1000 payee")
        .skip_to("credit 400 settlement")
        .done()
        .says("provider refund 400");
    let payment_id = "pi_paid".to_owned();
    assert_eq!(
        conversation.call().operation,
        Operation::Refund { payment_id }
    );
    conversation
        .done()
        .says("credit 600 points")
        .done()
        .says("completed");
}

#[test]
fn a_refused_first_credit_gives_the_payee_everything_back() {
    to_card_then_points()
        .skip_to("provider refund 400")
        .declined()
        .done()
        .says("refund 1000 payee");
}

#[test]
fn a_first_credit_with_no_outcome_holds_up_the_rest_since_it_may_yet_be_refused() {
    to_card_then_points()
        .skip_to("provider refund 400")
        .unsettled(true)
        .says("needs_attention")
        .rejects(resolve(None), Rejection::NotParked)
        .declined()
        .says("reverse 400 settlement; running")
        .done()
        .says("refund 1000 payee");
}

#[test]
fn a_refused_later_credit_parks_and_the_payee_is_not_compensated() {
    to_card_then_points()
        .skip_to("credit 600 points")
        .refused(AccountFrozen)
        .says("needs_attention")
        .unfrozen(POINTS)
        .says("credit 600 points #2; running")
        .done()
        .says("completed");
}

#[test]
fn a_parked_credit_does_not_hold_up_the_next_and_each_is_resolved_by_its_leg() {
    refund_to(&[
        leg(card(Some("pi_paid")), 100),
        leg(POINTS, 200),
        leg(PAYER, 300),
    ])
    .skip_to("credit 200 points")
    .refused(AccountFrozen)
    .says("credit 300 payer; needs_attention")
    .refused(AccountClosed)
    .rejects(resolve(None), Rejection::WhichLeg)
    .rejects(resolve(Some(1)), Rejection::NotParked)
    .told(resolve(Some(3)))
    .says("credit 300 suspense #2")
    .done()
    .says_nothing()
    .unfrozen(POINTS)
    .done()
    .says("completed");
}

#[test]
fn a_refund_that_the_provider_refused_is_tried_again_only_when_a_person_says_so() {
    parked_on_the_card()
        .after(TimeDelta::days(365))
        .says_nothing()
        .told(Retry)
        .says("credit 400 settlement #2; running")
        .done()
        .says("provider refund 400 #2")
        .back_to("provider refund 400")
        .declined()
        .says_nothing()
        .back_to("provider refund 400 #2")
        .done()
        .says("completed");
}

#[test]
fn a_card_leg_that_is_resolved_never_goes_to_the_provider() {
    parked_on_the_card()
        .told(resolve(None))
        .says("credit 400 suspense #2; running")
        .done()
        .says("completed");
}

#[test]
fn the_provider_pays_if_and_only_if_the_ledger_says_that_settlement_won_the_race() {
    parked_on_the_card()
        .told(Retry)
        .told(resolve(None))
        .says("credit 400 suspense #3")
        .done_on(Book::External)
        .says("provider refund 400 #3");
    parked_on_the_card()
        .told(resolve(None))
        .refused(AccountFrozen)
        .told(Retry)
        .says("credit 400 settlement #3; running")
        .done_on(Book::Account(SUSPENSE))
        .says("completed");
}
