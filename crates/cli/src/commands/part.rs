//! The arguments that name all or part of an earlier transaction.

use anyhow::Result;
use remit_api::{Amount, Currency, LegAmount, SagaId, Transaction};
use remit_client::Client;

use crate::amounts;
use crate::exit::Exit;

#[derive(clap::Args)]
pub struct Part {
    /// The transaction's id
    pub id: SagaId,

    /// In major units, such as 12.50; several payees share it pro rata [default: all that is left]
    #[arg(allow_negative_numbers = true)]
    amount: Option<String>,

    /// Checked against the transaction's
    currency: Option<Currency>,

    /// In place of an amount: one payee's part, by the number of its leg; may be repeated
    #[arg(long, value_name = "LEG=AMOUNT", value_parser = leg_and_amount, conflicts_with = "amount")]
    leg: Vec<(u8, String)>,
}

impl Part {
    /// The amount in all, or each payee's.
    pub async fn read(&self, client: &Client) -> Result<(Option<Amount>, Option<Vec<LegAmount>>)> {
        if self.amount.is_none() && self.leg.is_empty() {
            return Ok((None, None));
        }
        let path = ["transactions", &self.id.to_string()];
        let Transaction { currency, .. } = client.get_as(&path, &()).await?;
        if let Some(typed) = self.currency.filter(|typed| *typed != currency) {
            let mismatch = format!("{} is in {currency}, not {typed}", self.id);
            return Err(Exit::BadInput.because(mismatch));
        }
        if let Some(text) = &self.amount {
            return Ok((Some(amounts::typed(text, currency)?), None));
        }
        let by_leg = self.leg.iter().map(|(leg, text)| {
            amounts::typed(text, currency).map(|amount| LegAmount { leg: *leg, amount })
        });
        Ok((None, Some(by_leg.collect::<Result<_>>()?)))
    }
}

fn leg_and_amount(text: &str) -> Result<(u8, String), &'static str> {
    (text.split_once('='))
        .and_then(|(leg, amount)| Some((leg.parse().ok()?, amount.to_owned())))
        .ok_or("must be like 2=12.50, where `remit sagas show` gives each leg's number")
}
