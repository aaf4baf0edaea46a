//! `remit bank make-file`, `files` and `download`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use chrono::NaiveDate;
use futures_util::TryStreamExt;
use remit_api::{NewPaymentFile, PaymentFile, PaymentFileFilter, PaymentFileFormat};
use remit_client::Client;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::disk::{check_is_free, save_new};
use crate::amounts::money;
use crate::commands::listing::{Listing, one_of};
use crate::commands::submission::{Key, unless_interrupted};
use crate::directory::bank_accounts::BankAccountChoice;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, note, time};

/// Put the waiting withdrawals in a payment file, and save it for the bank
///
/// A withdrawal is in one file only, ever, and can't be canceled once it is.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit bank make-file --output payments.xml
  remit bank make-file --format pain.001.001.03 --execution-date 2027-03-31")]
pub struct MakeFile {
    /// The version that your bank takes [default: pain.001.001.09]
    #[arg(long, value_parser = one_of::<PaymentFileFormat>())]
    format: Option<PaymentFileFormat>,

    /// When the bank is to pay, such as 2027-03-31 [default: today, in UTC]
    #[arg(long, value_name = "DATE", value_parser = date)]
    execution_date: Option<NaiveDate>,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    choice: BankAccountChoice,

    #[command(flatten)]
    key: Key,
}

fn date(text: &str) -> Result<NaiveDate, &'static str> {
    let has_full_year = text.find('-') == Some(4);
    (text.parse().ok().filter(|_| has_full_year)).ok_or("must be like 2027-03-31")
}

#[derive(clap::Args)]
struct Output {
    /// Where to save it. No file is ever overwritten [default: payments-ID.xml]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Output {
    fn path(&self, id: Uuid) -> PathBuf {
        (self.output.clone()).unwrap_or_else(|| format!("payments-{id}.xml").into())
    }
}

impl MakeFile {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        // Making the file can't be undone, so first see that it can be saved.
        check_is_free(&self.output.path(Uuid::nil()))?;
        let client = options.client()?;
        let request = client.make_payment_file(&NewPaymentFile {
            bank_account_id: self.choice.find(&client).await?.id,
            format: self.format,
            execution_date: self.execution_date,
        });
        let file: Verbatim<PaymentFile> = self.key.send(request.read_as()).await?;
        let (id, path) = (file.id, self.output.path(file.id));
        let saved = unless_interrupted(save(&client, &file, &path)).await;
        saved.map_err(|error| {
            let exit = match Exit::for_error(&error) {
                Exit::Interrupted => Exit::Interrupted,
                _ => Exit::Other,
            };
            exit.because(format_args!(
                "the payment file was made, but not saved: {error:#}\nGet it with `remit bank download {id}`."
            ))
        })?;
        options.show(&file, |file| print(file))?;
        note(format_args!(
            "Saved as {}. Give it to the bank once.",
            path.display()
        ));
        if let Ok(account) = client.bank_account(file.bank_account_id).await
            && account.waiting.count > 0
        {
            note(format_args!(
                "Still waiting for another file: {}.",
                account.waiting.count
            ));
        }
        Ok(Exit::Done)
    }
}

/// Save a payment file again: always the same bytes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit bank download $ID --output payments.xml")]
pub struct Download {
    /// The payment file's id
    id: Uuid,

    #[command(flatten)]
    output: Output,
}

impl Download {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let path = ["payment-files", &self.id.to_string()];
        let file: Verbatim<PaymentFile> = client.get_as(&path, &()).await?;
        let path = self.output.path(file.id);
        save(&client, &file, &path).await?;
        options.show(&file, |file| print(file))?;
        note(format_args!(
            "Saved as {}. A bank that has it already may pay it twice.",
            path.display()
        ));
        Ok(Exit::Done)
    }
}

async fn save(client: &Client, file: &PaymentFile, path: &Path) -> Result<()> {
    let pieces = client.payment_file_content(file.id).await?;
    let content = pieces.map_ok(Vec::from).try_concat().await?;
    let digest = Sha256::digest(&content);
    let digest = String::from_iter(digest.iter().map(|byte| format!("{byte:02x}")));
    ensure!(
        digest == file.sha256,
        "the download doesn't have the payment file's SHA-256, so something on the way has changed it"
    );
    save_new(path, &content)
}

/// List the payment files, newest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit bank files")]
pub struct Files {
    #[command(flatten)]
    choice: BankAccountChoice,

    #[command(flatten)]
    listing: Listing,
}

impl Files {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let bank_account_id = self.choice.id(&client, None).await?;
        let list = client.payment_files(&PaymentFileFilter { bank_account_id });
        let files: Vec<Verbatim<PaymentFile>> = self.listing.fetch(list.read_as()).await?;
        options.show(&files, |files| {
            let headings = [
                "id",
                "made",
                "execution",
                "payments",
                "amount",
                "outstanding",
                "status",
            ];
            let table = Table::new(headings).align_right(&[3, 4, 5]).status_in(6);
            table.print(files.iter().map(|it| {
                [
                    it.id.to_string(),
                    time(it.created_at),
                    it.execution_date.to_string(),
                    it.payments.to_string(),
                    money(it.amount, it.currency),
                    it.outstanding.to_string(),
                    it.status.to_string(),
                ]
            }));
        })?;
        Ok(Exit::Done)
    }
}

pub fn print(file: &PaymentFile) {
    let payments = format!(
        "{}, for {}",
        file.payments,
        money(file.amount, file.currency)
    );
    let voided =
        (file.voided.as_ref()).map(|it| format!("{} by {}: {}", time(it.at), it.by, it.reason));
    Table::print_fields([
        ("Payment file", Some(file.id.to_string())),
        ("Status", Some(file.status.to_string())),
        ("Payments", Some(payments)),
        ("Outstanding", Some(file.outstanding.to_string())),
        ("Execution date", Some(file.execution_date.to_string())),
        ("Format", Some(file.format.to_string())),
        ("SHA-256", Some(file.sha256.clone())),
        ("Voided", voided),
    ]);
}
