//! `remit accounts activity`.

use anyhow::Result;
use remit_api::{AccountActivity, ActivityQuery, Period, Status};

use super::listing::{Listing, PeriodArgs, one_of};
use crate::amounts::money;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, time};

/// List what pays from or to an account, whoever started it, newest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit accounts activity alice --status in_progress")]
pub struct Activity {
    /// Its id or external_id
    account: String,

    /// Only the transactions with this status
    #[arg(long, value_parser = one_of::<Status>())]
    status: Option<Status>,

    #[command(flatten)]
    period: PeriodArgs,

    #[command(flatten)]
    listing: Listing,
}

impl Activity {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let server = options.server()?;
        let account = server.account_id(&self.account).await?;
        let path = ["accounts", &account.to_string(), "activity"];
        let Period { from, to } = self.period.query();
        let query = ActivityQuery {
            status: self.status,
            from,
            to,
        };
        let list = server
            .client
            .list_as::<Verbatim<AccountActivity>>(&path, &query);
        options.show(&self.listing.fetch(list).await?, |rows| {
            let headings = [
                "time",
                "type",
                "direction",
                "amount",
                "status",
                "transaction",
                "other side",
                "description",
            ];
            let table = Table::new(headings).align_right(&[3]).status_in(4);
            table.print(rows.iter().map(|row| {
                [
                    time(row.created_at),
                    row.kind.to_string(),
                    row.direction.to_string(),
                    money(row.amount, row.currency),
                    row.status.to_string(),
                    row.transaction_id.to_string(),
                    row.counterparty_name.clone().unwrap_or_default(),
                    row.description.clone().unwrap_or_default(),
                ]
            }));
        })?;
        Ok(Exit::Done)
    }
}
