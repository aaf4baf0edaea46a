use proptest::{prelude::*, test_runner::RngSeed};
use remit_contracts::{AccountId, Captured, Origin, Payload, SagaId};
use uuid::Uuid;

use super::*;
use crate::domain::Request;

const NOW: Timestamp = Timestamp::UNIX_EPOCH;
const POINTS: Party = account(1);
const WALLET: Party = account(2);
const SHOP: Party = account(3);

const fn account(number: u128) -> Party {
    Party::Account {
        account_id: AccountId(Uuid::from_u128(number)),
    }
}

fn card(payment_id: Option<&str>) -> Party {
    Party::Card {
        payment_method: "pm_card_visa".into(),
        payment_id: payment_id.map(String::from),
    }
}

fn legs(shares: &[(Party, i64)]) -> Vec<Leg> {
    let leg =
        |(party, amount): &(Party, i64)| Leg::new(party.clone(), Amount::new(*amount).unwrap());
    shares.iter().map(leg).collect()
}

fn record(movement: Movement, status: Status) -> Record {
    let mut record = Record::accepted(Request {
        id: SagaId::generate(),
        movement,
        metadata: <_>::default(),
        idempotency_key: "key".into(),
        origin: Origin {
            actor: "service:shop".into(),
            traceparent: None,
        },
        original_id: None,
    });
    record.progress.status = status;
    record
}

/// A completed payment, of which the card at leg N was charged as `pi_N`.
fn payment(sources: &[(Party, i64)]) -> Record {
    let sources = legs(sources);
    let amount = Amount::sum(sources.iter().map(|leg| leg.amount)).unwrap();
    let captured = (0..).zip(&sources).map(|(leg, source)| Captured {
        leg,
        amount: source.amount,
        payment_id: source.party.is_at_provider().then(|| format!("pi_{leg}")),
    });
    let captured = captured.collect();
    let movement = Movement {
        kind: SagaType::Payment,
        amount,
        currency: "JPY".parse().unwrap(),
        sources,
        destinations: vec![Leg::new(SHOP, amount)],
        expires_at: None,
        description: None,
        customer: None,
        created_at: NOW,
    };
    let mut payment = record(movement, Status::Completed);
    payment.progress.captured = captured;
    payment
}

fn refund(original: &Record, earlier: &[Record], amount: i64) -> Result<Movement, RefundRefusal> {
    plan_refund(original, earlier, Amount::new(amount).ok(), NOW)
}

/// As an amount: all that is left.
const REST: i64 = 0;

#[test]
fn a_refund_takes_from_the_payee_and_pays_the_last_source_first() {
    let paid = payment(&[(POINTS, 600), (card(None), 400)]);

    let planned = refund(&paid, &[], 500).unwrap();

    assert_eq!(planned.sources, legs(&[(SHOP, 500)]));
    let expected = [(card(Some("pi_1")), 400), (POINTS, 100)];
    assert_eq!(planned.destinations, legs(&expected));
}

#[test]
fn an_open_refund_keeps_its_share_and_a_failed_one_frees_it() {
    let paid = payment(&[(POINTS, 600), (WALLET, 400)]);
    let first = refund(&paid, &[], 400).unwrap();
    let after = |status| [record(first.clone(), status)];

    for status in [Status::InProgress, Status::Completed] {
        let rest = refund(&paid, &after(status), REST).unwrap();
        assert_eq!(rest.destinations, legs(&[(POINTS, 600)]));
        let refusal = RefundRefusal::Exceeds { left: 600 };
        assert_eq!(refund(&paid, &after(status), 601), Err(refusal));
    }
    let rest = refund(&paid, &after(Status::Failed), REST).unwrap();
    assert_eq!(rest.destinations, legs(&[(WALLET, 400), (POINTS, 600)]));
}

#[test]
fn the_orchestrator_is_asked_first_only_if_an_open_refunds_outcome_could_change_the_plan() {
    let asks_first = |sources: &[(Party, i64)], amount, is_caught_up| {
        let paid = payment(sources);
        let open = [record(refund(&paid, &[], 400).unwrap(), Status::InProgress)];
        let decision = decide_refund(&paid, &open, Amount::new(amount).ok(), is_caught_up, NOW);
        matches!(decision, RefundDecision::CatchUpOn(ids) if ids == [open[0].request.id])
    };
    let (one, two) = ([(WALLET, 1000)], [(POINTS, 600), (WALLET, 400)]);

    assert!(!asks_first(&one, 600, false));
    assert!(asks_first(&one, 601, false));
    assert!(asks_first(&one, REST, false));
    assert!(asks_first(&two, 100, false));
    assert!(!asks_first(&two, 100, true));
}

#[test]
fn each_leg_shows_what_it_paid_and_what_it_got_back() {
    let mut paid = payment(&[
        (POINTS, 100),
        (card(None), 400),
        (POINTS, 200),
        (WALLET, 300),
    ]);
    paid.progress.captured.pop();
    paid.refunded = refund(&paid, &[], 250).unwrap().destinations;

    let shown = remit_api::Transaction::from(paid);

    let figures = (shown.legs()).map(|leg| leg.captured_amount.zip(leg.refunded_amount).unwrap());
    let expected = [(100, 0), (400, 50), (200, 200), (0, 0), (700, 250)];
    assert_eq!(Vec::from_iter(figures), expected);
    assert_eq!(shown.sources[1].provider_id.as_deref(), Some("pi_1"));
}

#[test]
fn a_figure_that_an_operator_may_have_changed_is_left_to_the_saga() {
    use remit_api::Transaction;
    use remit_contracts::{Failure, FailureCode::*};
    let figures = |record| {
        Vec::from_iter(
            Transaction::from(record)
                .legs()
                .map(|leg| leg.captured_amount),
        )
    };
    let paid = payment(&[(POINTS, 600), (WALLET, 400)]);
    let back = |amount, status| record(refund(&paid, &[], amount).unwrap(), status);

    assert_eq!(figures(back(400, Status::Completed)), [Some(400); 2]);
    assert_eq!(
        figures(back(500, Status::Completed)),
        [Some(500), None, None]
    );
    for (code, source) in [(InsufficientFunds, Some(0)), (AccountFrozen, None)] {
        let mut failed = back(400, Status::Failed);
        failed.progress.failure = Some(Failure::new(code, ""));
        assert_eq!(figures(failed), [source, Some(0)]);
    }
}

#[test]
fn only_what_was_captured_can_be_refunded() {
    let mut paid = payment(&[(POINTS, 600), (WALLET, 400)]);
    paid.progress.captured.pop();
    paid.progress.captured[0].amount = Amount::new(250).unwrap();

    let rest = refund(&paid, &[], REST).unwrap();

    assert_eq!(rest.destinations, legs(&[(POINTS, 250)]));
}

#[test]
fn what_is_not_a_completed_payment_or_transfer_is_refused() {
    use {RefundRefusal::*, SagaType::*, Status::*};
    for (kind, status, expected) in [
        (Transfer, Completed, None),
        (Payment, InProgress, Some(NotCompleted(InProgress))),
        (Payment, Failed, Some(NotCompleted(Failed))),
        (Refund, Completed, Some(NotRefundable(Refund))),
        (Topup, Completed, Some(NotRefundable(Topup))),
        (Withdrawal, Completed, Some(NotRefundable(Withdrawal))),
    ] {
        let mut original = payment(&[(POINTS, 600)]);
        original.request.movement.kind = kind;
        original.progress.status = status;
        assert_eq!(refund(&original, &[], 1).err(), expected, "{kind} {status}");
    }
}

#[test]
fn the_number_of_refunds_is_limited() {
    let paid = payment(&[(POINTS, 5000)]);
    let one = record(refund(&paid, &[], 1).unwrap(), Status::Completed);
    let earlier = vec![one; MOST_REFUNDS];

    assert!(refund(&paid, &earlier[1..], 1).is_ok());
    assert_eq!(refund(&paid, &earlier, 1), Err(RefundRefusal::TooMany));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..<_>::default() })]

    #[test]
    fn in_the_end_each_source_has_back_exactly_what_it_paid(
        sources in prop::collection::vec((1..4u128, 1..100i64), 1..10),
        attempts in prop::collection::vec((1..150i64, any::<Option<prop::sample::Index>>()), 0..12),
    ) {
        let sources: Vec<_> = sources.into_iter().map(|(n, paid)| (account(n + 10), paid)).collect();
        let paid = payment(&sources);
        let mut refunds = Vec::new();
        for (amount, fails) in attempts.into_iter().chain([(REST, None)]) {
            if let Ok(planned) = refund(&paid, &refunds, amount) {
                prop_assert_eq!(planned.check(), Ok(()));
                refunds.push(record(planned, Status::InProgress));
            }
            if let Some(which) = fails.filter(|_| !refunds.is_empty()) {
                which.get_mut(&mut refunds).progress.status = Status::Failed;
            }
        }

        refunds.retain(|refund| refund.progress.status != Status::Failed);
        let back: Vec<_> = refunds.into_iter().flat_map(|r| r.request.movement.destinations).collect();
        for (party, _) in &sources {
            let total = |legs: &[Leg]| {
                Amount::sum(legs.iter().filter(|leg| leg.party == *party).map(|leg| leg.amount))
            };
            prop_assert_eq!(total(&back), total(&paid.request.movement.sources));
        }
    }
}
