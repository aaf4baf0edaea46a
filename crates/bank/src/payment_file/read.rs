//! Reads a pain.001 of one batch back, as the sandbox bank must.

use chrono::{DateTime, NaiveDate, NaiveDateTime};
use remit_api::PaymentFileFormat;
use remit_contracts::{Amount, Currency, PostalAddress, Timestamp};

use super::{CreditTransfer, Debtor, PaymentFile};
use crate::{
    MAX_NAME_CHARS, ReadError,
    decode::decode,
    figures,
    limits::Counts,
    text::{is_blank, tidy},
    xml::{Element, XmlReader},
};

impl PaymentFile {
    /// Refuses a file whose payments don't agree with its own count or control sum.
    pub fn read(bytes: &[u8]) -> Result<Self, ReadError> {
        let text = decode(bytes)?;
        match text.trim_start_matches(is_blank).chars().next() {
            None => return Err(ReadError::Empty),
            Some('<') => {}
            Some(_) => return Err(ReadError::NotAPaymentFile),
        }
        let mut xml = XmlReader::new(&text);
        while xml.enter_next()?.ok_or(ReadError::NotAPaymentFile)? != "CstmrCdtTrfInitn" {}
        let format = match xml.format("pain.001").as_str() {
            "pain.001.001.03" => PaymentFileFormat::Version03,
            _ => PaymentFileFormat::Version09,
        };
        let mut draft = Draft::default();
        xml.visit(|path, element| draft.take(path, element))?;
        while xml.enter_next()?.is_some() {}
        draft.finish(format).map_err(|it| it.on_line(xml.line()))
    }
}

#[derive(Default)]
struct Draft {
    message_id: Option<String>,
    batch_id: Option<String>,
    created_at: Option<Timestamp>,
    execution_date: Option<NaiveDate>,
    count: Option<usize>,
    control_sum: Option<String>,
    currency: Option<Currency>,
    debtor: Party,
    payment: PaymentDraft,
    payments: Vec<CreditTransfer>,
    counts: Counts,
}

#[derive(Default)]
struct Party {
    name: Option<String>,
    iban: Option<String>,
    number: Option<String>,
    bic: Option<String>,
}

#[derive(Default)]
struct PaymentDraft {
    end_to_end_id: Option<String>,
    amount: Option<Amount>,
    creditor: Party,
    address: Option<PostalAddress>,
    text: Option<String>,
}

fn value(element: Element<'_>) -> Option<String> {
    Some(tidy(element.text, MAX_NAME_CHARS)).filter(|it| !it.is_empty())
}

fn needed<T>(value: Option<T>, what: &str) -> Result<T, ReadError> {
    value.ok_or_else(|| ReadError::invalid(format!("{what} is missing or not valid")))
}

impl Draft {
    fn take(&mut self, path: &[&str], element: Element<'_>) -> Result<(), ReadError> {
        match path {
            ["PmtInf", "CdtTrfTxInf", "Amt", "InstdAmt"] => self.take_amount(element)?,
            ["PmtInf", "CdtTrfTxInf"] => {
                self.counts.add_payments(1)?;
                self.payments
                    .push(std::mem::take(&mut self.payment).finish()?);
            }
            ["PmtInf", "CdtTrfTxInf", rest @ ..] => self.payment.take(rest, element),
            _ if element.text.is_empty() => {}
            ["GrpHdr", "MsgId"] => self.message_id = value(element),
            ["GrpHdr", "CreDtTm"] => self.created_at = time(element.text),
            ["GrpHdr", "NbOfTxs"] => self.count = element.text.parse().ok(),
            ["GrpHdr", "CtrlSum"] => self.control_sum = value(element),
            ["PmtInf", "PmtInfId"] if self.batch_id.is_some() => {
                return Err(ReadError::invalid(
                    "the payment file has more than one batch",
                ));
            }
            ["PmtInf", "PmtInfId"] => self.batch_id = value(element),
            ["PmtInf", "ReqdExctnDt", ..] => {
                self.execution_date = Some(figures::iso_date(element.text)?);
            }
            ["PmtInf", "Dbtr" | "DbtrAcct" | "DbtrAgt", rest @ ..] => {
                self.debtor.take(rest, element);
            }
            _ => {}
        }
        Ok(())
    }

    fn take_amount(&mut self, element: Element<'_>) -> Result<(), ReadError> {
        let currency = figures::currency(&element.currency_code().unwrap_or_default())?;
        if *self.currency.get_or_insert(currency) != currency {
            return Err(ReadError::invalid(
                "the payment file has more than one currency",
            ));
        }
        let minor_units = figures::minor_units(element.text, &['.'], currency)?;
        self.payment.amount = Amount::new(minor_units).ok();
        Ok(())
    }

    fn finish(mut self, format: PaymentFileFormat) -> Result<PaymentFile, ReadError> {
        self.payments.shrink_to_fit();
        let file = PaymentFile {
            format,
            message_id: needed(self.message_id, "the MsgId")?,
            batch_id: needed(self.batch_id, "the PmtInfId")?,
            created_at: needed(self.created_at, "the CreDtTm")?,
            execution_date: needed(self.execution_date, "the ReqdExctnDt")?,
            currency: needed(self.currency, "a payment")?,
            debtor: Debtor {
                name: needed(self.debtor.name, "the debtor's name")?,
                iban: self.debtor.iban,
                number: self.debtor.number,
                bic: self.debtor.bic,
            },
            payments: self.payments,
        };
        let total = file.currency.major_units(file.total());
        let sum_fits = (self.control_sum).is_none_or(|it| significant(&it) == significant(&total));
        if self.count != Some(file.payments.len()) || !sum_fits {
            let problem = "the payments don't agree with the file's NbOfTxs and CtrlSum";
            return Err(ReadError::invalid(problem));
        }
        Ok(file)
    }
}

/// The digits that count on each side of the point. A control sum can be larger than any amount.
fn significant(figure: &str) -> (&str, &str) {
    let (whole, fraction) = figure.split_once('.').unwrap_or((figure, ""));
    (
        whole.trim_start_matches('0'),
        fraction.trim_end_matches('0'),
    )
}

/// A time without a zone is taken as UTC.
fn time(text: &str) -> Option<Timestamp> {
    let zoned = DateTime::parse_from_rfc3339(text).map(|it| it.to_utc());
    (zoned.or_else(|_| text.parse().map(|it: NaiveDateTime| it.and_utc()))).ok()
}

impl Party {
    fn take(&mut self, path: &[&str], element: Element<'_>) {
        match path {
            ["Nm"] => self.name = value(element),
            ["Id", "IBAN"] => self.iban = value(element),
            ["Id", "Othr", "Id"] => self.number = value(element).filter(|it| it != "NOTPROVIDED"),
            ["FinInstnId", "BIC" | "BICFI"] => self.bic = value(element),
            _ => {}
        }
    }
}

impl PaymentDraft {
    fn take(&mut self, path: &[&str], element: Element<'_>) {
        match path {
            ["PmtId", "EndToEndId"] => self.end_to_end_id = value(element),
            ["Cdtr", "PstlAdr", part] => self.take_address(part, value(element)),
            ["Cdtr" | "CdtrAcct" | "CdtrAgt", rest @ ..] => self.creditor.take(rest, element),
            ["RmtInf", "Ustrd"] => self.text = value(element),
            _ => {}
        }
    }

    fn take_address(&mut self, part: &str, value: Option<String>) {
        let address = self.address.get_or_insert(PostalAddress {
            street: None,
            building_number: None,
            postal_code: None,
            town: String::new(),
            country: String::new(),
        });
        match part {
            "StrtNm" => address.street = value,
            "BldgNb" => address.building_number = value,
            "PstCd" => address.postal_code = value,
            "TwnNm" => address.town = value.unwrap_or_default(),
            "Ctry" => address.country = value.unwrap_or_default(),
            _ => {}
        }
    }

    fn finish(self) -> Result<CreditTransfer, ReadError> {
        let creditor = self.creditor;
        Ok(CreditTransfer {
            end_to_end_id: needed(self.end_to_end_id, "the payment's EndToEndId")?,
            amount: needed(self.amount, "the payment's amount")?,
            iban: needed(creditor.iban.or(creditor.number), "the payment's IBAN")?,
            name: needed(creditor.name, "the payee's name")?,
            bic: creditor.bic,
            address: self.address,
            text: self.text,
        })
    }
}
