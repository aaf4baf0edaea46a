//! Picks a statement's opening and closing booked balances from all that it has.

use chrono::NaiveDate;
use remit_contracts::Currency;

use super::amount::{Figure, SignedAmount, sign};
use crate::{Balance, Balances, ReadError, figures, xml::Element};

#[derive(Clone, Copy)]
enum BalanceType {
    Opening,
    PreviousClosing,
    /// What a page of a long statement opens or closes with.
    Interim,
    Closing,
}

#[derive(Default)]
struct Draft {
    /// `None` for a balance that is not of booked money.
    kind: Option<BalanceType>,
    amount: SignedAmount,
    date: Option<Result<NaiveDate, ReadError>>,
}

#[derive(Default)]
pub struct BalanceReader {
    draft: Draft,
    opening: Option<Balance>,
    previous_closing: Option<Balance>,
    first_interim: Option<Balance>,
    later_interim: Option<Balance>,
    closing: Option<Balance>,
}

impl BalanceReader {
    pub fn take(&mut self, path: &[&str], element: Element<'_>, currency: Option<Currency>) {
        match path {
            ["Tp", "CdOrPrtry", "Cd" | "Prtry"] | ["Tp", "Cd"] => {
                self.draft.kind = match element.text {
                    "OPBD" => Some(BalanceType::Opening),
                    "PRCD" => Some(BalanceType::PreviousClosing),
                    "ITBD" => Some(BalanceType::Interim),
                    "CLBD" => Some(BalanceType::Closing),
                    _ => None,
                };
            }
            ["Amt"] => self.draft.amount.figure = Some(Figure::read(element, currency)),
            ["CdtDbtInd"] => self.draft.amount.sign = sign(element.text),
            ["Dt", "Dt" | "DtTm"] => self.draft.date = Some(figures::iso_date(element.text)),
            _ => {}
        }
    }

    pub fn end_balance(&mut self, of_account: &mut Option<Currency>) -> Result<(), ReadError> {
        let draft = std::mem::take(&mut self.draft);
        let Some(kind) = draft.kind else {
            return Ok(());
        };
        let (amount, currency) = draft.amount.finish("balance")?;
        let expected = *of_account.get_or_insert(currency);
        if currency != expected {
            let problem = format!("the account is in {expected}, but has a balance in {currency}");
            return Err(ReadError::invalid(problem));
        }
        let undated = || ReadError::invalid("the balance that ends here has no date");
        let date = draft.date.ok_or_else(undated)??;
        let balance = Some(Balance { amount, date });
        // A statement of several days can have each day's balances.
        match kind {
            BalanceType::Opening => self.opening = self.opening.or(balance),
            BalanceType::PreviousClosing => {
                self.previous_closing = self.previous_closing.or(balance);
            }
            BalanceType::Interim if self.first_interim.is_none() => self.first_interim = balance,
            BalanceType::Interim => self.later_interim = balance,
            BalanceType::Closing => self.closing = balance,
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Balances, &'static str> {
        let opening = (self.opening.or(self.previous_closing))
            .or_else(|| self.first_interim.take())
            .ok_or("has no opening booked balance (OPBD or PRCD)")?;
        let closing = (self.closing.or(self.later_interim).or(self.first_interim))
            .ok_or("has no closing booked balance (CLBD)")?;
        Ok(Balances { opening, closing })
    }
}
