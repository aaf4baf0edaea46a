//! `remit bank upload` and `uploads`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use remit_api::{BankFile, BankFileQuery, BankReconciliation, BankStatement, MAX_BANK_FILE_BYTES};
use remit_client::Client;
use serde::Serialize;

use super::{disk, reconcile};
use crate::amounts::money;
use crate::commands::listing::Listing;
use crate::commands::submission::WaitArgs;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, escape_controls, note, say, say_as, time};

/// Book the files that the bank has sent: pain.002, camt.053, camt.054 or MT940
///
/// A file is safe to upload again, and in any order. One that is refused books nothing, and the
/// others go on. After a statement, this waits until its money has moved, and reconciles.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit bank upload statement.xml --dry-run
  remit bank upload from-the-bank/*")]
pub struct Upload {
    /// As the bank gave them, each up to 64 MiB
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Only show what would come of each file, if it were the next to be uploaded
    #[arg(long)]
    dry_run: bool,

    #[command(flatten)]
    wait: WaitArgs,
}

#[derive(Default, Serialize)]
struct Uploaded {
    files: Vec<Verbatim<BankFile>>,
    errors: Vec<FileError>,
    reconciliations: Vec<Verbatim<BankReconciliation>>,
}

#[derive(Serialize)]
struct FileError {
    file: String,
    cause: String,
}

impl Upload {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let (mut uploaded, mut exit) = (Uploaded::default(), Exit::Done);
        for path in &self.files {
            let name = escape_controls(path.display());
            match self.send(&client, path).await {
                Ok(file) => {
                    if !options.json {
                        print(&name, &file);
                    }
                    uploaded.files.push(file);
                }
                Err(error) => {
                    exit = Exit::for_error(&error);
                    if !matches!(exit, Exit::BadInput | Exit::Refused) {
                        return Err(error.context(format!("{name} is safe to upload again")));
                    }
                    let cause = format!("{error:#}");
                    note(format_args!(
                        "remit: nothing of {name} was booked: {}",
                        escape_controls(&cause)
                    ));
                    let file = path.to_string_lossy().into_owned();
                    uploaded.errors.push(FileError { file, cause });
                }
            }
        }
        let statements = uploaded.files.iter().flat_map(|file| &file.statements);
        let booked = statements.filter_map(|it| it.bank_account_id.filter(|_| !self.dry_run));
        for id in BTreeSet::from_iter(booked) {
            let reconciliation = reconcile::once_booked(&client, id, self.wait.duration()).await?;
            if !options.json {
                say("");
                reconcile::print(&client.bank_account(id).await?, &reconciliation);
            }
            if reconciliation.is_booking && exit == Exit::Done {
                exit = Exit::Unfinished;
            }
            uploaded.reconciliations.push(reconciliation);
        }
        options.show(&uploaded, |_| {
            if self.dry_run {
                say("This was a dry run: nothing was booked.");
            }
        })?;
        Ok(exit)
    }

    async fn send(&self, client: &Client, path: &Path) -> Result<Verbatim<BankFile>> {
        let content = disk::read(path, MAX_BANK_FILE_BYTES)?;
        let dry_run = self.dry_run.then_some(true);
        let request = client.upload_bank_file(content, &BankFileQuery { dry_run });
        Ok(request.read_as().await?)
    }
}

fn print(name: &str, file: &BankFile) {
    say(format_args!(
        "{name} ({}): {} matched, {} unmatched, {} already known",
        escape_controls(&file.format),
        file.matched,
        file.unmatched,
        file.already_known
    ));
    for statement in &file.statements {
        say(format_args!("  {}", escape_controls(describe(statement))));
    }
    for warning in &file.warnings {
        say_as("warning", format_args!("  Warning: {warning}"));
    }
}

fn describe(statement: &BankStatement) -> String {
    let sum = |amount| money(amount, statement.currency);
    let noun = if statement.entries == 1 {
        "entry"
    } else {
        "entries"
    };
    let (account, entries) = (&statement.account, statement.entries);
    let mut line = format!(
        "{account}: {entries} {noun} for {}",
        sum(statement.net_amount)
    );
    if let Some((opening, closing)) = statement.opening_balance.zip(statement.closing_balance) {
        line += &format!(", from {} to {}", sum(opening), sum(closing));
    }
    if statement.bank_account_id.is_none() {
        line += "; `remit bank add` must add this account first";
    }
    line
}

/// List the files that were uploaded, newest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit bank uploads --limit 5")]
pub struct Uploads {
    #[command(flatten)]
    listing: Listing,
}

impl Uploads {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let list = options.client()?.bank_files().read_as();
        let files: Vec<Verbatim<BankFile>> = self.listing.fetch(list).await?;
        options.show(&files, |files| {
            let headings = [
                "uploaded",
                "by",
                "format",
                "matched",
                "unmatched",
                "known",
                "accounts",
            ];
            let table = Table::new(headings).align_right(&[3, 4, 5]);
            table.print(files.iter().map(|file| {
                let accounts = BTreeSet::from_iter(file.statements.iter().map(|it| &*it.account));
                [
                    time(file.created_at),
                    file.created_by.clone().unwrap_or_default(),
                    file.format.clone(),
                    file.matched.to_string(),
                    file.unmatched.to_string(),
                    file.already_known.to_string(),
                    Vec::from_iter(accounts).join(", "),
                ]
            }));
        })?;
        Ok(Exit::Done)
    }
}
