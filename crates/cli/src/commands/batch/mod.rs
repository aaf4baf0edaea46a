//! `remit batch`.

mod advice;
mod dialogue;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use remit_client::Retries;
use tokio::signal::unix::{SignalKind, signal};

use crate::directory::bank_accounts::BankAccountChoice;
use crate::exit::Exit;
use crate::options::{GlobalOptions, Server};
use crate::output::{confirm, note};
use crate::payout::accounts::Accounts;
use crate::payout::bank::PayingAccounts;
use crate::payout::history::Reader;
use crate::payout::plan::{Action, BatchOptions, File};
use crate::payout::report::{Outcome, State, write_result};
use crate::payout::send::Run;
use crate::payout::sheet::{Dialect, Sheet};
use crate::payout::{LineError, Payout, Row};

const LONGEST_BATCH_ID: usize = 100;

/// Once it has begun to pay, a run retries through about a minute of restart or overload.
const ATTEMPTS_WHILE_PAYING: u32 = 16;

/// Pay every row of a CSV file, once
///
/// The columns are from, to, amount (in major units), currency and, if you like, description. To pay
/// to a bank account, a row has iban, name and perhaps bic in place of to. The whole
/// file is checked first. Running it again pays only the rows that are not yet paid.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit batch payouts.csv --dry-run
  remit batch salaries.csv --batch-id 2027-03
  remit batch salaries.csv --batch-id 2027-03 --yes --json")]
pub struct Batch {
    /// At most 250,000 rows and 64 MiB
    file: PathBuf,

    /// Names this run. A new name pays the file anew; an old one pays only what that run has not
    #[arg(long, value_name = "NAME", value_parser = batch_id)]
    batch_id: Option<String>,

    /// Also pay the rows that were refused for looking like payments made outside this batch
    #[arg(long, requires = "batch_id")]
    pay_lookalikes: bool,

    /// Send again the rows that the bank rejected or returned, or that were canceled
    #[arg(long)]
    resend: bool,

    #[command(flatten)]
    bank_account: BankAccountChoice,

    /// Don't ask before paying
    #[arg(long, short)]
    yes: bool,

    /// Only read and check the file; needs no server
    #[arg(long)]
    dry_run: bool,

    /// Where each row's outcome is written [default: NAME.result.csv, beside the file]
    #[arg(long, value_name = "FILE")]
    result: Option<PathBuf>,

    /// Stop waiting once no transfer has ended for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 120)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    wait: u32,

    #[command(flatten)]
    dialect: Dialect,
}

fn batch_id(text: &str) -> Result<String, String> {
    let name = text.trim();
    let fits = (1..=LONGEST_BATCH_ID).contains(&name.chars().count());
    match fits && !name.contains(char::is_control) {
        true => Ok(name.to_owned()),
        false => Err(format!(
            "must be 1 to {LONGEST_BATCH_ID} printable characters"
        )),
    }
}

impl Batch {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let Sheet {
            rows,
            mut faults,
            remarks,
            is_a_result,
        } = Sheet::open(&self.file, self.dialect)?;
        remarks.iter().for_each(note);
        if self.dry_run && faults.is_empty() {
            return dialogue::show_dry_run(options, &rows);
        }
        if self.dry_run || rows.is_empty() {
            return dialogue::refuse(options, &self.file, faults);
        }
        let (server, accounts) = match look_up(options, &rows).await {
            Ok(found) => found,
            Err(error) if faults.is_empty() => return Err(error),
            Err(_) => return dialogue::refuse(options, &self.file, faults),
        };
        let payouts = resolve(&accounts, &rows, &mut faults);
        if !faults.is_empty() {
            return dialogue::refuse(options, &self.file, faults);
        }

        let name = self.file.file_name().unwrap_or_default().to_string_lossy();
        let choices = BatchOptions {
            batch_id: self.batch_id.clone(),
            pay_lookalikes: self.pay_lookalikes,
        };
        let file = File::new(&payouts, name.into_owned(), choices);
        let reader = Reader {
            server: &server,
            accounts: &accounts,
            payouts: &payouts,
            resends: self.resend,
        };
        let history = reader.read(|found| file.batch_among(found).ok()).await?;
        let plan = file.plan(&history).map_err(|doubt| {
            let batch = file.batch_among(&history.transfers).unwrap_or_default();
            Exit::BadInput.because(advice::for_doubt(doubt, &batch))
        })?;
        // A result file's rows are refused if their batch can't be read: in a new batch, nothing
        // would link them to the original rows, and both could be paid.
        let would_begin_a_batch = !plan.is_begun && self.batch_id.is_none();
        let is_unchecked = plan.repeats_an_unread_transfer && !self.pay_lookalikes;
        if is_a_result && (would_begin_a_batch || is_unchecked) {
            return Err(Exit::BadInput.because(advice::RESULT_OF_NO_BATCH));
        }
        let to_send = (rows.iter().zip(&plan.actions))
            .filter_map(|(row, action)| matches!(action, Action::Send { .. }).then_some(row));
        let paying = PayingAccounts::for_rows(&server, &self.bank_account, to_send).await?;
        let result = self.result_path()?;
        if dialogue::show_plan(&server, &plan, &rows, &payouts, &accounts) && !self.yes {
            confirm("Pay?", "nothing was paid")?;
        }

        let client = server.client.with_retries(Retries {
            attempts: ATTEMPTS_WHILE_PAYING,
            ..Retries::default()
        });
        let server = Server { client, ..server };
        let run = Run::new(
            &server,
            &rows,
            &payouts,
            &paying,
            &plan,
            Duration::from_secs(self.wait.into()),
        );
        let rows: Vec<_> = rows.iter().map(|row| accounts.trimmed(row)).collect();
        // Written before paying, to check that it can be. Rows still to send are marked `unknown`,
        // which stays true if this process is killed.
        write_result(&result, &rows, &as_if_sent(run.outcomes()))?;
        let ending = until_interrupted(run.pay()).await;
        let outcomes = run.outcomes();
        let written = write_result(&result, &rows, &outcomes);
        let exit = dialogue::show_result(options, &plan, &rows, &outcomes, &result)?;
        ending.and(written).map(|()| exit)
    }

    fn result_path(&self) -> Result<PathBuf> {
        let path = match &self.result {
            Some(given) => given.clone(),
            None if self.file.is_file() && !self.file.starts_with("/dev") => {
                self.file.with_extension("result.csv")
            }
            None => "payouts.result.csv".into(),
        };
        let input = self.file.canonicalize().ok();
        if input.is_some() && path.canonicalize().ok() == input {
            return Err(Exit::BadInput.because("--result would overwrite the payout file"));
        }
        Ok(path)
    }
}

async fn look_up<'a>(options: &GlobalOptions, rows: &'a [Row]) -> Result<(Server, Accounts<'a>)> {
    let server = options.server()?;
    let accounts = Accounts::look_up(&server, rows).await?;
    Ok((server, accounts))
}

fn resolve(accounts: &Accounts, rows: &[Row], faults: &mut Vec<LineError>) -> Vec<Payout> {
    let resolved = rows.iter().map(|row| accounts.resolve(row));
    resolved
        .filter_map(|row| row.map_err(|fault| faults.push(fault)).ok())
        .collect()
}

fn as_if_sent(mut outcomes: Vec<Outcome>) -> Vec<Outcome> {
    for outcome in outcomes.iter_mut().filter(|it| it.state == State::NotSent) {
        outcome.state = State::Unknown;
    }
    outcomes
}

async fn until_interrupted(work: impl Future<Output = Result<()>>) -> Result<()> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    tokio::select! {
        done = work => return done,
        _ = interrupt.recv() => {}
        _ = terminate.recv() => {}
    }
    Err(Exit::Interrupted.because("interrupted; the transfers that were sent go on"))
}
