//! `remit bank payouts`.

use anyhow::Result;
use remit_api::{BankPayout, BankPayoutFilter, BankPayoutStatus};
use uuid::Uuid;

use crate::amounts::money;
use crate::commands::listing::{Listing, one_of};
use crate::directory::bank_accounts::BankAccountChoice;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, time};

/// List the withdrawals to bank accounts, newest first, and how far each has got
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit bank payouts --status waiting")]
pub struct Payouts {
    /// Only those that stand so
    #[arg(long, value_parser = one_of::<BankPayoutStatus>())]
    status: Option<BankPayoutStatus>,

    /// Only those in this payment file
    #[arg(long, value_name = "ID")]
    payment_file: Option<Uuid>,

    #[command(flatten)]
    choice: BankAccountChoice,

    #[command(flatten)]
    listing: Listing,
}

impl Payouts {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let list = client.bank_payouts(&BankPayoutFilter {
            bank_account_id: self.choice.id(&client, None).await?,
            payment_file_id: self.payment_file,
            status: self.status,
        });
        let payouts: Vec<Verbatim<BankPayout>> = self.listing.fetch(list.read_as()).await?;
        options.show(&payouts, |payouts| {
            let table = Table::new(["withdrawal", "created", "amount", "status", "iban", "name"]);
            let table = table.align_right(&[2]).status_in(3);
            table.print(payouts.iter().map(|it| {
                [
                    it.id.to_string(),
                    time(it.created_at),
                    money(it.amount.minor_units(), it.currency),
                    it.status.to_string(),
                    it.iban.clone(),
                    it.name.clone(),
                ]
            }));
        })?;
        Ok(Exit::Done)
    }
}
