//! A hold is captured, the orchestrator is restored from an earlier backup, and the hold is
//! captured again. This runs the real saga against the real ledger, for every pair of amounts and
//! every point of the restore.

use std::collections::VecDeque;

use chrono::TimeDelta;
use remit_account::domain::Ledger;
use remit_contracts::{
    AccountId, Amount, Captured, Message, Movement, Origin, Phase, SagaType, Status, Timestamp,
};
use remit_orchestrator::domain::{Effect, Input, Instruction, Note, Saga};
use uuid::Uuid;

use crate::{
    people::orders::leg,
    services::{ADA, Accounts, BOB, SHOP, euro},
};

const NOW: Timestamp = Timestamp::UNIX_EPOCH;
/// Part of the first source, all of it, part of the second, and everything.
const CAPTURES: [i64; 4] = [500, 600, 700, 1000];
const TO_THE_END: usize = usize::MAX;

struct Payment {
    saga: Saga,
    ledger: Ledger,
}

impl Payment {
    fn on_hold() -> Self {
        let movement = Movement {
            kind: SagaType::Payment,
            amount: Amount::new(1000).unwrap(),
            currency: euro(),
            sources: vec![leg(ADA, 600), leg(BOB, 400)],
            destinations: vec![leg(SHOP, 1000)],
            expires_at: Some(NOW + TimeDelta::days(1)),
            description: None,
            customer: None,
            created_at: NOW,
        };
        let origin = Origin {
            actor: "service:shop".to_owned(),
            traceparent: None,
        };
        let request = Message::new(Uuid::from_u128(1), origin, NOW, movement);
        let (saga, effects) = Saga::start(&request, TimeDelta::hours(1), NOW);
        let ledger = Ledger::new(Accounts::open(NOW).all().to_vec(), []);
        let mut payment = Self { saga, ledger };
        payment.deliver(effects, TO_THE_END);
        payment
    }

    /// Captures `amount`, and delivers at most `commands` of the resulting commands to the ledger.
    fn capture(&mut self, amount: i64, commands: usize) {
        let amount = Amount::new(amount).ok();
        let effects = (self.saga).instruct(Instruction::Capture { amount }, Note::default(), NOW);
        self.deliver(effects.unwrap(), commands);
    }

    fn deliver(&mut self, effects: Vec<Effect>, mut commands: usize) {
        let mut effects = VecDeque::from(effects);
        while let Some(effect) = effects.pop_front().filter(|_| commands > 0) {
            if let Effect::Command(command) = effect {
                commands -= 1;
                let reply = self.ledger.apply(self.saga.id, &command, NOW);
                effects.extend(self.saga.handle(Input::LedgerReplied(reply), NOW));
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

fn captured_twice(first: i64, commands: usize, second: i64) -> Payment {
    let mut payment = Payment::on_hold();
    let backup = payment.saga.clone();
    payment.capture(first, commands);
    payment.saga = backup;
    payment.capture(second, TO_THE_END);
    payment
}

#[test]
fn a_second_capture_reports_what_moved_or_needs_attention() {
    for first in CAPTURES {
        for second in CAPTURES {
            for commands in 0..=3 {
                let case = format!("{first} for {commands} commands, then {second}");
                captured_twice(first, commands, second).assert_reports_what_moved(&case);
            }
        }
    }
}

#[test]
fn a_second_capture_for_another_amount_parks_and_one_for_the_first_amount_ends_it() {
    for first in CAPTURES {
        for second in CAPTURES.into_iter().filter(|second| *second != first) {
            let case = format!("{first}, then {second}");
            let mut payment = captured_twice(first, TO_THE_END, second);
            assert_eq!(payment.saga.phase(), Phase::NeedsAttention, "{case}");

            payment.capture(first, TO_THE_END);

            assert_eq!(payment.saga.status(), Status::Completed, "{case}");
            assert_eq!(payment.gain(SHOP), first, "{case}");
            payment.assert_reports_what_moved(&case);
        }
    }
}
