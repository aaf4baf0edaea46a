//! We wrote both the writer and the reader of payment files, so others' code reads them too.

use std::{
    io::Write,
    path::Path,
    process::{Command, Stdio},
};

use remit_api::PaymentFileFormat;
use remit_bank::{bank_text, payment_file::PaymentFile};
use remit_contracts::{Amount, MAX_MINOR_UNITS, PostalAddress};

use crate::{
    fixture::*,
    payment_file::{OUTSIDE_SEPA, address},
};

const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python");

fn run(command: &mut Command, input: &[u8]) -> String {
    let mut child = (command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()).unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{command:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn awkward_files(format: PaymentFileFormat) -> [PaymentFile; 4] {
    let mut names = payment_file(&[THEIRS; 4]);
    let long = "Ü".repeat(200);
    for (payment, name) in
        (names.payments.iter_mut()).zip(["Müller & <Söhne>", "]]> \"王\"\0", "Иван", &long])
    {
        (payment.name, payment.text) = (name.into(), Some(name.into()));
        payment.address = Some(PostalAddress {
            street: Some(name.into()),
            postal_code: Some(name.into()),
            town: name.into(),
            ..address()
        });
    }
    let mut mixed = payment_file(&[THEIRS, OUTSIDE_SEPA]);
    mixed.payments[0].bic = Some("ABNANL2A".into());
    mixed.payments[1].text = Some("😀".into());
    let mut yen = payment_file(&[THEIRS]);
    yen.currency = "JPY".parse().unwrap();
    (yen.debtor.iban, yen.debtor.bic, yen.debtor.number) = (None, None, Some("12&34".into()));
    let mut huge = payment_file(&[THEIRS; 120]);
    (huge.payments.iter_mut()).for_each(|it| it.amount = Amount::new(MAX_MINOR_UNITS).unwrap());
    [names, mixed, yen, huge].map(|file| PaymentFile { format, ..file })
}

fn expected_lines(file: &PaymentFile) -> impl Iterator<Item = String> {
    file.payments.iter().map(|payment| {
        let line = [
            payment.end_to_end_id.clone(),
            file.currency.major_units(payment.amount.minor_units()),
            file.currency.to_string(),
            payment.iban.clone(),
            bank_text(&payment.name, 70),
            bank_text(payment.text.as_deref().unwrap_or_default(), 140),
        ];
        line.join("|").trim_end_matches('|').to_owned()
    })
}

#[test]
fn a_payment_file_passes_the_schema_and_another_library_reads_the_same_payments() {
    let scripts = Path::new(SCRIPTS);
    let prepare = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../scripts/python_env.py");
    let folder = run(
        Command::new(prepare).arg(scripts.join("requirements.txt")),
        b"",
    );
    for format in FORMATS {
        let files = awkward_files(format);
        let mut python = Command::new(Path::new(folder.trim_end()).join("python"));
        python
            .arg(scripts.join("read_payment_file.py"))
            .arg(<&str>::from(format));
        let output = run(
            &mut python,
            &files.each_ref().map(PaymentFile::write).join(&0),
        );
        let expected = Vec::from_iter(files.iter().flat_map(expected_lines));
        assert_eq!(Vec::from_iter(output.lines()), expected);
    }
}
