//! The payment files that we write.

use remit_bank::{bank_text, payment_file::PaymentFile};
use remit_contracts::PostalAddress;

use crate::fixture::*;

pub const OUTSIDE_SEPA: &str = "TR330006100519786457841326";

pub fn address() -> PostalAddress {
    PostalAddress {
        street: Some("Markt".into()),
        building_number: Some("1".into()),
        postal_code: None,
        town: "Delft".into(),
        country: "NL".into(),
    }
}

fn written(file: &PaymentFile) -> String {
    String::from_utf8(file.write()).unwrap()
}

#[test]
fn a_file_is_read_back_in_both_versions() {
    for format in FORMATS {
        let mut file = payment_file(&[THEIRS, OUTSIDE_SEPA]);
        file.format = format;
        file.payments[0].address = Some(address());
        file.payments[0].bic = Some("ABNANL2A".into());
        assert_eq!(PaymentFile::read(&file.write()).as_ref(), Ok(&file));
        (file.debtor.iban, file.debtor.bic) = (None, None);
        file.debtor.number = Some("123-456".into());
        assert_eq!(PaymentFile::read(&file.write()), Ok(file));
    }
}

#[test]
fn only_euros_between_sepa_accounts_go_by_sepa() {
    let terms = |file: &PaymentFile| {
        [">SEPA<", ">SLEV<", ">SHAR<"].map(|it| written(file).matches(it).count())
    };
    let mut file = payment_file(&[THEIRS, THEIRS]);
    assert_eq!(terms(&file), [1, 1, 0]);
    assert_eq!(
        terms(&payment_file(&[THEIRS, OUTSIDE_SEPA, THEIRS])),
        [2, 2, 1]
    );
    assert_eq!(terms(&payment_file(&[OUTSIDE_SEPA])), [0, 0, 1]);
    file.currency = "CHF".parse().unwrap();
    assert_eq!(terms(&file), [0, 0, 1]);
}

#[test]
fn a_payee_without_a_bic_has_no_agent() {
    assert!(!written(&payment_file(&[THEIRS])).contains("CdtrAgt"));
}

#[test]
fn a_file_whose_payments_were_changed_is_refused() {
    let changed = written(&payment_file(&[THEIRS, THEIRS])).replace(">10.01<", ">99.01<");
    let error = PaymentFile::read(changed.as_bytes()).unwrap_err();
    assert!(error.to_string().contains("CtrlSum"), "{error}");
}

#[test]
fn a_name_stays_a_name_in_the_banks_character_set() {
    for (name, expected) in [
        ("Müller & Söhne <GmbH>", "Mueller + Soehne (GmbH)"),
        ("MÜLLER Özil Mu\u{308}ller", "MUELLER Oezil Mueller"),
        ("José O’Neil-Łukasz Weiß", "Jose O'Neil-Lukasz Weiss"),
        ("Иван Петров", "Ivan Petrov"),
        ("Νίκος", "Nikos"),
        ("王小明", "Wang Xiao Ming"),
        (" Jane\0\n\tDoe 😀 ", "Jane Doe"),
        ("<😀>", ""),
    ] {
        assert_eq!(bank_text(name, 70), expected);
    }
    assert_eq!(bank_text("Jürgen Müller", 8), "Juergen");
}
