//! What reconciliation makes of a saga beside the ledger's legs and the saga's timer.

use chrono::TimeDelta;
use remit_api::DiscrepancyKind;
use remit_contracts::{
    AccountId,
    FailureCode::AccountFrozen,
    SagaType, Timestamp,
    inspection::LegRecord,
    ledger::{Book, LegState},
};

use super::{
    DiscrepancyKind::{LegMismatch, LostMessage, TransactionMissing},
    Records,
};
use crate::domain::{Instruction, Saga, tests::conversation::*};

fn found(saga: &Saga, legs: &[LegRecord], resend_timer: Option<Timestamp>) -> Vec<DiscrepancyKind> {
    let records = Records {
        id: saga.id,
        transaction: None,
        saga: Some(saga),
        legs,
        resend_timer,
    };
    let found = records.compare(Timestamp::UNIX_EPOCH + TimeDelta::hours(1));
    let kinds = found.into_iter().map(|found| found.kind);
    kinds.filter(|kind| *kind != TransactionMissing).collect()
}

/// A failed payment from two accounts. An unfreeze resumed leg 0, and an operator resolved leg 1.
fn resumed_and_resolved() -> Saga {
    let sources = [leg(POINTS, 600), leg(PAYER, 400)];
    let resolve = Instruction::Resolve {
        account_id: SUSPENSE,
        leg: Some(1),
    };
    Conversation::about(movement(SagaType::Payment, &sources, &[leg(PAYEE, 1000)]))
        .done()
        .back_to("reserve 600 points")
        .done()
        .done()
        .back_to("debit 600 points")
        .done()
        .refused(AccountFrozen)
        .refused(AccountFrozen)
        .back_to("refund 600 points")
        .refused(AccountFrozen)
        .unfrozen(POINTS)
        .done()
        .told(resolve)
        .done()
        .says("failed ACCOUNT_FROZEN")
        .saga
}

#[test]
fn only_a_resolve_of_the_same_leg_accounts_for_money_paid_to_another_account() {
    let saga = resumed_and_resolved();
    let refunded_to = |accounts: [AccountId; 2]| {
        let legs = [0, 1].map(|leg| LegRecord {
            saga_id: saga.id,
            leg,
            state: LegState::Refunded,
            book: Book::Account(accounts[usize::from(leg)]),
            amount: saga.movement().leg(leg).amount,
            currency: saga.movement().currency,
            posted: 0,
        });
        found(&saga, &legs, None)
    };

    assert_eq!(refunded_to([POINTS, SUSPENSE]), []);
    assert_eq!(refunded_to([SUSPENSE, SUSPENSE]), [LegMismatch]);
    assert_eq!(refunded_to([POINTS, POINTS]), [LegMismatch]);
}

#[test]
fn a_command_is_lost_only_if_no_timer_is_waiting_to_send_it_again() {
    let saga = transfer().saga;
    let put_off = Timestamp::UNIX_EPOCH + TimeDelta::hours(2);

    assert_eq!(found(&saga, &[], saga.resend_at()), []);
    assert_eq!(found(&saga, &[], None), [LostMessage]);
    assert_eq!(found(&saga, &[], Some(put_off)), [LostMessage]);
}
