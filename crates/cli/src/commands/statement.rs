//! `remit accounts statement`.

use anyhow::Result;
use remit_api::Entry;
use remit_client::Period;

use super::listing::{Listing, PeriodArgs};
use crate::amounts::money;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, print_download, say, time};

/// Show an account's entries, newest first, or export them all as CSV
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit accounts statement alice
  remit accounts statement alice --from 2027-01-01 --to 2027-02-01 --csv > january.csv")]
pub struct Statement {
    /// Its id or external_id
    account: String,

    #[command(flatten)]
    period: PeriodArgs,

    /// Print the whole period as CSV for a spreadsheet
    #[arg(long, conflicts_with_all = ["limit", "all"])]
    csv: bool,

    #[command(flatten)]
    listing: Listing,
}

impl Statement {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        if self.csv && options.json {
            return Err(Exit::BadInput.because("choose either --csv or --json"));
        }
        let server = options.server()?;
        let account = server.account(&self.account).await?;
        let PeriodArgs { from, to } = self.period;
        if self.csv {
            print_download(
                server
                    .client
                    .statement_csv(account.id, Period { from, to })
                    .await?,
            )
            .await?;
            return Ok(Exit::Done);
        }
        let path = ["accounts", &account.id.to_string(), "entries"];
        let list = server
            .client
            .list_as::<Verbatim<Entry>>(&path, &Period { from, to });
        options.show(&self.listing.fetch(list).await?, |entries| {
            let headings = [
                "time",
                "kind",
                "amount",
                "balance",
                "transaction",
                "description",
            ];
            let table = Table::new(headings).align_right(&[2, 3]);
            table.print(entries.iter().map(|entry| {
                [
                    time(entry.created_at),
                    entry.kind.to_string(),
                    money(entry.amount, account.currency),
                    money(entry.balance_after, account.currency),
                    entry.transaction_id.to_string(),
                    entry.description.clone().unwrap_or_default(),
                ]
            }));
        })?;
        if !options.json && from.or(to).is_some() {
            let ends: remit_api::Statement =
                server.client.get_as(&path, &Period { from, to }).await?;
            let sum = |balance: Option<i64>| Some(money(balance?, account.currency));
            say("");
            Table::print_fields([
                ("Opening balance", sum(ends.opening_balance)),
                ("Closing balance", sum(ends.closing_balance)),
            ]);
        }
        Ok(Exit::Done)
    }
}
