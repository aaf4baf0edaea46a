//! Several steps in one command.

use chrono::TimeDelta;
use remit_contracts::MAX_MINOR_UNITS;

use super::*;

const NOW: Timestamp = Timestamp::UNIX_EPOCH;

fn transfer() -> Vec<Command> {
    let steps = [(Reserve, PAYER), (Debit, PAYER), (Credit, PAYEE)];
    steps.map(|(action, book)| command(action, book)).into()
}

impl Ledger {
    /// The types of the replies, and the code of the refusal.
    fn run_at(&mut self, steps: Vec<Command>, now: Timestamp) -> String {
        let replies = self.apply(SAGA, &Run::new(steps).unwrap(), now);
        let describe = |reply: &Reply| match reply.failure() {
            Some(failure) => format!("{} {}", reply.event_type(), failure.code),
            None => reply.event_type().to_owned(),
        };
        Vec::from_iter(replies.iter().map(describe)).join(", ")
    }

    fn run(&mut self, steps: Vec<Command>) -> String {
        self.run_at(steps, NOW)
    }

    fn set_balance(&mut self, book: Book, balance: i64) {
        let id = book.account_id().unwrap();
        self.accounts.get_mut(&id).unwrap().balance = balance;
    }
}

const ALL_DONE: &str = "ReservationCompleted, DebitCompleted, CreditCompleted";

#[test]
fn a_run_leaves_what_its_steps_leave_one_by_one_and_a_repeat_adds_nothing() {
    let (mut together, mut one_by_one) = (ledger(), ledger());
    for step in transfer() {
        one_by_one.send(step).unwrap();
    }
    for _ in 0..2 {
        assert_eq!(together.run(transfer()), ALL_DONE);
        assert_eq!(together.accounts, one_by_one.accounts);
        assert_eq!(together.legs, one_by_one.legs);
        assert_eq!(together.postings, one_by_one.postings);
    }
}

#[test]
fn a_refused_run_is_refused_again_after_a_topup() {
    let mut ledger = ledger();
    for balance in [59, 1000] {
        ledger.set_balance(PAYER, balance);
        let answer = ledger.run(transfer());
        assert_eq!(answer, "ReservationFailed INSUFFICIENT_FUNDS");
        assert_eq!([ledger.of(PAYER), ledger.of(PAYEE)], [(balance, 0), (0, 0)]);
    }
}

#[test]
fn a_refusal_of_the_last_step_undoes_the_others_and_is_the_answer_from_then_on() {
    let mut ledger = ledger();
    for (payer, payee) in [(100, MAX_MINOR_UNITS), (100, 0), (0, 0)] {
        ledger.set_balance(PAYER, payer);
        ledger.set_balance(PAYEE, payee);
        let answer = ledger.run(transfer());
        assert_eq!(answer, "CreditFailed BALANCE_LIMIT_EXCEEDED");
        assert_eq!(ledger.of(PAYER), (payer, 0));
    }
    assert_eq!(ledger.statement(), []);
    assert_eq!(ledger.changed_accounts().count(), 0);
    let recorded = ledger.changed_legs().map(|((_, leg), it)| (leg, it.state));
    assert_eq!(Vec::from_iter(recorded), [(1, LegState::Unpaid)]);
}

#[test]
fn a_refused_run_tells_which_of_its_steps_were_done_before_it() {
    let mut ledger = ledger();
    ledger.ask(Reserve, PAYER).unwrap();
    ledger.set(PAYEE, AccountStatus::Frozen);
    let answer = ledger.run(transfer());
    assert_eq!(answer, "ReservationCompleted, CreditFailed ACCOUNT_FROZEN");
    assert_eq!(ledger.of(PAYER), (100, 60));
}

#[test]
fn the_deadline_binds_only_the_copy_of_a_run_that_arrives_first() {
    let deadline = NOW + TimeDelta::minutes(5);
    let mut steps = transfer();
    steps[0].deadline = Some(deadline);
    for ([first, second], answer, left) in [
        ([NOW, deadline], ALL_DONE, 40),
        ([deadline, NOW], "ReservationFailed TIMED_OUT", 100),
    ] {
        let mut ledger = ledger();
        assert_eq!(ledger.run_at(steps.clone(), first), answer);
        assert_eq!(ledger.run_at(steps.clone(), second), answer);
        assert_eq!(ledger.of(PAYER), (left, 0));
    }
}

#[test]
fn a_release_that_overtakes_a_run_of_reserves_keeps_all_of_it_from_holding() {
    let mut ledger = ledger();
    let second = |action| Command {
        leg: 1,
        ..command(action, OUTSIDE)
    };
    ledger.send(second(Release)).unwrap();
    let answer = ledger.run(vec![command(Reserve, PAYER), second(Reserve)]);
    assert_eq!(answer, "ReservationFailed LEDGER_CONFLICT");
    assert_eq!(ledger.of(PAYER), (100, 0));
}

#[test]
fn a_run_with_a_deadline_that_meets_a_tombstone_has_timed_out() {
    let (mut ledger, mut steps) = (ledger(), transfer());
    steps[0].deadline = Some(NOW + TimeDelta::minutes(5));
    ledger.ask(Release, PAYER).unwrap();
    assert_eq!(ledger.run(steps), "ReservationFailed TIMED_OUT");
}

#[test]
fn money_in_transit_pays_only_legs_in_its_own_currency() {
    let dollars = |leg, action| Command {
        leg,
        currency: "USD".parse().unwrap(),
        ..command(action, Book::Provider)
    };
    let unfunded = [transfer(), vec![dollars(3, Credit)]].concat();
    assert_eq!(ledger().run(unfunded), "CreditFailed LEDGER_CONFLICT");

    let mut ledger = ledger();
    let other_side = vec![dollars(2, Reserve), dollars(2, Debit), dollars(3, Credit)];
    let answer = ledger.run([transfer(), other_side].concat());
    assert_eq!(answer, [ALL_DONE; 2].join(", "));
    let provider = [(EntryKind::Debit, -60), (EntryKind::Credit, 60)];
    let provider = provider.map(|(kind, amount)| (Book::Provider, kind, amount));
    assert_eq!(ledger.statement()[2..], provider);
}
