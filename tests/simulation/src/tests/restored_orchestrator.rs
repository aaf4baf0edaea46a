//! The orchestrator is restored from a backup, and asks the ledger for what it has already done.
//! This runs the real saga against the real ledger, for every point of the restore.

use std::collections::VecDeque;

use chrono::TimeDelta;
use remit_account::domain::Ledger;
use remit_api::{DiscrepancyKind::LostMessage, LegAmount, Portion};
use remit_contracts::{
    AccountId, Amount, BankOutcome, Captured, Message, Movement, Origin, Phase, SagaType, Status,
    Timestamp,
};
use remit_orchestrator::domain::{
    Effect, Input, Instruction,
    LedgerSteps::{self, OneByOne, Runs},
    Note, Saga, SagaSettings,
};
use remit_orchestrator::reconciliation::domain::{Records, repair};
use remit_transaction::domain::{Record, bank::canceled};
use uuid::Uuid;

use crate::{
    people::{
        banking::bank_withdrawal,
        orders::{Order, leg},
    },
    services::{ADA, Accounts, BOB, EMPTY, FEES, FULL, SHOP, request},
};

const NOW: Timestamp = Timestamp::UNIX_EPOCH;
/// Part of the first source, all of it, part of the second, and everything.
const CAPTURES: [i64; 4] = [500, 600, 700, 1000];
const TO_THE_END: usize = usize::MAX;

struct Payment {
    saga: Saga,
    ledger: Ledger,
}

fn new_ledger() -> Ledger {
    Ledger::new(Accounts::open(NOW).all().to_vec(), [])
}

fn payment_to(payee: AccountId) -> Movement {
    Order::new(SagaType::Payment, vec![leg(ADA, 600), leg(BOB, 400)], payee).movement
}

impl Payment {
    /// Starts the saga on `ledger`, and delivers at most `commands` commands to it.
    fn start(
        ledger: Ledger,
        movement: Movement,
        ledger_steps: LedgerSteps,
        commands: usize,
    ) -> Self {
        let origin = Origin {
            actor: "service:shop".to_owned(),
            traceparent: None,
        };
        let request = Message::new(Uuid::from_u128(1), origin, NOW, movement);
        let settings = SagaSettings {
            reserve_timeout: TimeDelta::hours(1),
            customer_timeout: TimeDelta::minutes(30),
            ledger_steps,
        };
        let (saga, effects) = Saga::start(&request, settings, NOW);
        let mut payment = Self { saga, ledger };
        payment.deliver(effects, commands);
        payment
    }

    /// Captures `amount`, and delivers at most `commands` of the resulting commands to the ledger.
    fn capture(&mut self, amount: i64, commands: usize) {
        let amount = Amount::new(amount).ok();
        self.instruct(Instruction::Capture(amount.into()), commands);
    }

    fn instruct(&mut self, instruction: Instruction, commands: usize) {
        let effects = self.saga.instruct(instruction, Note::default(), NOW);
        self.deliver(effects.unwrap(), commands);
    }

    /// The transaction service announces the request again, and hears what comes of it.
    fn announce(&mut self, record: &mut Record, commands: usize) {
        let input = Input::AskedAgain {
            asked_at: NOW,
            bank_outcome: record.announcement(NOW).data.bank_outcome,
        };
        let effects = self.saga.handle(input, NOW);
        self.deliver(effects, commands);
        record.progress.apply_snapshot(&self.saga.snapshot(), NOW);
    }

    fn deliver(&mut self, effects: Vec<Effect>, mut commands: usize) {
        let mut effects = VecDeque::from(effects);
        while let Some(effect) = effects.pop_front().filter(|_| commands > 0) {
            if let Effect::Run(run) = effect {
                commands -= 1;
                let replies = self.ledger.apply(self.saga.id, &run, NOW);
                effects.extend(self.saga.handle(Input::LedgerReplied(replies), NOW));
            }
        }
    }

    fn gain(&self, account: AccountId) -> i64 {
        let postings = self.ledger.new_postings().iter();
        let own = postings.filter(|posting| posting.book.account_id() == Some(account));
        own.map(|posting| posting.amount).sum()
    }

    #[track_caller]
    fn assert_reports_what_moved(&self, case: &str) {
        let snapshot = self.saga.snapshot();
        if snapshot.status != Status::Completed {
            assert_eq!(snapshot.phase, Phase::NeedsAttention, "{case}");
            return assert_eq!(snapshot.captured, [], "{case}");
        }
        assert_eq!(
            Captured::total(&snapshot.captured),
            self.gain(SHOP),
            "{case}"
        );
        for (leg, source) in [(0, ADA), (1, BOB)] {
            let share = self.saga.share(leg).map_or(0, Amount::minor_units);
            assert_eq!(self.gain(source), -share, "{case}");
        }
    }
}

fn captured_twice(steps: LedgerSteps, first: i64, commands: usize, second: i64) -> Payment {
    let hold = Movement {
        expires_at: Some(NOW + TimeDelta::days(1)),
        ..payment_to(SHOP)
    };
    let mut payment = Payment::start(new_ledger(), hold, steps, TO_THE_END);
    let backup = payment.saga.clone();
    payment.capture(first, commands);
    payment.saga = backup;
    payment.capture(second, TO_THE_END);
    payment
}

fn each_first_capture() -> impl Iterator<Item = (LedgerSteps, i64)> {
    ([Runs, OneByOne].into_iter()).flat_map(|steps| CAPTURES.map(|amount| (steps, amount)))
}

#[test]
fn a_saga_that_is_started_anew_in_the_other_setting_moves_its_money_once_or_puts_it_back() {
    for [first, second] in [[OneByOne, Runs], [Runs, OneByOne]] {
        // `FULL` can't take the money, which only the credit finds out.
        for (payee, status, paid) in [(SHOP, Status::Completed, 600), (FULL, Status::Failed, 0)] {
            for commands in 0..=7 {
                let lost = Payment::start(new_ledger(), payment_to(payee), first, commands);
                let anew = Payment::start(lost.ledger, payment_to(payee), second, TO_THE_END);

                let case = format!("{commands} commands in {first:?}");
                assert_eq!(
                    (anew.saga.status(), anew.gain(ADA)),
                    (status, -paid),
                    "{case}"
                );
                let held = [ADA, BOB].map(|id| anew.ledger.account(id).unwrap().reserved);
                assert_eq!(held, [0, 0], "{case}");
                let in_transit = anew
                    .ledger
                    .in_transit(anew.saga.id, anew.saga.movement().currency);
                assert_eq!(in_transit, 0, "{case}");
            }
        }
    }
}

#[test]
fn a_second_capture_reports_what_moved_or_needs_attention() {
    for (steps, first) in each_first_capture() {
        for second in CAPTURES {
            for commands in 0..=3 {
                let case = format!("{steps:?}: {first} for {commands} commands, then {second}");
                captured_twice(steps, first, commands, second).assert_reports_what_moved(&case);
            }
        }
    }
}

#[test]
fn a_second_capture_for_another_amount_parks_and_one_for_the_first_amount_ends_it() {
    for (steps, first) in each_first_capture() {
        for second in CAPTURES.into_iter().filter(|second| *second != first) {
            let case = format!("{steps:?}: {first}, then {second}");
            let mut payment = captured_twice(steps, first, TO_THE_END, second);
            assert_eq!(payment.saga.phase(), Phase::NeedsAttention, "{case}");

            payment.capture(first, TO_THE_END);

            assert_eq!(payment.saga.status(), Status::Completed, "{case}");
            assert_eq!(payment.gain(SHOP), first, "{case}");
            payment.assert_reports_what_moved(&case);
        }
    }
}

#[test]
fn a_split_that_is_captured_again_for_other_payees_parks_until_the_first_capture_is_repeated() {
    let by_leg = |amounts: &[(u8, i64)]| {
        let named = amounts.iter().map(|&(leg, amount)| LegAmount {
            leg,
            amount: Amount::new(amount).unwrap(),
        });
        Instruction::Capture(Portion::ByLeg(named.collect()))
    };
    let first = [(2, 500), (3, 50)];
    for steps in [Runs, OneByOne] {
        for second in [
            &[(2, 550)][..],
            &[(2, 500), (4, 50)],
            &[(2, 450), (3, 100)],
            &[(2, 500)],
        ] {
            let order = Order::new(SagaType::Payment, vec![leg(ADA, 600), leg(BOB, 400)], SHOP);
            let hold = Movement {
                expires_at: Some(NOW + TimeDelta::days(1)),
                ..order.split([leg(FEES, 100), leg(EMPTY, 100)]).movement
            };
            let mut payment = Payment::start(new_ledger(), hold, steps, TO_THE_END);
            let backup = payment.saga.clone();
            payment.instruct(by_leg(&first), TO_THE_END);
            payment.saga = backup;
            payment.instruct(by_leg(second), TO_THE_END);
            assert_eq!(
                payment.saga.phase(),
                Phase::NeedsAttention,
                "{steps:?} {second:?}"
            );

            payment.instruct(by_leg(&first), TO_THE_END);

            assert_eq!(
                payment.saga.status(),
                Status::Completed,
                "{steps:?} {second:?}"
            );
            assert_eq!([SHOP, FEES, EMPTY].map(|id| payment.gain(id)), [500, 50, 0]);
        }
    }
}

#[test]
fn a_withdrawal_that_waits_for_the_bank_again_gets_its_outcome_again_and_moves_its_money_once() {
    let endings = [
        (BankOutcome::Booked, Status::Completed, -100),
        (canceled("voided", "olga", None), Status::Failed, 0),
    ];
    for (outcome, status, gain) in endings {
        for (steps, commands) in [Runs, OneByOne]
            .into_iter()
            .flat_map(|it| [(it, 0), (it, TO_THE_END)])
        {
            let case = format!("{outcome:?} for {commands} commands in {steps:?}");
            let movement = bank_withdrawal(ADA, 100).movement;
            let mut withdrawal = Payment::start(new_ledger(), movement.clone(), steps, TO_THE_END);
            let backup = withdrawal.saga.clone();
            let mut record = Record::accepted(request(backup.id, movement));
            record.progress.note_bank_outcome(outcome.clone(), NOW);
            withdrawal.announce(&mut record, commands);
            withdrawal.saga = backup.clone();

            // A transaction that has ended has no timer, so only a reconciliation can wake it.
            if !record
                .progress
                .claim_announcement(NOW + TimeDelta::minutes(1))
            {
                let records = Records {
                    id: backup.id,
                    transaction: Some(&record.clone().into()),
                    saga: Some(&backup),
                    legs: &[],
                    resend_timer: None,
                };
                assert!(
                    records.compare(NOW).iter().any(|it| it.kind == LostMessage),
                    "{case}"
                );
                let asks = |effect: &Effect| matches!(effect, Effect::Announce { snapshot, .. } if record.progress.owes_bank_outcome(snapshot));
                assert!(
                    repair(backup, LostMessage).effects.iter().any(asks),
                    "{case}"
                );
            }
            withdrawal.announce(&mut record, TO_THE_END);

            let Payment { saga, ledger } = &withdrawal;
            assert_eq!(
                (saga.status(), record.progress.status),
                (status, status),
                "{case}"
            );
            assert_eq!(withdrawal.gain(ADA), gain, "{case}");
            assert_eq!(
                ledger.in_transit(saga.id, saga.movement().currency),
                0,
                "{case}"
            );
        }
    }
}
