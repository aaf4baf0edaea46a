//! What the API tells of a saga: the actions that it allows, and what each leg has moved.

use remit_api::Leg;
use remit_contracts::{
    AccountId,
    FailureCode::*,
    SagaType,
    inspection::LegRecord,
    ledger::{Book, LegState},
};

use super::conversation::*;
use crate::domain::{Instruction, Rejection, Saga, SagaAction, SagaAction::*};

const TO_SUSPENSE: Instruction = Instruction::Resolve {
    account_id: SUSPENSE,
    leg: None,
};

fn hold() -> Conversation {
    let sources = [leg(POINTS, 300), leg(card(None), 700)];
    let payment = movement(SagaType::Payment, &sources, &[leg(PAYEE, 1000)]);
    Conversation::about(with_manual_capture(payment)).skip_to("awaiting_capture")
}

fn parked() -> Conversation {
    let credit = transfer().skip_to("credit 100 payee");
    credit.refused(AccountFrozen).refused(AccountFrozen)
}

fn actions(conversation: &Conversation) -> Vec<SagaAction> {
    let saga = &conversation.saga;
    saga.allowed_actions(saga.updated_at)
}

fn moved(legs: &[Leg]) -> Vec<(Option<i64>, Option<AccountId>)> {
    (legs
        .iter()
        .map(|leg| (leg.captured_amount, leg.redirected_to)))
    .collect()
}

fn pruned(saga: &Saga) -> Saga {
    Saga {
        steps: Vec::new(),
        ..saga.clone()
    }
}

#[test]
fn a_saga_allows_the_actions_that_it_would_accept() {
    assert_eq!(actions(&hold()), [Capture, Cancel]);
    assert_eq!(actions(&transfer()), [Retry]);
    assert_eq!(actions(&parked()), [Retry, Resolve]);
    assert_eq!(actions(&transfer().skip_to("completed")), []);

    let held = hold().saga;
    assert_eq!(held.allowed_actions(held.updated_at + HOLD), [Cancel]);
}

#[test]
fn a_payout_that_the_provider_has_not_answered_is_out_of_transit_and_cannot_be_resolved() {
    let to_card = [leg(card(Some("pi_paid")), 400)];
    let refund = Conversation::about(movement(SagaType::Refund, &[leg(PAYEE, 400)], &to_card));
    let refund = refund.skip_to("provider refund 400").unsettled(true);

    assert_eq!(actions(&refund), [Retry]);
    assert!(refund.saga.steps.last().unwrap().is_at_provider());
    let legs = refund.saga.leg_views(&[], &[]);
    assert_eq!(moved(&legs), [(Some(400), None), (Some(0), None)]);
}

#[test]
fn a_capture_moves_what_its_preview_said_also_once_the_steps_are_pruned() {
    for (captured, shares) in [(600, [300, 300, 600]), (200, [200, 0, 200])] {
        let (held, amount) = (hold(), Some(amount(captured)));
        let preview = held
            .saga
            .preview_capture(amount, held.saga.updated_at)
            .unwrap();
        let paid = held
            .told(Instruction::Capture(amount.into()))
            .skip_to("completed")
            .saga;

        let expected = shares.map(|share| (Some(share), None));
        assert_eq!(
            moved(&[preview.sources, preview.destinations].concat()),
            expected
        );
        assert_eq!(moved(&paid.leg_views(&[], &[])), expected);
        assert_eq!(moved(&pruned(&paid).leg_views(&[], &[])), expected);
    }
}

#[test]
fn a_preview_is_refused_as_its_capture_would_be() {
    let held = hold().saga;
    let refusal = held.preview_capture(Some(amount(1001)), held.updated_at);
    assert_eq!(refusal, Err(Rejection::MoreThanHeld(amount(1000))));
}

#[test]
fn a_source_that_was_paid_back_has_moved_nothing() {
    let failed = parked().unfrozen(PAYER).done().saga;
    for saga in [pruned(&failed), failed] {
        assert_eq!(moved(&saga.leg_views(&[], &[])), [(Some(0), None); 2]);
    }
}

#[test]
fn a_resolved_leg_names_the_account_that_the_ledger_paid() {
    let saga = parked().told(TO_SUSPENSE).done().saga;
    let redirected = [(Some(100), Some(SUSPENSE)), (Some(0), None)];
    assert_eq!(moved(&saga.leg_views(&[], &[])), redirected);

    let old = pruned(&saga);
    let paid_to = |account| LegRecord {
        saga_id: saga.id,
        leg: 0,
        state: LegState::Refunded,
        book: Book::Account(account),
        amount: amount(100),
        currency: saga.movement().currency,
        posted: 0,
    };
    assert!(old.needs_ledger_to_name_payees());
    assert_eq!(moved(&old.leg_views(&[], &[paid_to(SUSPENSE)])), redirected);
    assert_eq!(
        moved(&old.leg_views(&[], &[paid_to(PAYER)])),
        [(Some(0), None); 2]
    );
    assert_eq!(moved(&old.leg_views(&[], &[]))[0], (None, None));
}
