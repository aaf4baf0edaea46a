//! `remit accounts activity`.

use anyhow::Result;

use super::listing::Listing;
use crate::amounts::money;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, time};

/// List what pays from or to an account, whoever started it, newest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit accounts activity alice --status in_progress")]
pub struct Activity {
    /// Its id or external_id
    account: String,

    /// Only the transactions with this status
    #[arg(long, value_parser = ["in_progress", "completed", "failed"])]
    status: Option<String>,

    #[command(flatten)]
    listing: Listing,
}

impl Activity {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let server = options.server()?;
        let account = server.account_id(&self.account).await?;
        let status = self.status.as_deref().map(str::parse).transpose()?;
        let list = server.client.activity(account, status);
        options.show(&self.listing.fetch(list).await?, |rows| {
            let headings = [
                "time",
                "type",
                "direction",
                "amount",
                "status",
                "transaction",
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
                    row.description.clone().unwrap_or_default(),
                ]
            }));
        })?;
        Ok(Exit::Done)
    }
}
