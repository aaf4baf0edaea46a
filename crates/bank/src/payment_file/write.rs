//! Writes a pain.001, in version .09 or .03.

use remit_api::PaymentFileFormat;
use remit_contracts::{Bic, PostalAddress};

use super::{CreditTransfer, PaymentFile, bank_text};
use crate::xml::XmlWriter;

const ID_CHARS: usize = 35;
/// SEPA's limit. The schema allows 140.
const NAME_CHARS: usize = 70;
const TEXT_CHARS: usize = 140;
/// The schema allows a control sum 18 digits.
const CONTROL_SUM_LIMIT: i128 = 10_i128.pow(18);

/// Where the versions differ.
struct Version {
    name: &'static str,
    execution_date: &'static str,
    bic: &'static str,
}

impl Version {
    fn of(format: PaymentFileFormat) -> Self {
        match format {
            PaymentFileFormat::Version09 => Self {
                name: "pain.001.001.09",
                execution_date: "ReqdExctnDt/Dt",
                bic: "BICFI",
            },
            PaymentFileFormat::Version03 => Self {
                name: "pain.001.001.03",
                execution_date: "ReqdExctnDt",
                bic: "BIC",
            },
        }
    }
}

impl PaymentFile {
    /// The same file always gives the same bytes.
    pub fn write(&self) -> Vec<u8> {
        let version = Version::of(self.format);
        XmlWriter::document(version.name, "CstmrCdtTrfInitn", |xml| {
            xml.within("GrpHdr", |xml| {
                xml.required("MsgId", &self.message_id, ID_CHARS);
                xml.time("CreDtTm", self.created_at);
                self.write_totals(xml);
                write_name(xml, "InitgPty/Nm", &self.debtor.name);
            });
            xml.within("PmtInf", |xml| self.write_batch(xml, &version));
        })
    }

    fn write_totals(&self, xml: &mut XmlWriter) {
        xml.value("NbOfTxs", &self.payments.len().to_string());
        if self.total() < CONTROL_SUM_LIMIT {
            xml.value("CtrlSum", &self.currency.major_units(self.total()));
        }
    }

    fn write_batch(&self, xml: &mut XmlWriter, version: &Version) {
        let debtor = &self.debtor;
        // The terms stand either on the batch or on each payment, never on both.
        let all_sepa = self.payments.iter().all(|it| self.is_sepa(it));
        let is_mixed = !all_sepa && self.payments.iter().any(|it| self.is_sepa(it));
        xml.required("PmtInfId", &self.batch_id, ID_CHARS);
        xml.value("PmtMtd", "TRF");
        xml.value("BtchBookg", "true");
        self.write_totals(xml);
        if all_sepa {
            xml.value("PmtTpInf/SvcLvl/Cd", "SEPA");
        }
        xml.value(version.execution_date, &self.execution_date.to_string());
        write_name(xml, "Dbtr/Nm", &debtor.name);
        match (&debtor.iban, &debtor.number) {
            (Some(iban), _) => xml.account_id("DbtrAcct/Id", iban),
            (None, number) => {
                xml.required(
                    "DbtrAcct/Id/Othr/Id",
                    number.as_deref().unwrap_or_default(),
                    34,
                );
            }
        }
        xml.within("DbtrAgt/FinInstnId", |xml| match valid_bic(&debtor.bic) {
            Some(bic) => xml.value(version.bic, &bic),
            None => xml.value("Othr/Id", "NOTPROVIDED"),
        });
        if !is_mixed {
            xml.value("ChrgBr", charge_bearer(all_sepa));
        }
        for payment in &self.payments {
            let is_sepa = is_mixed.then(|| self.is_sepa(payment));
            xml.within("CdtTrfTxInf", |xml| {
                self.write_payment(xml, version, payment, is_sepa)
            });
        }
    }

    /// `is_sepa` is `None` where the batch has said it for all its payments.
    fn write_payment(
        &self,
        xml: &mut XmlWriter,
        version: &Version,
        payment: &CreditTransfer,
        is_sepa: Option<bool>,
    ) {
        xml.required("PmtId/EndToEndId", &payment.end_to_end_id, ID_CHARS);
        if is_sepa == Some(true) {
            xml.value("PmtTpInf/SvcLvl/Cd", "SEPA");
        }
        xml.within("Amt", |xml| {
            xml.amount("InstdAmt", payment.amount.minor_units(), self.currency)
        });
        if let Some(is_sepa) = is_sepa {
            xml.value("ChrgBr", charge_bearer(is_sepa));
        }
        if let Some(bic) = valid_bic(&payment.bic) {
            xml.within("CdtrAgt/FinInstnId", |xml| xml.value(version.bic, &bic));
        }
        xml.within("Cdtr", |xml| {
            write_name(xml, "Nm", &payment.name);
            if let Some(address) = &payment.address {
                xml.within("PstlAdr", |xml| write_address(xml, address));
            }
        });
        xml.account_id("CdtrAcct/Id", &payment.iban);
        write_text(xml, "RmtInf/Ustrd", payment.text.as_deref(), TEXT_CHARS);
    }
}

/// Outside SEPA, each side pays its own bank.
fn charge_bearer(is_sepa: bool) -> &'static str {
    if is_sepa { "SLEV" } else { "SHAR" }
}

fn valid_bic(bic: &Option<String>) -> Option<Bic> {
    bic.as_deref()?.parse().ok()
}

fn write_address(xml: &mut XmlWriter, address: &PostalAddress) {
    write_text(xml, "StrtNm", address.street.as_deref(), 70);
    write_text(xml, "BldgNb", address.building_number.as_deref(), 16);
    write_text(xml, "PstCd", address.postal_code.as_deref(), 16);
    write_text(xml, "TwnNm", Some(&address.town), 35);
    let country = address.country.to_ascii_uppercase();
    if country.len() == 2 && country.bytes().all(|it| it.is_ascii_uppercase()) {
        xml.value("Ctry", &country);
    }
}

fn write_name(xml: &mut XmlWriter, path: &str, name: &str) {
    xml.required(path, &bank_text(name, NAME_CHARS), NAME_CHARS);
}

fn write_text(xml: &mut XmlWriter, path: &str, text: Option<&str>, longest: usize) {
    xml.optional(
        path,
        text.map(|it| bank_text(it, longest)).as_deref(),
        longest,
    );
}
