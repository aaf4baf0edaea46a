//! Tells what a file is by its content, and hands it to the reader for that.

use crate::{
    BankFile, Content, ReadError,
    camt::{self, Kind},
    decode::decode,
    error::quoted,
    limits::Counts,
    mt940, pain002,
    text::is_blank,
    xml::XmlReader,
};

const SIGNATURES: [(&[u8], &str); 6] = [
    (
        b"PK\x03\x04",
        "it is a zip archive or a spreadsheet; unpack an archive and upload each file",
    ),
    (b"PK\x05\x06", "it is an empty zip archive"),
    (b"\x1F\x8B", "it is compressed with gzip; unpack it first"),
    (b"%PDF", "it is a PDF"),
    (b"\xD0\xCF\x11\xE0", "it is an Excel or Word document"),
    (
        b"-----BEGIN PGP MESSAGE",
        "it is encrypted with PGP; decrypt it first",
    ),
];

/// Reads a pain.002, a camt.053, a camt.054 or an MT940 file, whole or not at all.
pub fn read(bytes: &[u8]) -> Result<BankFile, ReadError> {
    if let Some((_, what)) = SIGNATURES.iter().find(|it| bytes.starts_with(it.0)) {
        return Err(not_a_bank_file(what));
    }
    let text = decode(bytes)?;
    let start = text.trim_start_matches(is_blank);
    if start.is_empty() {
        Err(ReadError::Empty)
    } else if is_html(start) {
        Err(not_a_bank_file("it is an HTML page"))
    } else if start.starts_with('<') {
        read_xml(&text)
    } else if mt940::is_in(&text) {
        Ok(BankFile {
            format: "mt940".into(),
            content: Content::Statements(mt940::read(&text)?),
        })
    } else if start.contains("urn:iso:std:iso:20022") && start.contains("</") {
        // A SWIFT or mail header stands before the XML.
        read_xml(&text)
    } else {
        Err(not_a_bank_file(describe(start)))
    }
}

/// An envelope can hold several messages, at any depth.
fn read_xml(text: &str) -> Result<BankFile, ReadError> {
    let mut xml = XmlReader::new(text);
    let (mut root, mut format, mut report) = (None, None, None);
    let (mut statements, mut counts) = (Vec::new(), Counts::default());
    while let Some(name) = xml.enter_next()? {
        root.get_or_insert(name);
        let kind = match name {
            "BkToCstmrStmt" => Some(Kind::Statement),
            "BkToCstmrDbtCdtNtfctn" => Some(Kind::Notification),
            "CstmrPmtStsRpt" | "pain.002.001.02" => None,
            other => match other_message(other) {
                Some(what) => return Err(not_a_bank_file(what)),
                None => continue,
            },
        };
        if report.is_some() || (kind.is_none() && format.is_some()) {
            let problem = "a status report must be alone in its file, so upload each message apart";
            return Err(ReadError::invalid(problem).on_line(xml.line()));
        }
        format.get_or_insert_with(|| xml.format(kind.map_or("pain.002", Kind::family)));
        match kind {
            Some(kind) => camt::read(&mut xml, kind, &mut counts, &mut statements)?,
            None => report = Some(pain002::read(&mut xml)?),
        }
    }
    let Some(format) = format else {
        return Err(match root {
            Some(root) => not_a_bank_file(&format!("it is other XML, named {}", quoted(root))),
            None => ReadError::CutOff("it ends before its first element".into()),
        });
    };
    statements.shrink_to_fit();
    let content = match report {
        Some(report) => Content::StatusReport(report),
        None if statements.is_empty() => {
            return Err(ReadError::invalid("it ends without a statement").on_line(xml.line()));
        }
        None => Content::Statements(statements),
    };
    Ok(BankFile { format, content })
}

fn other_message(name: &str) -> Option<&'static str> {
    match name {
        "BkToCstmrAcctRpt" | "BkToCstmrAcctRptV01" => Some(
            "it is a camt.052 intraday report, whose entries can still change; upload the day's \
             camt.053",
        ),
        "CstmrCdtTrfInitn" => Some(
            "it is a pain.001 payment file, which goes to the bank; upload what the bank answers",
        ),
        "CstmrDrctDbtInitn" => Some("it is a pain.008 direct debit file, which goes to the bank"),
        _ => None,
    }
}

fn is_html(start: &str) -> bool {
    ["<!doctype html", "<html", "<table"].iter().any(|tag| {
        let found = start.get(..tag.len());
        found.is_some_and(|it| it.eq_ignore_ascii_case(tag))
    })
}

fn describe(start: &str) -> &'static str {
    let sample = &start[..start.floor_char_boundary(4096)];
    let is_row = |line: &&str| line.matches([',', ';', '\t']).count() >= 2;
    if sample.contains('\0') {
        "it is binary data"
    } else if sample.starts_with("OFXHEADER") {
        "it is an OFX file"
    } else if sample.starts_with("{\"") || sample.starts_with("[{") {
        "it is JSON"
    } else if sample.lines().filter(is_row).count() * 2 > sample.lines().count() {
        "it looks like a CSV file"
    } else {
        "it is text that is neither XML nor has the fields of MT940"
    }
}

fn not_a_bank_file(what: &str) -> ReadError {
    ReadError::NotABankFile(what.into())
}
