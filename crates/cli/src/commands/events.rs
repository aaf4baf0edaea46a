//! `remit events`.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use remit_api::{AccountEvent, FeedQuery, TransactionEvent};
use remit_client::Client;
use serde::de::DeserializeOwned;

use crate::amounts::money;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Verbatim, escape_controls, note, time};

const EVENTS_PER_PAGE: u32 = 1000;
const WAIT: Duration = Duration::from_secs(30);
const PAUSE_IN_AN_OUTAGE: Duration = Duration::from_secs(1);

/// Print what has happened to transactions or accounts, oldest first, one event a line
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit events --follow --after latest
  remit events --follow --json --cursor-file shop.cursor --types transaction.completed")]
pub struct Events {
    /// Go on printing new events, through any outage, until interrupted
    #[arg(long, short)]
    follow: bool,

    /// Print the changes to accounts, in place of transactions' events
    #[arg(long)]
    accounts: bool,

    /// Only these types, separated by commas
    #[arg(long)]
    types: Option<String>,

    /// Begin after this cursor, or with `latest` after all events so far [default: with the oldest]
    #[arg(long, value_name = "CURSOR")]
    after: Option<String>,

    /// Keep the cursor in this file, and go on from there if it exists
    #[arg(long, value_name = "FILE")]
    cursor_file: Option<PathBuf>,
}

impl Events {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        match self.accounts {
            true => {
                self.print(options, &client, "account-events", account_line)
                    .await?
            }
            false => {
                self.print(options, &client, "events", transaction_line)
                    .await?
            }
        }
        Ok(Exit::Done)
    }

    async fn print<T: DeserializeOwned>(
        self,
        options: &GlobalOptions,
        client: &Client,
        feed: &str,
        for_people: fn(&T) -> String,
    ) -> Result<()> {
        let kept = self.cursor_file.as_deref().map(read_cursor).transpose()?;
        let mut query = FeedQuery {
            after: kept.flatten().or(self.after),
            types: self.types,
            limit: Some(EVENTS_PER_PAGE),
        };
        // The first request doesn't wait, so that `latest` is fixed before anything can be retried.
        let mut wait = Duration::ZERO;
        loop {
            let page = match client.feed_as::<Verbatim<T>>(feed, &query, wait).await {
                Ok(page) => page,
                Err(error) => {
                    let error = anyhow::Error::from(error);
                    if wait.is_zero() || Exit::for_error(&error) != Exit::Unreachable {
                        return Err(error);
                    }
                    note(format_args!("Trying again: {error:#}"));
                    tokio::time::sleep(PAUSE_IN_AN_OUTAGE).await;
                    continue;
                }
            };
            for event in &page.data {
                let line = match options.json {
                    true => serde_json::to_string(event)?,
                    false => for_people(event),
                };
                match writeln!(io::stdout(), "{}", escape_controls(line)) {
                    Err(error) if error.kind() == ErrorKind::BrokenPipe => return Ok(()),
                    written => written.context("could not print an event")?,
                }
            }
            if let Some(file) = &self.cursor_file {
                let written = write_cursor(file, &page.next_cursor);
                written.with_context(|| format!("can't write {}", file.display()))?;
            }
            if self.follow {
                wait = WAIT;
            } else if !page.has_more {
                if self.cursor_file.is_none() {
                    note(format_args!(
                        "To go on from here: --after {}",
                        page.next_cursor
                    ));
                }
                return Ok(());
            }
            query.after = Some(page.next_cursor);
        }
    }
}

fn transaction_line(event: &TransactionEvent) -> String {
    let it = &event.data;
    let failure = it.failure.as_ref().map(|failure| failure.code.to_string());
    let words = [
        Some(time(event.created_at)),
        Some(event.kind.to_string()),
        Some(it.id.to_string()),
        Some(it.kind.to_string()),
        Some(money(it.amount.minor_units(), it.currency)),
        failure,
        it.reference.clone(),
    ];
    Vec::from_iter(words.into_iter().flatten()).join("  ")
}

fn account_line(event: &AccountEvent) -> String {
    let (when, account) = (time(event.created_at), &event.data);
    format!("{when}  {}  {}  {}", event.kind, account.id, account.owner)
}

fn read_cursor(file: &Path) -> Result<Option<String>> {
    match fs::read_to_string(file) {
        Ok(text) => Ok(Some(text.trim().to_owned()).filter(|cursor| !cursor.is_empty())),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => {
            Err(Exit::BadInput.because(format_args!("can't read {}: {error}", file.display())))
        }
    }
}

/// In one step, so that a crash never leaves half a cursor.
fn write_cursor(file: &Path, cursor: &str) -> io::Result<()> {
    let mut next = tempfile::NamedTempFile::new_in(std::path::absolute(file)?.with_file_name(""))?;
    writeln!(next, "{cursor}")?;
    next.as_file().sync_all()?;
    next.persist(file)?;
    Ok(())
}
