//! `remit bank sandbox`. It keeps no state: the server's last statement says where it goes on, and
//! the same question gets the same files until they are uploaded.

use std::collections::HashSet;
use std::fs;
use std::future::ready;
use std::path::{Path, PathBuf};
use std::pin::pin;

use anyhow::{Context, Result};
use chrono::{NaiveDate, Utc};
use futures_util::TryStreamExt;
use remit_api::{BankAccount, BankEntryFilter, BankFileQuery, MAX_BANK_FILE_BYTES};
use remit_bank::payment_file::PaymentFile;
use remit_bank::sandbox::{self, BOUNCED_IBAN, REJECTED_IBAN, RETURNED_IBAN};
use remit_bank::{Balance, Balances, Booking, Statement, Syntax};
use remit_client::Client;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::disk;
use crate::amounts::{self, money};
use crate::directory::bank_accounts::{BankAccountChoice, all_bank_accounts, number_of};
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::say;

const REPORT: &str = "sandbox-report.xml";
const CAMT: &str = "sandbox-statement.xml";
const MT940: &str = "sandbox-statement.sta";
const LARGEST_PAYMENT_FILE: usize = 256 << 20;

/// Play the bank: answer a payment file with a status report and a statement
///
/// It only writes files, into the current folder. The statement continues from the last one that
/// was uploaded, on a later day. Never upload these files where real money is kept.
#[derive(clap::Args)]
#[command(after_help = format!("\
It pays every IBAN but these:
  {REJECTED_IBAN}  rejected in the status report
  {RETURNED_IBAN}  paid, and then returned
  {BOUNCED_IBAN}  rejected in the status report, and also paid and returned

Examples:
  remit bank sandbox payments.xml
  remit bank sandbox --incoming 100 'RF18 5390 0754 7034' --incoming 5 'no reference'
  remit bank upload sandbox-*"))]
pub struct Sandbox {
    /// What `remit bank make-file` has saved
    #[arg(required_unless_present = "incoming")]
    payment_file: Option<PathBuf>,

    /// Money from a payer outside, in major units, with the payer's text; may be repeated
    #[arg(long, num_args = 2, value_names = ["AMOUNT", "TEXT"])]
    incoming: Vec<String>,

    /// Write the statement as MT940, in place of camt.053
    #[arg(long)]
    mt940: bool,

    /// Book the file's payments as one total
    #[arg(long, requires = "payment_file")]
    batch_booking: bool,

    #[command(flatten)]
    choice: BankAccountChoice,
}

impl Sandbox {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let file = self.payment_file.as_deref().map(read).transpose()?;
        let client = options.client()?;
        let account = match &file {
            Some(file) => self.payer_of(file, &client).await?,
            None => self.choice.find(&client).await?,
        };
        let last = client.bank_reconciliation(account.id).await?;
        // With a day of its own, no statement can be taken for a part of another.
        let next_day = last.closing_date.and_then(|date| date.succ_opt());
        let date = next_day.unwrap_or_default().max(Utc::now().date_naive());

        let mut bookings = self.incoming(&account, date)?;
        if let Some(file) = &file {
            let debits = sandbox::bookings(file, date, self.batch_booking);
            check_is_unpaid(&client, &account, file, &debits).await?;
            bookings.extend(debits);
        }
        let amounts = bookings.iter().map(|it| it.amount);
        let closing = amounts.fold(last.closing_balance, i64::saturating_add);
        let balance = |amount| Balance { amount, date };
        let mut statement = Statement {
            syntax: Syntax::Camt,
            account: number_of(&account).to_owned(),
            currency: account.currency,
            id: format!("SANDBOX{}", date.to_string().replace('-', "")),
            sequence_number: None,
            balances: Some(Balances {
                opening: balance(last.closing_balance),
                closing: balance(closing),
            }),
            bookings,
        };

        let report = file.map(|file| {
            let report = sandbox::status_report(&file);
            (
                REPORT,
                sandbox::write_status_report(&report, file.created_at),
            )
        });
        let camt = (CAMT, sandbox::write_statement(&statement));
        statement.syntax = Syntax::Mt940;
        let mt940 = (MT940, sandbox::write_statement(&statement));
        for (name, content) in report.iter().chain([&camt, &mt940]) {
            check_nothing_is_lost(&client, name, content).await?;
        }
        let files =
            Vec::from_iter(
                report
                    .into_iter()
                    .chain([if self.mt940 { mt940 } else { camt }]),
            );
        for (name, content) in &files {
            fs::write(name, content).with_context(|| disk::cannot_write(Path::new(name)))?;
        }

        let names = Vec::from_iter(files.iter().map(|(name, _)| *name));
        let written = json!({"files": names, "date": date, "closing_balance": closing});
        options.show(&written, |_| {
            say(format_args!(
                "The sandbox bank closes {date} with {}. Book its answer with:\n  remit bank upload {}",
                money(closing, account.currency),
                names.join(" ")
            ));
        })?;
        Ok(Exit::Done)
    }

    async fn payer_of(&self, file: &PaymentFile, client: &Client) -> Result<BankAccount> {
        let all = all_bank_accounts(client).await?;
        let number = file.debtor.iban.as_ref().or(file.debtor.number.as_ref());
        let is_payer = |it: &&BankAccount| {
            it.currency == file.currency && number.is_some_and(|number| number == number_of(it))
        };
        let payer = match self.choice.is_given() {
            true => Some(self.choice.among(&all, Some(file.currency))?).filter(is_payer),
            false => all.iter().find(is_payer),
        };
        let unknown = || Exit::BadInput.because("the payment file is for another bank account");
        payer.cloned().ok_or_else(unknown)
    }

    fn incoming(&self, account: &BankAccount, date: NaiveDate) -> Result<Vec<Booking>> {
        let booking = |(place, [amount, text]): (usize, &[String; 2])| {
            let amount = amounts::typed(amount, account.currency)?;
            let digest = Sha256::digest(format!("{} {date} {place} {amount} {text}", account.id));
            let reference = String::from_iter(digest[..8].iter().map(|byte| format!("{byte:02X}")));
            Ok(sandbox::incoming(amount, text, date, &reference))
        };
        self.incoming
            .as_chunks()
            .0
            .iter()
            .enumerate()
            .map(booking)
            .collect()
    }
}

fn read(path: &Path) -> Result<PaymentFile> {
    PaymentFile::read(&disk::read(path, LARGEST_PAYMENT_FILE)?).map_err(|error| {
        Exit::BadInput.because(format_args!(
            "can't read {} as a payment file: {error}",
            path.display()
        ))
    })
}

/// A second statement for one payment file would pay it twice.
async fn check_is_unpaid(
    client: &Client,
    account: &BankAccount,
    file: &PaymentFile,
    debits: &[Booking],
) -> Result<()> {
    let ids = file.payments.iter().map(|it| &it.end_to_end_id);
    let references = debits.iter().filter_map(|it| it.bank_reference.as_ref());
    let ours: HashSet<_> = ids.chain(references).collect();
    let entries = client.bank_entries(&BankEntryFilter {
        bank_account_id: Some(account.id),
        status: None,
    });
    let entries = entries.limit(1000).stream();
    let mut since = pin!(entries.try_take_while(|it| ready(Ok(it.created_at >= file.created_at))));
    while let Some(entry) = since.try_next().await? {
        if (entry.end_to_end_id.iter().chain(&entry.bank_reference)).any(|it| ours.contains(it)) {
            return Err(Exit::BadInput.because(format_args!(
                "the statement of {} has booked this payment file already",
                entry.booking_date
            )));
        }
    }
    Ok(())
}

/// An earlier answer must be uploaded first, or two statements would open with one balance.
async fn check_nothing_is_lost(client: &Client, name: &str, content: &[u8]) -> Result<()> {
    if !Path::new(name).exists() {
        return Ok(());
    }
    let earlier = disk::read(Path::new(name), MAX_BANK_FILE_BYTES)?;
    if earlier == content {
        return Ok(());
    }
    let preview = client.upload_bank_file(
        earlier,
        &BankFileQuery {
            dry_run: Some(true),
        },
    );
    let is_uploaded = match preview.await {
        Ok(it) => it.matched == 0 && (it.unmatched == 0 || it.statements.is_empty()),
        Err(error) if error.problem().is_some_and(|it| it.status == 422) => false,
        Err(error) => return Err(error.into()),
    };
    match is_uploaded {
        true => Ok(()),
        false => Err(Exit::BadInput.because(format_args!(
            "{name} has not been uploaded; run `remit bank upload {name}` first, or delete it"
        ))),
    }
}
