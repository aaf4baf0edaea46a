//! Whose a statement is, and whether one is missing.

use super::*;

fn on(number: u32, opening: i64, amount: i64) -> Statement {
    statement(
        &format!("{number} {opening}"),
        opening,
        &[booking(number, &[bare(amount)])],
    )
}

#[test]
fn an_account_is_known_by_its_iban_or_its_number_however_a_file_spells_them() {
    let account = Bank::new().state.account;
    let is_named = |name, currency: &str| account.is_named(name, currency.parse().unwrap());
    for name in [
        "de89 3704 0044 0532 0130 00",
        "DE89370400440532013000EUR",
        "37040044/0532013000",
    ] {
        assert!(is_named(name, "EUR"), "{name}");
    }
    assert!(!is_named("DE89370400440532013000", "USD"));
    assert!(!is_named("1532013000", "EUR"));
}

#[test]
fn a_missing_statement_shows_until_it_comes() {
    let mut bank = Bank::new();
    bank.upload(&on(3, 130, 5));
    bank.upload(&on(1, 100, 10));
    assert_eq!(bank.history(), (100, 135, vec![20]));
    bank.upload(&on(2, 110, 20));
    assert_eq!(bank.history(), (100, 135, vec![]));
}

#[test]
fn a_missing_page_of_one_day_shows_too() {
    let mut bank = Bank::new();
    bank.upload(&on(1, 100, 10));
    bank.upload(&on(1, 130, 5));
    assert_eq!(bank.history(), (100, 135, vec![20]));
}

#[test]
fn a_missing_statement_that_adds_up_to_nothing_shows_by_its_number() {
    let mut bank = Bank::new();
    for (number, opening) in [(1, 100), (3, 110)] {
        bank.upload(&Statement {
            sequence_number: Some(number.into()),
            ..on(number, opening, 10)
        });
    }
    assert_eq!(bank.history(), (100, 120, vec![0]));
}

#[test]
fn a_day_that_a_longer_statement_has_too_leaves_no_gap() {
    let mut bank = Bank::new();
    bank.upload(&on(2, 110, 20));
    bank.upload(&statement(
        "week",
        100,
        &[1, 2, 3].map(|it| booking(it, &[bare(10 * i64::from(it))])),
    ));
    assert_eq!((bank.history(), bank.book()), ((100, 160, vec![]), 60));
}

#[test]
fn a_missing_debit_shows_although_its_return_brings_the_balance_back() {
    let mut bank = Bank::new();
    bank.upload(&on(1, 100, 10));
    bank.upload(&on(3, 80, 30));
    assert_eq!(bank.history(), (100, 110, vec![-30]));
}

#[test]
fn a_statement_that_came_only_in_the_other_format_is_not_missing() {
    let mut bank = Bank::new();
    let numbered = |number: u32, day, opening| Statement {
        sequence_number: Some(number.into()),
        ..on(day, opening, 10)
    };
    bank.upload(&numbered(1, 1, 100));
    bank.upload(&as_mt940(&numbered(2, 1, 110)));
    bank.upload(&numbered(3, 2, 120));
    assert_eq!(bank.history(), (100, 130, vec![]));
}

#[test]
fn a_shorter_statement_adds_nothing_although_it_passes_the_longer_ones_closing_balance() {
    let mut bank = Bank::new();
    let bookings = [50, -30, 30].map(|it| booking(1, &[bare(it)]));
    bank.upload(&statement("evening", 100, &bookings));
    bank.upload(&statement("noon", 100, &bookings[..2]));
    assert_eq!(bank.book(), 50);
}

#[test]
fn a_missing_page_that_brings_the_balance_back_shows_by_its_number() {
    let mut bank = Bank::new();
    for (number, day, opening, amount) in [(1, 1, 90, 10), (2, 2, 100, -10), (4, 2, 100, 5)] {
        bank.upload(&Statement {
            sequence_number: Some(number),
            ..on(day, opening, amount)
        });
    }
    assert_eq!(bank.history(), (90, 105, vec![10]));
}

#[test]
fn a_missing_statement_shows_although_an_earlier_page_of_the_next_day_fits_the_sum() {
    let mut bank = Bank::new();
    bank.upload(&on(1, 100, 10));
    bank.upload(&on(3, 130, 5));
    bank.upload(&on(3, 135, 20));
    assert_eq!(bank.history(), (100, 155, vec![20]));
}

#[test]
fn a_shorter_statement_with_other_references_adds_nothing_either() {
    let mut bank = Bank::new();
    let bookings = |series: &str| {
        [50, -30, 30].map(|amount| Booking {
            bank_reference: Some(format!("{series}{amount}")),
            ..booking(1, &[bare(amount)])
        })
    };
    bank.upload(&statement("evening", 100, &bookings("E")));
    bank.upload(&statement("noon", 100, &bookings("N")[..2]));
    assert_eq!((bank.book(), bank.doubts()), (50, 2));
}

#[test]
fn last_years_number_does_not_stand_in_for_this_years() {
    let mut bank = Bank::new();
    for (number, day, opening) in [(2, 1, 100), (1, 2, 110), (3, 4, 120)] {
        bank.upload(&Statement {
            sequence_number: Some(number),
            ..on(day, opening, 10)
        });
    }
    assert_eq!(bank.history(), (100, 130, vec![0]));
}

#[test]
fn a_missing_page_counts_once_although_each_format_has_its_own_numbers() {
    let mut bank = Bank::new();
    for (number, day, opening, amount) in [(1, 1, 90, 10), (2, 2, 100, -10), (4, 2, 100, 5)] {
        let numbered = |number| Statement {
            sequence_number: Some(number),
            ..on(day, opening, amount)
        };
        bank.upload(&numbered(number));
        if day == 2 {
            bank.upload(&as_mt940(&numbered(500 + number)));
        }
    }
    assert_eq!(bank.history(), (90, 105, vec![10]));
}
