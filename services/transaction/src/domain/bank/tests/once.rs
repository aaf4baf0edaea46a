//! Each of the bank's lines counts once, and two equal payments count twice.

use proptest::{prelude::*, test_runner::RngSeed};

use super::*;

fn fifty() -> Booking {
    booking(1, &[for_ada(50)])
}

#[test]
fn three_equal_payments_are_three_in_one_file_and_still_three_in_a_second_format() {
    let (mut bank, three) = (Bank::new(), statement("1", 0, &[fifty(), fifty(), fifty()]));
    assert_eq!(bank.upload(&three), [3, 0, 0]);
    assert_eq!(bank.upload(&three), [0, 0, 3]);
    assert_eq!(bank.upload(&as_mt940(&three)), [0, 0, 3]);
}

#[test]
fn a_repeated_bank_reference_does_not_merge_payments() {
    let (mut bank, line) = (Bank::new(), with_reference("R", &fifty()));
    assert_eq!(
        bank.upload(&notification("n", &[line.clone(), line.clone()])),
        [2, 0, 0]
    );
    assert_eq!(
        bank.upload(&statement("1", 0, &[line.clone(), line.clone(), line])),
        [1, 0, 2]
    );
}

#[test]
fn equal_payments_on_two_statements_of_one_day_are_two_in_either_order() {
    let mut pages = [
        statement("1", 0, &[fifty()]),
        statement("2", 50, &[fifty()]),
    ];
    for _ in 0..2 {
        let mut bank = Bank::new();
        assert_eq!(pages.each_ref().map(|it| bank.upload(it)), [[1, 0, 0]; 2]);
        pages.reverse();
    }
}

#[test]
fn balances_tell_how_far_two_statements_of_equal_payments_overlap() {
    let mut bank = Bank::new();
    bank.upload(&statement("1", 0, &[fifty(), fifty()]));
    assert_eq!(
        bank.upload(&statement("2", 50, &[fifty(), fifty()])),
        [1, 0, 1]
    );
    assert_eq!(bank.history(), (0, 150, vec![]));
}

#[test]
fn a_notified_payment_is_known_on_its_statement_in_either_order() {
    let mut files = [notification("n", &[fifty()]), statement("1", 0, &[fifty()])];
    for _ in 0..2 {
        let mut bank = Bank::new();
        assert_eq!(
            files.each_ref().map(|it| bank.upload(it)),
            [[1, 0, 0], [0, 0, 1]]
        );
        assert!(bank.state.entries.values().all(|it| it.shown.is_some()));
        files.reverse();
    }
}

#[test]
fn two_notifications_of_equal_payments_are_told_apart_by_their_references() {
    let mut bank = Bank::new();
    let notify = |id, reference| notification(id, &[with_reference(reference, &fifty())]);
    assert_eq!(bank.upload(&notify("1", "A")), [1, 0, 0]);
    assert_eq!(bank.upload(&notify("2", "B")), [1, 0, 0]);
    assert_eq!(bank.upload(&notify("3", "A")), [0, 0, 1]);
}

fn in_doubt() -> Bank {
    let mut bank = Bank::new();
    bank.upload(&notification("1", &[fifty()]));
    assert_eq!(bank.upload(&notification("2", &[fifty()])), [0, 1, 0]);
    assert_eq!((bank.book(), bank.doubts()), (50, 1));
    bank
}

#[test]
fn what_no_file_can_tell_moves_nothing_until_a_person_decides() {
    for (is_duplicate, credited) in [(true, 50), (false, 100)] {
        let mut bank = in_doubt();
        bank.assign(Assignment::Duplicate(is_duplicate)).unwrap();
        assert_eq!(bank.sum(|it| it == Target::Account(ADA)), credited);
        assert_eq!(bank.doubts(), 0);
    }
}

#[test]
fn a_statement_with_both_payments_ends_the_doubt() {
    let mut bank = in_doubt();
    bank.upload(&statement("1", 0, &[fifty(), fifty()]));
    assert_eq!((bank.book(), bank.doubts()), (100, 0));
}

#[test]
fn a_total_and_its_parts_are_never_both_booked() {
    let parts = booking(1, &[for_ada(30), for_ada(20)]);
    let total = booking(1, &[bare(50)]);
    let mut files = [
        notification("n", &[with_reference("R", &parts)]),
        statement("1", 0, &[with_reference("R", &total)]),
    ];
    for _ in 0..2 {
        let mut bank = Bank::new();
        files.iter().for_each(|it| _ = bank.upload(it));
        assert_eq!(
            (bank.book(), bank.sum(|it| it == Target::Account(ADA))),
            (50, 50)
        );
        assert_eq!(bank.history(), (0, 50, vec![]));
        files.reverse();
    }
}

#[test]
fn a_sum_of_single_notifications_is_a_question_and_its_answer_closes_the_books() {
    let mut bank = Bank::new();
    bank.upload(&notification(
        "n",
        &[booking(1, &[for_ada(30)]), booking(1, &[for_ada(20)])],
    ));
    assert_eq!(
        bank.upload(&statement("1", 0, &[booking(1, &[bare(50)])])),
        [0, 1, 0]
    );
    bank.assign(Assignment::Duplicate(true)).unwrap();
    assert_eq!((bank.book(), bank.history()), (50, (0, 50, vec![])));
}

#[test]
fn a_reference_that_only_the_second_format_has_takes_the_money_out_of_suspense() {
    let (mut bank, camt) = (Bank::new(), statement("1", 0, &[fifty()]));
    assert_eq!(bank.upload(&as_mt940(&camt)), [0, 1, 0]);
    assert_eq!(bank.upload(&camt), [1, 0, 0]);
    assert_eq!(
        (bank.book(), bank.sum(|it| it == Target::Suspense)),
        (50, 0)
    );
}

#[test]
fn many_equal_payments_are_paired_in_a_second_format() {
    let (mut bank, many) = (Bank::new(), statement("1", 0, &vec![fifty(); 1000]));
    bank.upload(&many);
    assert_eq!(bank.upload(&as_mt940(&many)), [0, 0, 1000]);
}

#[test]
fn many_payments_that_differ_only_in_their_payer_are_paired_in_any_order() {
    let from = |payer: i32| Payment {
        counterparty_iban: Some(payer.to_string()),
        ..for_ada(50)
    };
    let (mut bank, mut lines) = (
        Bank::new(),
        Vec::from_iter((0..300).map(|it| booking(1, &[from(it)]))),
    );
    bank.upload(&notification("n", &lines));
    lines.reverse();
    assert_eq!(bank.upload(&statement("1", 0, &lines)), [0, 0, 300]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 1000, ..<_>::default() })]

    /// With few amounts and no references, so that only dates and balances can tell.
    #[test]
    fn statements_of_any_whole_days_in_any_order_book_each_line_once(
        days in prop::collection::vec(prop::collection::vec(prop::sample::select(vec![50, 50, -50, 20]), 1..4), 1..6),
        spans in prop::collection::vec((0..5_usize, 0..3_usize, any::<bool>()), 1..8),
    ) {
        let (mut bank, mut seen) = (Bank::new(), vec![false; days.len()]);
        for (number, (first, more, is_mt940)) in spans.into_iter().enumerate() {
            let first = first % days.len();
            let span = first..days.len().min(first + more + 1);
            let lines = span.clone().flat_map(|it| days[it].iter().map(move |amount| booking(it as u32 + 1, &[bare(*amount)])));
            let camt = statement(&number.to_string(), days[..first].concat().iter().sum(), &Vec::from_iter(lines));
            bank.upload(&if is_mt940 { as_mt940(&camt) } else { camt });
            seen[span].fill(true);
        }
        for (number, lines) in days.iter().enumerate() {
            let entries = bank.state.entries.values().filter(|it| it.date == day(number as u32 + 1));
            let booked = entries.filter(|it| it.target == Target::Suspense).count();
            prop_assert_eq!(booked, if seen[number] { lines.len() } else { 0 });
        }
    }
}

#[test]
fn a_notified_payment_that_its_statement_dates_later_is_a_question_and_a_daily_one_is_not() {
    let next_day = Booking {
        date: day(2),
        ..fifty()
    };
    let mut bank = Bank::new();
    bank.upload(&notification("n", &[fifty()]));
    assert_eq!(
        bank.upload(&statement("2", 0, std::slice::from_ref(&next_day))),
        [0, 1, 0]
    );

    let mut bank = Bank::new();
    bank.upload(&statement("1", 0, &[fifty()]));
    assert_eq!(bank.upload(&notification("n", &[next_day])), [1, 0, 0]);
}

#[test]
fn totals_that_went_to_suspense_beside_their_parts_can_be_dropped() {
    let mut bank = Bank::new();
    bank.upload(&notification(
        "n",
        &[1, 2, 4, 8].map(|it| booking(1, &[for_ada(it)])),
    ));
    assert_eq!(
        bank.upload(&statement(
            "1",
            0,
            &[3, 12].map(|it| booking(1, &[bare(it)]))
        )),
        [0, 2, 0]
    );
    for _ in 0..2 {
        bank.assign(Assignment::Duplicate(true)).unwrap();
    }
    assert_eq!((bank.book(), bank.history()), (15, (0, 15, vec![])));
    assert!(bank.state.entries.values().all(|it| it.shown.is_some()));
}

#[test]
fn a_notifications_number_does_not_make_a_line_new_where_balances_cannot_tell() {
    let mut bank = Bank::new();
    let (credit, debit) = (
        with_reference("S1", &fifty()),
        with_reference("S2", &booking(1, &[bare(-50)])),
    );
    bank.upload(&notification("n", &[with_reference("N1", &fifty())]));
    bank.upload(&statement("day", 0, &[credit.clone(), debit.clone()]));
    let doubt = bank
        .state
        .entries
        .values()
        .find(|it| matches!(it.target, Target::Undecided(_)))
        .unwrap()
        .id;
    bank.act(|state, context| state.assign(doubt, Assignment::Duplicate(true), "checked", context))
        .unwrap();
    bank.upload(&statement(
        "week",
        0,
        &[credit, debit, booking(2, &[bare(7)])],
    ));
    assert_eq!(bank.sum(|it| it == Target::Account(ADA)), 50);
}
