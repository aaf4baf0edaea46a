//! Reads a `TxDtls`: one of the payments that an entry is made of.

use remit_contracts::Currency;

use super::{
    amount::{Figure, sign},
    charges::{ChargeReader, Charges},
};
use crate::{Payment, mt940::is_return_code, text, xml::Element};

/// A payment whose amount is not settled yet, since that depends on the whole entry.
#[derive(Default)]
pub struct Detail {
    pub payment: Payment,
    /// Unsigned and in the entry's currency, as `instructed` is.
    pub booked: Option<i64>,
    pub instructed: Option<i64>,
    /// Where it has one of its own.
    pub sign: Option<i64>,
    pub charges: Charges,
    /// Whether the text is the payer's, and not the bank's.
    pub has_remittance: bool,
}

/// What a detail takes from the entry around it.
pub struct Context<'a> {
    pub account: &'a str,
    pub sign: Option<i64>,
    pub is_return: bool,
}

#[derive(Default)]
struct Party {
    name: Option<String>,
    iban: Option<String>,
}

#[derive(Default)]
pub struct DetailReader {
    detail: Detail,
    charges: ChargeReader,
    pub message_id: Option<String>,
    debtor: Party,
    creditor: Party,
    structured: String,
    unstructured: String,
    banks_words: String,
}

impl DetailReader {
    pub fn take(&mut self, path: &[&str], element: Element<'_>, currency: Option<Currency>) {
        let (detail, text) = (&mut self.detail, element.text);
        let payment = &mut detail.payment;
        match path {
            ["Chrgs", rest @ ..] => self.charges.take(rest, element, currency),
            _ if text.is_empty() => {}
            ["Refs", "AcctSvcrRef"] => payment.bank_reference = text::reference(text),
            ["Refs", "EndToEndId"] => payment.end_to_end_id = text::reference(text),
            ["Refs", "PmtInfId"] => payment.batch_id = text::reference(text),
            ["Refs", "MsgId"] => self.message_id = text::reference(text),
            ["Amt"] | ["AmtDtls", "TxAmt" | "CntrValAmt" | "PrtryAmt", "Amt"] => {
                detail.booked = (detail.booked).or_else(|| Figure::units_in(element, currency));
            }
            ["AmtDtls", "InstdAmt", "Amt"] => {
                detail.instructed = Figure::units_in(element, currency);
            }
            ["CdtDbtInd"] => detail.sign = sign(text),
            ["BkTxCd", rest @ ..] => payment.is_return |= marks_a_return(rest, text),
            ["RltdPties", "Dbtr" | "DbtrAcct", rest @ ..] => self.debtor.take(path[1], rest, text),
            ["RltdPties", "Cdtr" | "CdtrAcct", rest @ ..] => {
                self.creditor.take(path[1], rest, text);
            }
            ["RmtInf", "Strd", "CdtrRefInf", "Ref" | "CdtrRef"] => {
                text::append(&mut self.structured, text);
            }
            ["RmtInf", "Ustrd"]
            | ["RmtInf", "Strd", "AddtlRmtInf"]
            | ["RmtInf", "Strd", "RfrdDocInf", "Nb"] => text::append(&mut self.unstructured, text),
            ["RtrInf", rest @ ..] => {
                payment.is_return = true;
                match rest {
                    ["Rsn", "Cd" | "Prtry"] => payment.return_reason = text::reference(text),
                    ["AddtlInf"] => text::append(&mut self.banks_words, text),
                    _ => {}
                }
            }
            ["AddtlTxInf"] => text::append(&mut self.banks_words, text),
            _ => {}
        }
    }

    pub fn finish(mut self, entry: &Context<'_>) -> Detail {
        let mut detail = self.detail;
        let payment = &mut detail.payment;
        payment.is_return |= entry.is_return;
        let is_credit = detail.sign.or(entry.sign) == Some(1);
        let (payer, payee) = (self.debtor, self.creditor);
        let (usual, opposite) = if is_credit {
            (payer, payee)
        } else {
            (payee, payer)
        };
        // A return should keep the roles of the payment that it undoes, but some banks swap them.
        let party = if payment.is_return {
            opposite.or_if_ours(usual, entry.account)
        } else {
            usual
        };
        (payment.counterparty_name, payment.counterparty_iban) = (party.name, party.iban);
        text::append(&mut self.structured, &self.unstructured);
        payment.text = text::remittance(&self.structured);
        detail.has_remittance = payment.text.is_some();
        if !detail.has_remittance {
            payment.text = text::remittance(&self.banks_words);
        }
        detail.charges = self.charges.sums;
        detail
    }
}

impl Party {
    fn take(&mut self, role: &str, path: &[&str], text: &str) {
        match path {
            ["Nm"] | ["Pty", "Nm"] | ["Agt", "FinInstnId", "Nm"] if !role.ends_with("Acct") => {
                self.name = text::name(text);
            }
            ["Id", "IBAN"] => self.iban = text::reference(&text.replace(' ', "").to_uppercase()),
            ["Id", "Othr", "Id"] => self.iban = text::iban(text),
            _ => {}
        }
    }

    /// This party, unless it is missing or is the account's own holder.
    fn or_if_ours(self, other: Self, account: &str) -> Self {
        let is_counterparty = |party: &Self| match &party.iban {
            Some(iban) => iban != account,
            None => party.name.is_some(),
        };
        [self, other]
            .into_iter()
            .find(is_counterparty)
            .unwrap_or_default()
    }
}

/// Whether this part of a `BkTxCd` says that the payment undoes another.
pub fn marks_a_return(path: &[&str], code: &str) -> bool {
    match path {
        ["Domn", "Fmly", "SubFmlyCd"] => {
            matches!(
                code,
                "RRTN" | "RPCR" | "ARET" | "AREV" | "UPDD" | "PRDD" | "RCDD"
            )
        }
        // German banks put their MT940 codes here, as in `NRTI+159`.
        ["Prtry", "Cd"] => code.split('+').take(2).any(is_return_code) && code.starts_with('N'),
        _ => false,
    }
}
