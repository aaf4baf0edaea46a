//! A command that differs from its leg's record is no repeat.

use super::*;

/// Commands to send in order. With `true`, the account is frozen for that one, and refuses it.
type History = &'static [(Action, Book, bool)];

const HELD: (Action, Book, bool) = (Reserve, PAYER, false);
const DEBITED: (Action, Book, bool) = (Debit, PAYER, false);

/// Between them, they leave a leg in every state.
const HISTORIES: &[History] = &[
    &[(Reserve, PAYER, true)],
    &[(Release, PAYER, false)],
    &[HELD, (Release, PAYER, false)],
    &[HELD, (Debit, PAYER, true), (Release, PAYER, false)],
    &[HELD, DEBITED, (Credit, PAYEE, false)],
    &[HELD, DEBITED, (Credit, PAYEE, true), (Refund, PAYER, false)],
    &[HELD, DEBITED, (Refund, PAYER, true)],
    &[
        (Reserve, OUTSIDE, false),
        (Debit, OUTSIDE, false),
        (Refund, OUTSIDE, false),
        (Reverse, OUTSIDE, false),
    ],
];

fn after(history: &[(Action, Book, bool)]) -> Ledger {
    let mut ledger = ledger();
    for &(action, book, is_refused) in history {
        if is_refused {
            ledger.set(book, AccountStatus::Frozen);
        }
        let expected = if is_refused {
            Err(AccountFrozen)
        } else {
            Ok(book)
        };
        assert_eq!(ledger.ask(action, book), expected, "{history:?}");
        if is_refused {
            ledger.set(book, AccountStatus::Active);
        }
    }
    ledger
}

fn of_amount(minor_units: i64, command: Command) -> Command {
    let amount = Amount::new(minor_units).unwrap();
    Command { amount, ..command }
}

/// Has `check` look at each command of each history, at each later point of that history.
fn each_repeat(check: impl Fn(&Ledger, Command, bool)) {
    for history in HISTORIES {
        for sent in 1..=history.len() {
            let ledger = after(&history[..sent]);
            for &(action, book, was_refused) in &history[..sent] {
                check(&ledger, command(action, book), was_refused);
            }
        }
    }
}

#[track_caller]
fn assert_conflicts(ledger: &Ledger, command: Command) {
    let mut after = ledger.clone();
    let answer = after.send(command.clone());
    assert_eq!(answer, Err(LedgerConflict), "{command:?} {:?}", ledger.legs);
    assert_eq!(after.accounts, ledger.accounts);
    assert_eq!(after.legs, ledger.legs);
    assert_eq!(after.postings, ledger.postings);
}

#[test]
fn a_repeat_in_another_currency_is_a_conflict() {
    each_repeat(|ledger, original, _| {
        let currency = "USD".parse().unwrap();
        assert_conflicts(
            ledger,
            Command {
                currency,
                ..original
            },
        );
    });
}

#[test]
fn a_repeat_on_another_account_is_a_conflict() {
    each_repeat(|ledger, original, _| {
        // A reversed payment may have been a lost race, whose attempt named any account.
        let is_reversed = ledger.postings.len() == 3 && original.book == OUTSIDE;
        if !(is_reversed && original.action == Refund) {
            assert_conflicts(
                ledger,
                Command {
                    book: OTHER,
                    ..original
                },
            );
        }
    });
}

#[test]
fn a_repeat_for_less_is_a_conflict() {
    each_repeat(|ledger, original, was_refused| {
        // A refused debit took nothing, so the refusal is true of any part of the hold.
        if !(was_refused && original.action == Debit) {
            assert_conflicts(ledger, of_amount(59, original));
        }
    });
}

#[test]
fn a_repeat_for_more_is_a_conflict() {
    each_repeat(|ledger, original, _| {
        // After a debit, the leg keeps what was taken in place of what was held.
        if original.action != Reserve || ledger.postings.is_empty() {
            assert_conflicts(ledger, of_amount(61, original));
        }
    });
}

#[test]
fn a_debit_of_the_whole_hold_after_a_debit_of_part_is_a_conflict_that_names_both() {
    let mut ledger = after(&[HELD]);
    ledger.send(of_amount(25, command(Debit, PAYER))).unwrap();

    let reply = ledger.apply_step(SAGA, &command(Debit, PAYER), Timestamp::UNIX_EPOCH.into());

    let message =
        "the leg is debited for 25 minor units of EUR, and this debit is for 60 minor units of EUR";
    let expected = Failure::new(LedgerConflict, message);
    assert_eq!(reply.outcome, Outcome::Failed(expected));
    assert_eq!(ledger.ask(Reserve, PAYER), Ok(PAYER));
    assert_eq!(ledger.of(PAYER), (75, 0));
}
