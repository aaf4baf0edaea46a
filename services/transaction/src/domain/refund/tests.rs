use proptest::{prelude::*, test_runner::RngSeed};
use remit_api::LegAmount;
use remit_contracts::{AccountId, Amount, Captured, Leg, Origin, Paid, Payload, SagaId};
use uuid::Uuid;

use super::*;
use crate::domain::Request;

const NOW: Timestamp = Timestamp::UNIX_EPOCH;
const ORIGINAL: SagaId = SagaId(Uuid::from_u128(9));
const POINTS: Party = account(1);
const WALLET: Party = account(2);
const SHOP: Party = account(3);
const FEES: Party = account(4);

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
        reference: None,
        metadata: <_>::default(),
        idempotency_key: "key".into(),
        origin: Origin {
            actor: "service:shop".into(),
            traceparent: None,
        },
        original_id: Some(ORIGINAL),
        reason: None,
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
        force: None,
        bank_outcome: None,
        created_at: NOW,
    };
    let mut payment = record(movement, Status::Completed);
    (payment.request.id, payment.request.original_id) = (ORIGINAL, None);
    payment.progress.captured = captured;
    payment
}

fn refund(original: &Record, earlier: &[Record], amount: i64) -> Result<Movement, RefundRefusal> {
    plan::plan(original, earlier, &of(amount), NOW)
}

fn of(amount: i64) -> RefundTerms {
    Portion::from(Amount::new(amount).ok()).into()
}

fn reversal(reason: ReversalReason, amount: i64) -> RefundTerms {
    RefundTerms {
        reversal: Some(Reversal {
            reason,
            to_leg: None,
        }),
        ..of(amount)
    }
}

/// 300 from the wallet and 700 by card, of which 880 went to the shop and 100 and 20 to the fees.
fn split() -> Record {
    let mut paid = payment(&[(WALLET, 300), (card(None), 700)]);
    paid.request.movement.destinations = legs(&[(SHOP, 880), (FEES, 100), (FEES, 20)]);
    paid
}

fn givers(planned: &Movement) -> Vec<(u8, i64)> {
    let giver = |leg: &Leg| (leg.original_leg.unwrap(), leg.amount.minor_units());
    planned.sources.iter().map(giver).collect()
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
        let answers = Answers {
            is_caught_up,
            payment_id: None,
        };
        let decision = decide_refund(&paid, &open, &of(amount), &answers, NOW);
        matches!(decision, RefundDecision::Ask(Question::Outcomes(ids)) if ids == [open[0].request.id])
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
    paid.given_back = vec![(&refund(&paid, &[], 250).unwrap()).into()];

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
fn the_number_of_refunds_is_limited_and_they_keep_no_reversal_out() {
    let paid = payment(&[(POINTS, 5000)]);
    let one = record(refund(&paid, &[], 1).unwrap(), Status::Completed);
    let earlier = vec![one; MOST_OF_A_KIND];

    assert!(refund(&paid, &earlier[1..], 1).is_ok());
    let too_many = RefundRefusal::TooMany(SagaType::Refund);
    assert_eq!(refund(&paid, &earlier, 1), Err(too_many));
    let mistake = reversal(ReversalReason::Mistake, 1);
    assert!(plan::plan(&paid, &earlier, &mistake, NOW).is_ok());
}

#[test]
fn a_reversal_to_one_leg_counts_against_it_although_its_account_paid_twice() {
    let paid = payment(&[(WALLET, 10), (WALLET, 90)]);
    let mut terms = reversal(ReversalReason::Mistake, 10);
    terms.reversal.as_mut().unwrap().to_leg = Some(0);
    let first = plan::plan(&paid, &[], &terms, NOW).unwrap();

    let second = plan::plan(&paid, &[record(first, Status::Completed)], &terms, NOW);
    assert_eq!(second, Err(RefundRefusal::Exceeds { left: 0 }));
}

#[test]
fn a_refund_by_leg_tells_apart_two_legs_of_one_account_and_the_rest_is_exact() {
    let (leg, amount) = (4, Amount::new(20).unwrap());
    let terms = Portion::ByLeg(vec![LegAmount { leg, amount }]).into();
    let first = [record(
        plan::plan(&split(), &[], &terms, NOW).unwrap(),
        Status::InProgress,
    )];

    let too_much = LegAmountError::TooMuch { index: 0, most: 0 };
    assert_eq!(
        plan::plan(&split(), &first, &terms, NOW),
        Err(too_much.into())
    );
    assert_eq!(
        givers(&refund(&split(), &first, REST).unwrap()),
        [(2, 880), (3, 100)]
    );
}

#[test]
fn a_refund_takes_from_whoever_was_really_paid() {
    let mut paid = split();
    let received = |leg, amount, redirected_to| Paid {
        leg,
        amount: Amount::new(amount).unwrap(),
        redirected_to,
    };
    paid.progress.departures.paid =
        vec![received(2, 880, POINTS.account_id()), received(4, 20, None)];
    paid.progress.captured[1].amount = Amount::new(600).unwrap();

    let planned = refund(&paid, &[], 450).unwrap();

    assert_eq!(givers(&planned), [(2, 440), (4, 10)]);
    assert_eq!(planned.sources[0].party, POINTS);
}

#[test]
fn a_chargeback_returns_only_what_the_card_has_left_until_it_is_reinstated() {
    let chargeback = reversal(ReversalReason::Chargeback, REST);
    let mut earlier = vec![record(
        refund(&split(), &[], 200).unwrap(),
        Status::Completed,
    )];

    let planned = plan::plan(&split(), &earlier, &chargeback, NOW).unwrap();
    assert_eq!(planned.destinations, legs(&[(card(Some("pi_1")), 500)]));
    earlier.push(record(planned, Status::Completed));
    earlier[1].request.reason = Some(ReversalReason::Chargeback);
    assert_eq!(
        refund(&split(), &earlier, 301),
        Err(RefundRefusal::Exceeds { left: 300 })
    );

    let undo = plan::plan(
        &earlier[1],
        &[],
        &reversal(ReversalReason::Reinstatement, REST),
        NOW,
    );
    earlier.push(record(undo.unwrap(), Status::InProgress));
    earlier[2].request.original_id = Some(earlier[1].request.id);
    assert!(refund(&split(), &earlier, 301).is_err());
    earlier[2].progress.status = Status::Completed;
    assert!(refund(&split(), &earlier, 800).is_ok());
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
