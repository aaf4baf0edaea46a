//! Small files, and ways to read them.

use chrono::NaiveDate;
use remit_api::PaymentFileFormat;
use remit_bank::{
    Content, Payment, Statement,
    payment_file::{CreditTransfer, Debtor, PaymentFile},
    read,
};
use remit_contracts::{Amount, PaymentReference};

pub const OURS: &str = "DE89370400440532013000";
pub const THEIRS: &str = "NL91ABNA0417164300";
pub const PAYMENT_ID: &str = "0193e9a46f007000800000000000abcd";
pub const BATCH_ID: &str = "7000800000c0ffee";
pub const FORMATS: [PaymentFileFormat; 2] =
    [PaymentFileFormat::Version09, PaymentFileFormat::Version03];

pub fn date(text: &str) -> NaiveDate {
    text.parse().unwrap()
}

/// A payment reference, which is told by its check digits.
pub fn reference(number: u64) -> PaymentReference {
    let candidates = String::from_iter((2..=98).map(|it| format!("RF{it:02}{number:016X}")));
    PaymentReference::all_in(&candidates)[0]
}

pub fn references_in(payment: &Payment) -> Vec<PaymentReference> {
    PaymentReference::all_in(payment.text.as_deref().unwrap())
}

pub fn statements(file: impl AsRef<[u8]>) -> Vec<Statement> {
    match read(file.as_ref()).unwrap().content {
        Content::Statements(statements) => statements,
        Content::StatusReport(report) => panic!("{report:?}"),
    }
}

pub fn statement(file: impl AsRef<[u8]>) -> Statement {
    let [only] = statements(file).try_into().unwrap();
    only
}

pub fn payments(file: impl AsRef<[u8]>) -> Vec<Payment> {
    Vec::from_iter(
        statement(file)
            .bookings
            .into_iter()
            .flat_map(|it| it.payments),
    )
}

pub fn payment(file: impl AsRef<[u8]>) -> Payment {
    let [only] = payments(file).try_into().unwrap();
    only
}

pub fn amounts(file: impl AsRef<[u8]>) -> Vec<i64> {
    Vec::from_iter(payments(file).iter().map(|it| it.amount))
}

#[track_caller]
pub fn assert_refused(file: impl AsRef<[u8]>, cause: &str) {
    let message = read(file.as_ref()).unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

/// `tag("A/B", "x")` is `<A><B>x</B></A>`.
pub fn tag(path: &str, content: &str) -> String {
    (path.rsplit('/')).fold(content.into(), |inner, name| {
        format!("<{name}>{inner}</{name}>")
    })
}

pub fn document(format: &str, message: &str) -> String {
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <Document xmlns=\"urn:iso:std:iso:20022:tech:xsd:{format}\">\n{message}\n</Document>\n"
    )
}

pub fn euros(figure: &str) -> String {
    format!("<Amt Ccy=\"EUR\">{figure}</Amt>")
}

/// A figure with a minus is a debit.
pub fn signed(figure: &str) -> String {
    let indicator = if figure.starts_with('-') {
        "DBIT"
    } else {
        "CRDT"
    };
    euros(figure.trim_start_matches('-')) + &tag("CdtDbtInd", indicator)
}

pub fn balance(code: &str, figure: &str) -> String {
    tag(
        "Bal",
        &(tag("Tp/CdOrPrtry/Cd", code) + &signed(figure) + &tag("Dt/Dt", "2026-03-02")),
    )
}

pub fn entry(figure: &str, rest: &str) -> String {
    let booked = "<Sts>BOOK</Sts><BookgDt><Dt>2026-03-02</Dt></BookgDt>";
    tag("Ntry", &(signed(figure) + booked + rest))
}

fn account_and(content: &str) -> String {
    let account = tag("Acct", &(tag("Id/IBAN", OURS) + "<Ccy>EUR</Ccy>"));
    format!("<Id>S1</Id><ElctrncSeqNb>07</ElctrncSeqNb>{account}{content}")
}

pub fn camt053(content: &str) -> String {
    document(
        "camt.053.001.02",
        &tag("BkToCstmrStmt/Stmt", &account_and(content)),
    )
}

pub fn camt054(entries: &str) -> String {
    let message =
        tag("GrpHdr/CreDtTm", "2026-03-09T23:30:00-05:00") + &tag("Ntfctn", &account_and(entries));
    document("camt.054.001.04", &tag("BkToCstmrDbtCdtNtfctn", &message))
}

/// A statement that opens with 100.00. `closing` is as in `C90,`.
pub fn mt940(entries: &str, closing: &str) -> String {
    let (mark, figure) = closing.split_at(1);
    format!(":20:S1\n:25:{OURS}\n:28C:00007/001\n:60F:C260301EUR100,\n{entries}\n:62F:{mark}260302EUR{figure}\n")
        .replace('\n', "\r\n")
}

pub fn transfer(number: usize, iban: &str) -> CreditTransfer {
    CreditTransfer {
        end_to_end_id: format!("{:032x}", 0xA0 + number),
        amount: Amount::new(1000 + number as i64).unwrap(),
        iban: iban.into(),
        name: format!("Seller {number}"),
        bic: None,
        address: None,
        text: Some(format!("Payout {number}")),
    }
}

pub fn payment_file(ibans: &[&str]) -> PaymentFile {
    PaymentFile {
        format: PaymentFileFormat::Version09,
        message_id: "file-1".into(),
        batch_id: BATCH_ID.into(),
        created_at: "2026-03-01T10:00:00Z".parse().unwrap(),
        execution_date: date("2026-03-02"),
        currency: "EUR".parse().unwrap(),
        debtor: Debtor {
            name: "Market Ltd".into(),
            iban: Some(OURS.into()),
            number: None,
            bic: Some("COBADEFFXXX".into()),
        },
        payments: Vec::from_iter(
            ibans
                .iter()
                .enumerate()
                .map(|(at, iban)| transfer(at, iban)),
        ),
    }
}
