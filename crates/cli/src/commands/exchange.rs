//! `remit exchange`.

use anyhow::Result;
use remit_api::{Currency, ExchangeSide, KnownCurrency, NewExchange};

use super::submission::{Remarks, Submission};
use crate::amounts;
use crate::exit::Exit;
use crate::options::GlobalOptions;

/// Change money into another currency, at the rate that the two amounts give
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  remit exchange ada-usd 10.80 USD ada-eur 10 EUR --via pool-usd pool-eur")]
pub struct Exchange {
    /// The account that pays: its id or external_id
    from: String,

    /// What it pays, in major units
    #[arg(allow_negative_numbers = true)]
    from_amount: String,

    /// Its currency
    #[arg(value_parser = amounts::currency)]
    from_currency: Currency,

    /// The account that receives
    to: String,

    /// What it receives
    #[arg(allow_negative_numbers = true)]
    to_amount: String,

    /// Its currency
    #[arg(value_parser = amounts::currency)]
    to_currency: Currency,

    /// The internal accounts that take the first currency and give the second
    #[arg(long, num_args = 2, value_names = ["TAKER", "GIVER"], required = true, action = clap::ArgAction::Set)]
    via: Vec<String>,

    #[command(flatten)]
    remarks: Remarks,

    #[command(flatten)]
    submission: Submission,
}

impl Exchange {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let sold = amounts::typed(&self.from_amount, self.from_currency)?;
        let bought = amounts::typed(&self.to_amount, self.to_currency)?;
        let server = options.server()?;
        let side = async |account, amount, currency, via| -> Result<_> {
            Ok(ExchangeSide {
                account_id: server.account_id(account).await?,
                amount,
                currency: KnownCurrency(currency),
                via_account_id: server.account_id(via).await?,
            })
        };
        let request = NewExchange {
            from: side(&self.from, sold, self.from_currency, &self.via[0]).await?,
            to: side(&self.to, bought, self.to_currency, &self.via[1]).await?,
            reference: self.remarks.reference(),
            description: self.remarks.description(),
            metadata: self.remarks.metadata(),
        };
        (self.submission.start(options, &server.client, &request)).await
    }
}
