//! Several payees: splits, their captures, exchanges and reversals.

use remit_api::{LegAmount, LegAmountError, Portion};
use remit_contracts::{FailureCode::*, Force, Leg, Movement, Paid, SagaType, ledger::Book};

use super::conversation::*;
use crate::domain::{
    Instruction::{self, Capture},
    LedgerSteps::{Format1, OneByOne, Runs},
    Rejection,
};

fn split() -> Movement {
    let payees = [leg(PAYEE, 880), leg(FEES, 100), leg(FEES, 20)];
    movement(SagaType::Payment, &[leg(PAYER, 1000)], &payees)
}

fn hold() -> Conversation {
    Conversation::with(Runs, with_manual_capture(split())).skip_to("awaiting_capture")
}

fn by_leg(parts: &[(u8, i64)]) -> Instruction {
    let named = parts.iter().map(|&(leg, part)| LegAmount {
        leg,
        amount: amount(part),
    });
    Capture(Portion::ByLeg(named.collect()))
}

#[test]
fn one_by_one_the_credits_stay_together_and_a_refusal_is_compensated() {
    for steps in [OneByOne, Format1] {
        Conversation::with(steps, split())
            .skip_to("debit 1000 payer")
            .done()
            .says("credit 880 payee + credit 100 fees + credit 20 fees")
            .refused_at(2, AccountFrozen)
            .says("refund 1000 payer")
            .done()
            .says("failed ACCOUNT_FROZEN");
    }
}

#[test]
fn a_capture_for_less_shrinks_each_payee_pro_rata() {
    hold()
        .told(Capture(Portion::ProRata(amount(333))))
        .says("debit 333 payer + credit 294 payee + credit 33 fees + credit 6 fees; running");
}

#[test]
fn a_payee_that_a_capture_leaves_out_gets_nothing_and_the_snapshot_says_so() {
    let captured = hold()
        .told(by_leg(&[(3, 20), (1, 400)]))
        .says("debit 420 payer + credit 400 payee + credit 20 fees; running")
        .done()
        .says("completed");
    let paid = captured.saga.snapshot().departures.paid;
    let paid = Vec::from_iter(paid.iter().map(|it| (it.leg, it.amount.minor_units())));
    assert_eq!(paid, [(1, 400), (3, 20)]);
}

#[test]
fn a_capture_names_each_payee_once_and_for_no_more_than_its_share() {
    use LegAmountError::*;
    for (parts, error) in [
        (
            &[(0, 1)][..],
            NotAPayee {
                index: 0,
                payees: 1..4,
            },
        ),
        (
            &[(1, 1), (4, 1)],
            NotAPayee {
                index: 1,
                payees: 1..4,
            },
        ),
        (&[(2, 1), (2, 1)], Repeated { index: 1 }),
        (&[(1, 1), (3, 21)], TooMuch { index: 1, most: 20 }),
    ] {
        hold().rejects(by_leg(parts), Rejection::Destinations(error));
    }
}

#[test]
fn the_snapshot_names_the_account_that_an_operator_had_paid() {
    let resolve = Instruction::Resolve {
        account_id: SUSPENSE,
        leg: None,
    };
    let mut redirected = transfer()
        .skip_to("credit 100 payee")
        .refused(LedgerConflict)
        .told(resolve)
        .done()
        .says("completed");
    let paid = Paid {
        leg: 1,
        amount: amount(100),
        redirected_to: Some(SUSPENSE),
    };
    let snapshot = redirected.saga.snapshot();
    assert_eq!(snapshot.departures.paid, [paid]);

    redirected.saga.steps.clear();
    assert_eq!(redirected.saga.snapshot(), snapshot, "once it is pruned");
}

#[test]
fn an_exchange_is_one_run_and_each_leg_meets_only_its_own_currency() {
    let dollars = |account| Leg {
        currency: "USD".parse().ok(),
        ..leg(account, 108)
    };
    let mut exchange = movement(SagaType::Exchange, &[leg(PAYER, 100)], &[leg(FEES, 100)]);
    exchange.sources.push(dollars(SUSPENSE));
    exchange.destinations.push(dollars(PAYEE));

    let commands = Conversation::with(Runs, exchange).commands();

    let reserves = commands[..2].iter().map(|it| &it.destinations[..]);
    assert_eq!(Vec::from_iter(reserves), [[FEES], [PAYEE]]);
    let others = commands[2..].iter().filter_map(|it| it.counterparty);
    assert_eq!(Vec::from_iter(others), [FEES, PAYEE, PAYER, SUSPENSE]);
}

#[test]
fn a_chargeback_books_to_the_provider_without_asking_it() {
    let chargeback = Movement {
        force: Some(Force::EvenIfShort),
        ..movement(
            SagaType::Reversal,
            &[leg(PAYEE, 100)],
            &[leg(card(Some("pi_1")), 100)],
        )
    };
    let started = Conversation::with(Runs, chargeback)
        .says("reserve 100 payee + debit 100 payee + credit 100 settlement");

    assert_eq!(started.commands()[0].force, Some(Force::EvenIfShort));
    assert_eq!(started.commands()[2].book, Book::Provider);
    started.done().says("completed");
}
