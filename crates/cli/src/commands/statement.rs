//! `remit accounts statement`.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::pin::pin;

use anyhow::{Context, Result};
use chrono::{NaiveDate, NaiveTime};
use futures_util::TryStreamExt;
use remit_api::{AccountId, Entry, Timestamp};
use remit_client::{Client, Period};

use super::listing::Listing;
use crate::amounts::money;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, say, time};

/// Show an account's entries, newest first, or export them all as CSV
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit accounts statement alice
  remit accounts statement alice --from 2027-01-01 --to 2027-02-01 --csv > january.csv")]
pub struct Statement {
    /// Its id or external_id
    account: String,

    /// From this time on; a plain date means midnight UTC
    #[arg(long, value_name = "TIME", value_parser = instant)]
    from: Option<Timestamp>,

    /// Up to, but not including, this time
    #[arg(long, value_name = "TIME", value_parser = instant)]
    to: Option<Timestamp>,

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
        let (from, to) = (self.from, self.to);
        if self.csv {
            export(&server.client, account.id, Period { from, to }).await?;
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
        Ok(Exit::Done)
    }
}

/// A file or a pipe gets the server's bytes. A terminal gets them a line at a time, with control
/// characters escaped.
async fn export(client: &Client, account: AccountId, period: Period) -> Result<()> {
    let mut pieces = pin!(client.statement_csv(account, period).await?);
    let mut unfinished_line = Vec::new();
    while let Some(piece) = pieces.try_next().await? {
        if io::stdout().is_terminal() {
            unfinished_line.extend(piece);
            if let Some(end) = unfinished_line.iter().rposition(|byte| *byte == b'\n') {
                let lines: Vec<_> = unfinished_line.drain(..=end).collect();
                String::from_utf8_lossy(&lines).lines().for_each(say);
            }
            continue;
        }
        match io::stdout().write_all(&piece) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => break,
            written => written.context("could not write the statement")?,
        }
    }
    Ok(())
}

fn instant(text: &str) -> Result<Timestamp, &'static str> {
    let midnight = |date: NaiveDate| date.and_time(NaiveTime::MIN).and_utc();
    let instant = text.parse().or_else(|_| text.parse().map(midnight));
    instant.map_err(|_| "must be like 2027-01-31 or 2027-01-31T09:30:00+01:00")
}
