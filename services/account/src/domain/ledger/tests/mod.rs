mod runs;
mod terms;

use proptest::{prelude::*, test_runner::RngSeed};
use remit_contracts::{
    Amount,
    FailureCode::*,
    ledger::{AccountStatus, Action::*, Run},
};
use uuid::Uuid;

use super::*;
use crate::domain::LegState;

const PAYER: Book = Book::Account(AccountId(Uuid::from_u128(1)));
const PAYEE: Book = Book::Account(AccountId(Uuid::from_u128(2)));
const OTHER: Book = Book::Account(AccountId(Uuid::from_u128(3)));
const NOBODY: Book = Book::Account(AccountId(Uuid::from_u128(4)));
const OUTSIDE: Book = Book::External;
const SAGA: SagaId = SagaId(Uuid::from_u128(9));

fn euro() -> Currency {
    "EUR".parse().unwrap()
}

/// The payer starts with 100, the others with nothing.
fn ledger() -> Ledger {
    let accounts = [(PAYER, 100), (PAYEE, 0), (OTHER, 0)].map(|(book, balance)| {
        let id = book.account_id().unwrap();
        let account = Account::open(id, "ada".to_owned(), euro(), 0, Timestamp::UNIX_EPOCH);
        Account { balance, ..account }
    });
    Ledger::new(accounts, [])
}

/// For 60, on the first attempt. Credits are leg 1; everything else is leg 0.
fn command(action: Action, book: Book) -> Command {
    Command {
        action,
        leg: u8::from(action == Credit),
        attempt: 1,
        book,
        amount: Amount::new(60).unwrap(),
        currency: euro(),
        owner: None,
        destinations: Vec::new(),
        deadline: None,
        force: None,
        counterparty: None,
        description: None,
    }
}

impl Ledger {
    fn send(&mut self, command: Command) -> Result<Book, FailureCode> {
        let [reply] = &self.apply(SAGA, &command.into(), Timestamp::UNIX_EPOCH)[..] else {
            panic!("one step gets one reply");
        };
        match reply.outcome.clone() {
            Outcome::Completed(book) => Ok(book),
            Outcome::Failed(failure) => Err(failure.code),
        }
    }

    fn ask(&mut self, action: Action, book: Book) -> Result<Book, FailureCode> {
        self.attempt(1, action, book)
    }

    fn attempt(&mut self, attempt: u32, action: Action, book: Book) -> Result<Book, FailureCode> {
        self.send(Command {
            attempt,
            ..command(action, book)
        })
    }

    fn debited() -> Self {
        let mut ledger = ledger();
        ledger.ask(Reserve, PAYER).unwrap();
        ledger.ask(Debit, PAYER).unwrap();
        ledger
    }

    fn set(&mut self, book: Book, status: AccountStatus) {
        self.accounts
            .get_mut(&book.account_id().unwrap())
            .unwrap()
            .status = status;
    }

    /// Balance and reserved.
    fn of(&self, book: Book) -> (i64, i64) {
        let account = self.account(book.account_id().unwrap()).unwrap();
        (account.balance, account.reserved)
    }

    fn statement(&self) -> Vec<(Book, EntryKind, i64)> {
        let postings = self.new_postings().iter();
        postings
            .map(|posting| (posting.book, posting.kind, posting.amount))
            .collect()
    }
}

#[test]
fn a_transfer_moves_money_once_however_often_each_step_is_sent() {
    let mut ledger = ledger();
    let steps = [(Reserve, PAYER), (Debit, PAYER), (Credit, PAYEE)];
    for sent in 1..=steps.len() {
        for (action, book) in steps[..sent].repeat(2) {
            assert_eq!(ledger.ask(action, book), Ok(book));
        }
    }
    assert_eq!([ledger.of(PAYER), ledger.of(PAYEE)], [(40, 0), (60, 0)]);
    let expected = [
        (PAYER, EntryKind::Debit, -60),
        (PAYEE, EntryKind::Credit, 60),
    ];
    assert_eq!(ledger.statement(), expected);
}

#[test]
fn late_reserve_after_release_holds_nothing() {
    let mut ledger = ledger();
    assert_eq!(ledger.ask(Release, PAYER), Ok(PAYER));
    assert_eq!(ledger.ask(Reserve, PAYER), Err(LedgerConflict));
    assert_eq!(ledger.of(PAYER), (100, 0));
}

#[test]
fn a_release_works_on_a_frozen_account_and_leaves_no_entry() {
    let mut ledger = ledger();
    ledger.ask(Reserve, PAYER).unwrap();
    ledger.set(PAYER, AccountStatus::Frozen);
    assert_eq!(
        [ledger.ask(Release, PAYER), ledger.ask(Release, PAYER)],
        [Ok(PAYER); 2]
    );
    assert_eq!(ledger.of(PAYER), (100, 0));
    assert_eq!(ledger.statement(), []);
}

#[test]
fn a_release_after_a_debit_never_reports_success() {
    let mut ledger = Ledger::debited();
    assert_eq!(ledger.ask(Release, PAYER), Err(LedgerConflict));
    assert_eq!(ledger.of(PAYER), (40, 0));
}

#[test]
fn a_refusal_stands_after_its_cause_has_gone() {
    let steps = [(Reserve, PAYER), (Debit, PAYER), (Credit, PAYEE)];
    for (done, (action, book)) in steps.into_iter().enumerate() {
        let mut ledger = ledger();
        for (action, book) in &steps[..done] {
            ledger.ask(*action, *book).unwrap();
        }
        ledger.set(book, AccountStatus::Frozen);
        assert_eq!(ledger.ask(action, book), Err(AccountFrozen));
        ledger.set(book, AccountStatus::Active);
        assert_eq!(ledger.ask(action, book), Err(AccountFrozen), "{action}");
    }
}

#[test]
fn a_reserve_checks_the_source_then_the_destination_then_the_funds() {
    let cases = [
        (PAYER, "eve", NOBODY, 60, AccountNotFound, PAYER),
        (NOBODY, "ada", PAYEE, 60, AccountNotFound, NOBODY),
        (PAYER, "ada", NOBODY, 101, AccountNotFound, NOBODY),
        (PAYER, "ada", OTHER, 60, AccountFrozen, OTHER),
        (OUTSIDE, "ada", OTHER, 60, AccountFrozen, OTHER),
        (PAYER, "ada", PAYEE, 101, InsufficientFunds, PAYER),
    ];
    for (source, owner, destination, amount, code, culprit) in cases {
        let mut ledger = ledger();
        ledger.set(OTHER, AccountStatus::Frozen);
        let reserve = Command {
            owner: Some(owner.to_owned()),
            destinations: vec![destination.account_id().unwrap()],
            amount: Amount::new(amount).unwrap(),
            ..command(Reserve, source)
        };
        let replies = ledger.apply(SAGA, &reserve.into(), Timestamp::UNIX_EPOCH);
        let failure = replies[0].failure().unwrap();
        assert_eq!(
            (failure.code, failure.account_id),
            (code, culprit.account_id())
        );
        assert_eq!(ledger.of(PAYER), (100, 0));
    }
}

#[test]
fn a_partial_debit_frees_the_rest_and_a_larger_one_is_refused() {
    let mut ledger = ledger();
    ledger.ask(Reserve, PAYER).unwrap();
    let debit = |amount| Command {
        amount: Amount::new(amount).unwrap(),
        ..command(Debit, PAYER)
    };
    assert_eq!(ledger.send(debit(61)), Err(LedgerConflict));
    assert_eq!(ledger.send(debit(25)), Ok(PAYER));
    assert_eq!(ledger.of(PAYER), (75, 0));
}

#[test]
fn a_saga_is_never_paid_more_than_it_put_in() {
    assert_eq!(ledger().ask(Credit, PAYEE), Err(LedgerConflict));
    for [(first, to), (second, then_to)] in [
        [(Credit, PAYEE), (Refund, PAYER)],
        [(Refund, PAYER), (Credit, PAYEE)],
    ] {
        let mut ledger = Ledger::debited();
        assert_eq!(ledger.ask(first, to), Ok(to));
        assert_eq!(ledger.ask(second, then_to), Err(LedgerConflict));
    }
}

#[test]
fn racing_attempts_pay_a_leg_once_and_both_name_the_winner() {
    for [(first, winner), (second, loser)] in [[(2, PAYER), (3, OTHER)], [(3, OTHER), (2, PAYER)]] {
        let mut ledger = Ledger::debited();
        assert_eq!(ledger.attempt(first, Refund, winner), Ok(winner));
        assert_eq!(ledger.attempt(second, Refund, loser), Ok(winner));
        assert_eq!(ledger.of(PAYER).0 + ledger.of(OTHER).0, 100);
    }
}

#[test]
fn a_reversed_payout_is_paid_again_only_by_a_later_attempt() {
    let mut ledger = Ledger::debited();
    let reverse = Command {
        leg: 1,
        ..command(Reverse, OUTSIDE)
    };
    ledger.ask(Credit, OUTSIDE).unwrap();
    ledger.send(reverse.clone()).unwrap();
    ledger.ask(Credit, OUTSIDE).unwrap();
    assert_eq!(ledger.in_transit(SAGA, euro()), 60);

    ledger.attempt(2, Credit, OUTSIDE).unwrap();
    ledger.send(reverse).unwrap();
    assert_eq!(ledger.in_transit(SAGA, euro()), 0);
}

#[test]
fn an_attempt_numbered_zero_is_never_reported_as_paid() {
    for (action, book) in [(Credit, PAYEE), (Refund, PAYER)] {
        assert_eq!(
            Ledger::debited().attempt(0, action, book),
            Err(LedgerConflict)
        );
    }
}

fn any_command() -> impl Strategy<Value = Command> {
    let action = prop::sample::select(&[Reserve, Debit, Credit, Release, Refund, Reverse][..]);
    let book = prop::sample::select(&[PAYER, PAYER, PAYER, PAYEE, NOBODY, OUTSIDE, OUTSIDE][..]);
    let amount = prop::sample::select(&[30, 60, 60, 60][..]);
    (action, book, 0..3u8, 1..4u32, amount).prop_map(|(action, book, leg, attempt, amount)| {
        Command {
            leg,
            attempt,
            amount: Amount::new(amount).unwrap(),
            ..command(action, book)
        }
    })
}

fn any_run() -> impl Strategy<Value = Run> {
    let lengths = prop::sample::select(&[1, 1, 2, 3][..]);
    let steps = lengths.prop_flat_map(|length| prop::collection::vec(any_command(), length));
    steps.prop_map(|steps| Run::new(steps).unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 500, ..Default::default() })]

    /// Not even arbitrary runs can make or lose money, overdraw, or orphan a hold.
    #[test]
    fn no_sequence_of_runs_breaks_the_books(
        runs in prop::collection::vec((any_run(), prop::bool::weighted(0.1)), 0..80),
    ) {
        let mut ledger = ledger();
        for (run, frozen) in runs {
            ledger.set(PAYER, if frozen { AccountStatus::Frozen } else { AccountStatus::Active });
            let money_before = (ledger.accounts.clone(), ledger.postings.len());
            let replies = ledger.apply(SAGA, &run, Timestamp::UNIX_EPOCH);
            if replies.last().unwrap().failure().is_some() {
                prop_assert_eq!(money_before, (ledger.accounts.clone(), ledger.postings.len()));
            } else {
                prop_assert_eq!(replies.len(), run.steps().len());
            }
            if run.steps().len() == 1 {
                let before = (ledger.accounts.clone(), ledger.legs.clone(), ledger.postings.len());
                prop_assert_eq!(ledger.apply(SAGA, &run, Timestamp::UNIX_EPOCH), replies);
                prop_assert_eq!(before, (ledger.accounts.clone(), ledger.legs.clone(), ledger.postings.len()));
            }

            let posted = |book| ledger.statement().iter().filter(|entry| entry.0 == book).map(|entry| entry.2).sum::<i64>();
            let held = |book| ledger.legs.values().filter(|leg| leg.book == book && leg.state == LegState::Held).map(|leg| leg.amount.minor_units()).sum::<i64>();
            prop_assert_eq!(ledger.of(PAYER), (100 + posted(PAYER), held(PAYER)));
            prop_assert_eq!(ledger.of(PAYEE), (posted(PAYEE), held(PAYEE)));
            prop_assert!(ledger.accounts.values().all(|account| account.available() >= 0));
            let in_transit = ledger.in_transit(SAGA, euro());
            prop_assert!(in_transit >= 0);
            prop_assert_eq!(posted(PAYER) + posted(PAYEE) + posted(OUTSIDE) + in_transit, 0);
        }
    }
}
