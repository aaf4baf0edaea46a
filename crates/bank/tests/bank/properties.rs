//! What holds for any statement, and for any damage to a file.

use proptest::{
    collection::vec,
    option,
    prelude::*,
    sample::{Index, select},
    test_runner::RngSeed,
};
use remit_bank::{
    Booking, Content, MAX_TEXT_CHARS, Payment, ReadError, Statement, Syntax, bank_text,
    payment_file::PaymentFile, read, sandbox,
};

use crate::{fixture::*, sandbox::statement_of};

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(940),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// `word` is a pattern, of the characters that the format can carry.
fn any_payment(word: &'static str) -> impl Strategy<Value = Payment> {
    let words = |most| option::of(vec(word, 1..most).prop_map(|it| it.join(" ")));
    let amount = prop_oneof![-1_000_000_000..0_i64, 1..1000_i64];
    let ids = (option::of("[1-9a-f]{32}"), option::of("[1-9a-f]{16}"));
    let reason = option::of(option::of("AC0[1-6]"));
    (
        amount,
        ids,
        reason,
        words(4),
        words(30),
        option::of(Just(THEIRS)),
    )
        .prop_map(
            |(amount, (end_to_end_id, batch_id), reason, counterparty_name, text, iban)| Payment {
                amount,
                bank_reference: None,
                end_to_end_id,
                batch_id,
                is_return: reason.is_some(),
                return_reason: reason.flatten(),
                counterparty_name,
                counterparty_iban: iban.map(String::from),
                text,
            },
        )
}

fn any_statement() -> impl Strategy<Value = Statement> {
    let of = |syntax, word, most_payments| {
        let parts = (
            vec(any_payment(word), 1..=most_payments),
            option::of("B[0-9]{1,15}"),
        );
        let booking = parts.prop_map(|(payments, bank_reference)| Booking {
            amount: payments.iter().map(|it| it.amount).sum(),
            date: date("2026-03-02"),
            bank_reference,
            payments,
        });
        (-5000..5000_i64, vec(booking, 0..4))
            .prop_map(move |(opening, bookings)| statement_of(syntax, opening, bookings))
    };
    prop_oneof![
        of(Syntax::Camt, "[a-z<>&\"é王]{1,12}", 3),
        of(Syntax::Mt940, "[a-z][a-z0-9:?+,-]{0,11}", 1),
    ]
}

const SPLINTERS: [&str; 16] = [
    "",
    "é",
    "\0",
    "\n",
    "<",
    ">",
    "&",
    "/",
    "9",
    "99999999999999",
    "-",
    "R",
    "?20",
    "\n:61:",
    "\n:62M:",
    "</Ntry>",
];

fn assert_keeps_its_promises(statement: &Statement) {
    if let Some(balances) = statement.balances {
        assert_eq!(
            balances.opening.amount + statement.net_amount(),
            balances.closing.amount
        );
    }
    for booking in &statement.bookings {
        assert_eq!(
            booking.payments.iter().map(|it| it.amount).sum::<i64>(),
            booking.amount
        );
        for payment in &booking.payments {
            assert_ne!(payment.amount, 0);
            let texts = [
                &payment.text,
                &payment.counterparty_name,
                &payment.end_to_end_id,
            ];
            for text in texts.into_iter().flatten() {
                assert!((1..=MAX_TEXT_CHARS).contains(&text.chars().count()));
                assert!(!text.contains(char::is_control));
            }
        }
    }
}

proptest! {
    #![proptest_config(config(256))]

    #[test]
    fn any_statement_is_read_back(written in any_statement()) {
        prop_assert_eq!(statement(sandbox::write_statement(&written)), written);
    }

    #[test]
    fn a_damaged_statement_is_refused_or_adds_up(
        written in any_statement(),
        damage in vec((any::<Index>(), 0..6_usize, select(&SPLINTERS[..])), 1..4),
    ) {
        let mut file = sandbox::write_statement(&written);
        for (place, length, splinter) in damage {
            let start = place.index(file.len());
            file.splice(start..(start + length).min(file.len()), splinter.bytes());
        }
        if let Ok(Content::Statements(statements)) = read(&file).map(|it| it.content) {
            statements.iter().for_each(assert_keeps_its_promises);
        }
    }

    #[test]
    fn any_name_is_written_in_the_banks_character_set(name in any::<String>()) {
        let latin = bank_text(&name, 70);
        let is_allowed = |it: char| it.is_ascii_alphanumeric() || "/-?:().,'+ ".contains(it);
        prop_assert!(latin.len() <= 70 && latin.chars().all(is_allowed));
        prop_assert_eq!(&bank_text(&latin, 70), &latin);

        let mut file = payment_file(&[THEIRS]);
        file.payments[0].text = Some(name);
        let read = PaymentFile::read(&file.write()).unwrap();
        let expected = bank_text(file.payments[0].text.as_ref().unwrap(), 140);
        prop_assert_eq!(read.payments[0].text.clone().unwrap_or_default(), expected);
    }
}

proptest! {
    #![proptest_config(config(8))]

    #[test]
    fn a_statement_cut_anywhere_is_refused_unless_nothing_was_lost(written in any_statement()) {
        let file = sandbox::write_statement(&written);
        let whole = read(&file).unwrap();
        for length in 0..file.len() {
            prop_assert!(read(&file[..length]).ok().is_none_or(|it| it == whole));
        }
    }
}

#[test]
fn xml_that_is_cut_anywhere_is_said_to_be_cut_off() {
    let file = payment_file(&[THEIRS, sandbox::REJECTED_IBAN]);
    let report = sandbox::write_status_report(&sandbox::status_report(&file), file.created_at);
    let notification = camt054(&entry(
        "1",
        &tag("AddtlNtryInf", "<!-- é -->&amp;<![CDATA[é]]>"),
    ));
    for bytes in [report.trim_ascii_end(), notification.trim_end().as_bytes()] {
        for length in 1..bytes.len() {
            let result = read(&bytes[..length]);
            assert!(
                matches!(result, Err(ReadError::CutOff(_))),
                "{length}: {result:?}"
            );
        }
    }
    let written = file.write();
    assert!((0..written.len() - 1).all(|length| PaymentFile::read(&written[..length]).is_err()));
}
