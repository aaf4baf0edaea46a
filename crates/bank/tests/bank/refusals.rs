//! Files that are no bank files, or that pass a limit.

use remit_api::MAX_BANK_FILE_BYTES;
use remit_bank::{
    MAX_DEPTH, MAX_FIELD_BYTES, MAX_PAYMENTS, MAX_STATEMENTS, ReadError, payment_file::PaymentFile,
    read,
};

use crate::fixture::*;

#[test]
fn what_is_not_a_bank_file_is_named() {
    let intraday = document("camt.052.001.08", "<BkToCstmrAcctRpt/>");
    let ours = payment_file(&[THEIRS]).write();
    let files: [(&[u8], &str); 12] = [
        (b"", "is empty"),
        (b"\xEF\xBB\xBF \r\n", "is empty"),
        (b"PK\x03\x04\x14\0", "zip"),
        (b"\x1F\x8B\x08\0", "gzip"),
        (b"%PDF-1.7", "PDF"),
        (b"Date;Amount;Text\n2026-03-02;1,00;Rent\n", "CSV"),
        (b"<!DOCTYPE html><html><br></html>", "HTML"),
        (b"<invoice/>", "other XML, named \"invoice\""),
        (b"Hello", "neither XML nor"),
        (b":20:S1\n:25:1\n:34F:EUR0,\n:61:260302C1,NMSCx\n", "MT942"),
        (intraday.as_bytes(), "camt.052"),
        (&ours, "pain.001 payment file, which goes to the bank"),
    ];
    for (file, cause) in files {
        assert_refused(file, cause);
    }
}

#[test]
fn no_doctype_or_entity_is_taken() {
    let file = camt054(&entry("1", &tag("AddtlNtryInf", "&name;")));
    assert_eq!(read(file.as_bytes()), Err(ReadError::Doctype { line: 3 }));
    for definition in ["\"Jane\"", "SYSTEM \"name.txt\""] {
        let doctype = format!("<!DOCTYPE Document [<!ENTITY name {definition}>]><Document");
        let file = file.replacen("<Document", &doctype, 1);
        assert_eq!(read(file.as_bytes()), Err(ReadError::Doctype { line: 2 }));
        assert_eq!(
            PaymentFile::read(file.as_bytes()),
            Err(ReadError::Doctype { line: 2 })
        );
    }
}

#[test]
fn broken_xml_is_refused_with_its_line() {
    assert_refused(camt054("\n<Ntry></Entry>"), "line 4: the XML is broken");
}

#[test]
fn a_file_past_a_limit_is_refused() {
    let refusal = |file: String| read(file.as_bytes()).unwrap_err();
    assert_eq!(
        read(&vec![0; MAX_BANK_FILE_BYTES + 1]),
        Err(ReadError::TooLarge)
    );
    assert_eq!(refusal("<a>".repeat(MAX_DEPTH + 1)), ReadError::TooDeep);
    let statements = mt940("", "C100,").repeat(MAX_STATEMENTS + 1);
    assert_eq!(refusal(statements), ReadError::TooManyStatements);
    let details = tag("NtryDtls", &"<TxDtls/>".repeat(MAX_PAYMENTS + 1));
    assert_eq!(
        refusal(camt054(&entry("1", &details))),
        ReadError::TooManyPayments
    );
}

#[test]
fn a_huge_field_is_refused() {
    let text = "x".repeat(MAX_FIELD_BYTES + 1);
    assert_refused(
        camt054(&entry("1", &tag("AddtlNtryInf", &text))),
        "longer than the limit",
    );
    let entry = format!(":61:260302C1,NMSCx\n:86:{text}");
    assert_refused(mt940(&entry, "C101,"), "longer than the limit");
}
