use std::{collections::HashMap, io::Cursor};

use remit_contracts::{AccountId, SagaId, ledger::AccountKind};
use uuid::Uuid;

use super::*;
use crate::{
    Book, Posting, PublicKey, SealHasher, SealKey,
    table::{self, Row},
};

type Files = HashMap<&'static str, String>;

const ADA: AccountId = AccountId(Uuid::from_u128(0xada));
const DORMANT: AccountId = AccountId(Uuid::from_u128(0xd0));

fn at(second: i64) -> Timestamp {
    Timestamp::from_timestamp(1_800_000_000 + second, 0).unwrap()
}

fn key(digit: &str) -> SealKey {
    digit.repeat(64).parse().unwrap()
}

fn csv<const N: usize, R: Row<N>>(rows: &[R]) -> String {
    let lines = table::lines(rows.iter().map(R::fields)).unwrap();
    String::from_utf8([table::heading(&R::COLUMNS), lines].concat()).unwrap()
}

/// Ada is topped up with 1111 at each of the seconds 10, 20, 30 and 40.
fn postings() -> Vec<JournalRow> {
    let row = |second: i64, leg, book, amount, balance_after: Option<i64>| JournalRow {
        posting: Posting {
            id: Uuid::from_u128(second as u128 + leg as u128),
            created_at: at(second),
            transaction_id: SagaId(Uuid::from_u128(second as u128)),
            leg,
            kind: ["debit", "credit"][leg as usize].to_owned(),
            book,
            amount,
            currency: "EUR".parse().unwrap(),
            balance_after,
            created_by: Some("service:a,b;=1\n%41\"é".to_owned()),
        },
        description: "=Rent; \"May\"\r\n".to_owned(),
        account_kind: balance_after.map(|_| AccountKind::Customer),
        owner: "ada".to_owned(),
        name: String::new(),
    };
    let topup = |n: i64| {
        let outside = Book::Settlement("external".to_owned());
        let ada = row(n * 10, 1, Book::Account(ADA), 1111, Some(n * 1111));
        [row(n * 10, 0, outside, -1111, None), ada]
    };
    (1..=4).flat_map(topup).collect()
}

fn sealed_by(key: &SealKey) -> SealedPeriod {
    let mut seals: Vec<Seal> = Vec::new();
    for (from, until) in [(0, 25), (25, 28), (28, 50)] {
        let mut hasher = SealHasher::after(seals.last().map(|it| it.hash.as_str()));
        let rows = postings().into_iter().map(|row| row.posting);
        rows.filter(|it| (at(from)..at(until)).contains(&it.created_at))
            .for_each(|posting| hasher.add(&posting));
        seals.push(key.seal(seals.last(), at(until), hasher, (Uuid::nil(), at(until))));
    }
    let period = Period {
        from: at(15),
        to: at(35),
        time_zone: TimeZone::default(),
    };
    SealedPeriod { period, seals }
}

/// The period has the second and the third topup.
fn export() -> Files {
    let currency = "EUR".parse().unwrap();
    let balances = |ada| {
        csv(
            &[(ADA, ada), (DORMANT, 7)].map(|(account_id, balance)| AccountBalance {
                account_id,
                kind: AccountKind::Customer.into(),
                owner: "ada".to_owned(),
                name: None,
                external_id: None,
                currency,
                balance,
            }),
        )
    };
    let books = [("customers", 1), ("settlement:external", -1)].map(|(book, sign)| BookBalance {
        currency,
        book: book.to_owned(),
        opening: sign * 1118,
        closing: sign * 3340,
    });
    let (rows, sealed) = (postings(), sealed_by(&key("1")));
    let mut files = Files::from([
        (MARGINS[0], csv(&rows[..2])),
        (JOURNAL, csv(&rows[2..6])),
        (MARGINS[1], csv(&rows[6..])),
        (OPENING_BALANCES, balances(1111)),
        (BALANCES, balances(3333)),
        (TRIAL_BALANCE, csv(&books)),
        (SEAL, serde_json::to_string(&sealed).unwrap()),
    ]);
    let mut hledger = Vec::new();
    write_hledger(&open(&files), sealed.period, &mut hledger).unwrap();
    files.insert(HLEDGER, String::from_utf8(hledger).unwrap());
    files
}

fn open(files: &Files) -> impl Fn(&str) -> io::Result<Box<dyn Read>> {
    |name| match files.get(name) {
        Some(text) => Ok(Box::new(Cursor::new(text.clone()))),
        None => Err(io::ErrorKind::NotFound.into()),
    }
}

fn verdict(files: &Files) -> String {
    let trusted: [PublicKey; 1] = [key("1").public()];
    match verify(&open(files), &trusted) {
        Ok(it) => format!("{} postings, {} accounts", it.postings, it.accounts),
        Err(error) => error.to_string(),
    }
}

#[test]
fn an_export_verifies_also_without_its_byte_order_marks_and_with_other_line_endings() {
    let mut files = export();
    assert_eq!(verdict(&files), "4 postings, 2 accounts");

    for (name, text) in &mut files {
        *text = match *name {
            HLEDGER => text.replace('\n', "\r\n"),
            _ => text.replace('\u{feff}', "").replace("\"\r\n\"", "\"\n\n\""),
        };
    }
    assert_eq!(verdict(&files), "4 postings, 2 accounts");
}

#[test]
fn a_change_to_any_sealed_field_of_a_posting_is_caught() {
    let changes: [fn(&mut Posting); 10] = [
        |it| it.id = Uuid::max(),
        |it| it.created_at += crate::TICK,
        |it| it.transaction_id = SagaId(Uuid::max()),
        |it| it.leg = 7,
        |it| it.kind = "reversal".to_owned(),
        |it| it.book = Book::Account(DORMANT),
        |it| it.amount = -it.amount,
        |it| it.currency = "USD".parse().unwrap(),
        |it| it.balance_after = Some(0),
        |it| it.created_by = None,
    ];
    for change in changes {
        let (mut files, mut rows) = (export(), postings());
        change(&mut rows[3].posting);
        files.insert(JOURNAL, csv(&rows[2..6]));
        assert!(verdict(&files).contains("one was changed"), "{:?}", rows[3]);
    }
}

#[test]
fn a_posting_that_is_removed_added_or_moved_to_a_margin_is_caught() {
    let rows = postings();
    let twice = [&rows[2..6], &rows[5..6]].concat();
    for (journal, after, complaint) in [
        (&rows[2..5], &rows[6..], "covers 4 postings, but 3"),
        (&twice[..], &rows[6..], "covers 4 postings, but 5"),
        (
            &rows[2..4],
            &rows[4..],
            "does not belong in margin-after.csv",
        ),
    ] {
        let mut files = export();
        files.extend([(JOURNAL, csv(journal)), (MARGINS[1], csv(after))]);
        assert!(verdict(&files).contains(complaint), "{}", verdict(&files));
    }
}

#[test]
fn seals_that_are_changed_removed_or_made_by_another_key_are_caught() {
    type Change = fn(&mut SealedPeriod);
    let cases: [(Change, _); 6] = [
        (|it| it.seals[1].postings = 1, "signature is not valid"),
        (
            |it| it.seals[2].created_at = at(0),
            "signature is not valid",
        ),
        (
            |it| drop(it.seals.remove(1)),
            "does not follow the seal before",
        ),
        (
            |it| drop(it.seals.remove(0)),
            "do not cover the whole period",
        ),
        (|it| it.seals.truncate(2), "do not cover the whole period"),
        (|it| *it = sealed_by(&key("2")), "which is not trusted"),
    ];
    for (change, complaint) in cases {
        let (mut files, mut sealed) = (export(), sealed_by(&key("1")));
        change(&mut sealed);
        files.insert(SEAL, serde_json::to_string(&sealed).unwrap());
        assert!(verdict(&files).contains(complaint), "{}", verdict(&files));
    }
}

#[test]
fn a_figure_that_is_edited_in_any_other_file_is_caught() {
    for (file, from, to, complaint) in [
        (
            JOURNAL,
            "11.11",
            "99.99",
            "in row 2 of journal.csv, amount_major",
        ),
        (JOURNAL, ",", ";", "if a spreadsheet has saved it"),
        (
            BALANCES,
            "33.33,\"EUR\",3333",
            "0.01,\"EUR\",1",
            "in balances.csv, the account",
        ),
        (
            OPENING_BALANCES,
            "11.11,\"EUR\",1111",
            "0.01,\"EUR\",1",
            "does not follow from what",
        ),
        (
            OPENING_BALANCES,
            "0.07,\"EUR\",7",
            "0.08,\"EUR\",8",
            "in balances.csv, the account",
        ),
        (
            TRIAL_BALANCE,
            "22.22,33.40,1118,3340",
            "0.00,11.18,1118,1118",
            "customers in EUR",
        ),
        (
            TRIAL_BALANCE,
            "-11.18,-22.22,-33.40,-1118,-3340",
            "0.00,-22.22,-22.22,0,-2222",
            "sum to zero",
        ),
        (
            TRIAL_BALANCE,
            "external",
            "x\n2020-01-01 Invented",
            "row 3 of trial-balance.csv is not",
        ),
        (
            HLEDGER,
            "11.11",
            "99.99",
            "journal.hledger does not say the same",
        ),
    ] {
        let mut files = export();
        files.insert(file, files[file].replace(from, to));
        assert!(
            verdict(&files).contains(complaint),
            "{file}: {}",
            verdict(&files)
        );
    }
}

#[test]
fn an_account_that_is_listed_again_as_empty_is_caught() {
    for file in [OPENING_BALANCES, BALANCES] {
        let mut files = export();
        let dormant = files[file].lines().last().unwrap();
        let again = dormant.replace("0.07,\"EUR\",7", "0.00,\"EUR\",0");
        files.insert(file, files[file].clone() + &again);
        assert_eq!(
            verdict(&files),
            format!("{file} has the account {DORMANT} twice")
        );
    }
}

#[test]
fn a_period_follows_only_the_one_that_closed_as_it_opens() {
    let (files, sealed) = (export(), sealed_by(&key("1")));
    let before = || {
        let closed = files[TRIAL_BALANCE].replace("3340", "1118");
        let closed = closed
            .replace("22.22", "0.00")
            .replace("-0.00", "0.00")
            .replace("33.40", "11.18");
        let files = Files::from([
            (BALANCES, files[OPENING_BALANCES].clone()),
            (TRIAL_BALANCE, closed),
        ]);
        let mut sealed = sealed_by(&key("1"));
        (sealed.period.from, sealed.period.to) = (at(0), at(15));
        sealed.seals.truncate(1);
        (files, sealed)
    };
    let verdict = |change: &dyn Fn(&mut Files, &mut SealedPeriod)| {
        let (mut previous_files, mut previous) = before();
        change(&mut previous_files, &mut previous);
        let follows = verify_follows(
            (&open(&files), &sealed),
            (&open(&previous_files), &previous),
        );
        follows.map_or_else(|error| error.to_string(), |()| "follows".to_owned())
    };
    let edited = |file, edits: &[(&str, &str)]| {
        verdict(&|files, _| {
            let text = edits.iter().fold(files[file].clone(), |text, (from, to)| {
                text.replace(from, to)
            });
            files.insert(file, text);
        })
    };

    assert_eq!(verdict(&|_, _| ()), "follows");
    for (verdict, complaint) in [
        (
            verdict(&|_, it| it.period.to = at(14)),
            "does not begin where",
        ),
        (
            verdict(&|_, it| it.seals[0].hash = "0".repeat(64)),
            "sealed again",
        ),
        (
            edited(BALANCES, &[("0.07,\"EUR\",7", "0.08,\"EUR\",8")]),
            "is not the previous period's",
        ),
        (
            edited(TRIAL_BALANCE, &[("11.18", "11.19"), ("1118", "1119")]),
            "does not open as",
        ),
    ] {
        assert!(verdict.contains(complaint), "{verdict}");
    }
}
