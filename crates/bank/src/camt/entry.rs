//! Reads an `Ntry`: one line of a statement.

use chrono::NaiveDate;
use remit_contracts::Currency;

use super::{
    Account, Kind,
    amount::{Figure, SignedAmount, sign},
    charges::ChargeReader,
    detail::{Context, Detail, DetailReader, marks_a_return},
    payments::Total,
};
use crate::{Booking, ReadError, figures, limits::Counts, text, xml::Element};

/// What the schema allows an id. A longer one is not copied to each payment of its batch.
const LONGEST_ID: usize = 35;

#[derive(Default)]
pub struct Entry {
    amount: SignedAmount,
    is_booked: Option<bool>,
    is_return: bool,
    booked_on: Option<Result<NaiveDate, ReadError>>,
    value_on: Option<Result<NaiveDate, ReadError>>,
    bank_reference: Option<String>,
    instructed: Option<i64>,
    charges: ChargeReader,
    banks_words: Option<String>,
    batch: Batch,
    detail: DetailReader,
    details: Vec<Detail>,
    /// Whether a batch has more payments than the entry lists.
    lacks_details: bool,
    /// Whether a batch says that it has more than one payment.
    is_for_several: bool,
}

/// The `Btch` of the `NtryDtls` that is being read.
#[derive(Default)]
struct Batch {
    id: Option<String>,
    message_id: Option<String>,
    total: Option<i64>,
    sign: Option<i64>,
    announced: usize,
    listed: usize,
}

impl Entry {
    pub fn take(
        &mut self,
        path: &[&str],
        element: Element<'_>,
        account: &Account,
        counts: &mut Counts,
    ) -> Result<(), ReadError> {
        let (text, currency) = (element.text, self.amount.currency());
        match path {
            ["NtryDtls", "TxDtls"] => self.end_detail(account, counts)?,
            ["NtryDtls", "TxDtls", rest @ ..] => self.detail.take(rest, element, currency),
            ["NtryDtls", "Btch", rest @ ..] => self.batch.take(rest, element, currency),
            ["NtryDtls"] => self.end_batch(counts)?,
            ["Chrgs", rest @ ..] => self.charges.take(rest, element, currency),
            _ if text.is_empty() => {}
            ["Amt"] => self.amount.figure = Some(Figure::read(element, account.currency)),
            ["CdtDbtInd"] => self.amount.sign = sign(text),
            ["RvslInd"] => self.is_return |= text == "1" || text.eq_ignore_ascii_case("true"),
            ["Sts"] | ["Sts", "Cd" | "Prtry"] => {
                self.is_booked = Some(text.eq_ignore_ascii_case("BOOK"));
            }
            ["BookgDt", "Dt" | "DtTm"] => self.booked_on = Some(figures::iso_date(text)),
            ["ValDt", "Dt" | "DtTm"] => self.value_on = Some(figures::iso_date(text)),
            ["AcctSvcrRef"] => self.bank_reference = text::reference(text),
            ["BkTxCd", rest @ ..] => self.is_return |= marks_a_return(rest, text),
            ["AmtDtls", "InstdAmt", "Amt"] => self.instructed = Figure::units_in(element, currency),
            ["AddtlNtryInf"] => self.banks_words = text::remittance(text),
            _ => {}
        }
        Ok(())
    }

    fn end_detail(&mut self, account: &Account, counts: &mut Counts) -> Result<(), ReadError> {
        counts.add_payments(1)?;
        let mut reader = std::mem::take(&mut self.detail);
        let message_id = reader.message_id.take();
        let mut detail = reader.finish(&Context {
            account: &account.id,
            sign: self.amount.sign,
            is_return: self.is_return,
        });
        let inherit =
            |id: &Option<String>| id.as_ref().filter(|it| it.len() <= LONGEST_ID).cloned();
        detail.payment.batch_id = (detail.payment.batch_id)
            .or_else(|| inherit(&self.batch.id))
            .or(message_id)
            .or_else(|| inherit(&self.batch.message_id));
        self.batch.listed += 1;
        self.details.push(detail);
        Ok(())
    }

    /// A batch that lists no payments stands as one.
    fn end_batch(&mut self, counts: &mut Counts) -> Result<(), ReadError> {
        let batch = std::mem::take(&mut self.batch);
        let batch_id = batch.id.or(batch.message_id);
        self.lacks_details |= (1..batch.announced).contains(&batch.listed);
        self.is_for_several |= batch.announced > 1;
        if batch.listed == 0 && (batch_id.is_some() || batch.total.is_some()) {
            counts.add_payments(1)?;
            let mut detail = Detail::default();
            (detail.booked, detail.sign) = (batch.total, batch.sign);
            (detail.payment.batch_id, detail.payment.is_return) = (batch_id, self.is_return);
            self.details.push(detail);
        }
        Ok(())
    }

    pub fn detail_count(&self) -> usize {
        self.details.len()
    }

    /// Without a status, a statement's balances show whether it is booked. A notification has none.
    pub fn is_booked(&self, kind: Kind) -> Result<bool, ReadError> {
        (self.is_booked.or((kind == Kind::Statement).then_some(true)))
            .ok_or_else(|| ReadError::invalid("the entry that ends here has no status"))
    }

    pub fn finish(self, created_on: Option<NaiveDate>) -> Result<(Booking, Currency), ReadError> {
        let (amount, currency) = self.amount.finish("entry")?;
        let date = (self.booked_on.or(self.value_on).or(created_on.map(Ok)))
            .ok_or_else(|| ReadError::invalid("the entry that ends here has no date"))??;
        let total = Total {
            amount,
            instructed: self.instructed,
            charges: self.charges.sums,
            is_return: self.is_return,
            lacks_details: self.lacks_details,
            is_for_several: self.is_for_several,
            banks_words: self.banks_words,
        };
        let mut payments = total.split(self.details);
        payments.shrink_to_fit();
        for payment in &mut payments {
            (payment.bank_reference).take_if(|it| Some(&*it) == self.bank_reference.as_ref());
        }
        let booking = Booking {
            amount,
            date,
            bank_reference: self.bank_reference,
            payments,
        };
        Ok((booking, currency))
    }
}

impl Batch {
    fn take(&mut self, path: &[&str], element: Element<'_>, currency: Option<Currency>) {
        match path {
            ["PmtInfId"] => self.id = text::reference(element.text),
            ["MsgId"] => self.message_id = text::reference(element.text),
            ["NbOfTxs"] => self.announced = element.text.parse().unwrap_or(0),
            ["TtlAmt"] => self.total = Figure::units_in(element, currency),
            ["CdtDbtInd"] => self.sign = sign(element.text),
            _ => {}
        }
    }
}
