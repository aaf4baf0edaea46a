//! `remit bank entries`.

use anyhow::Result;
use remit_api::{BankEntry, BankEntryFilter, BankEntryStatus};
use uuid::Uuid;

use crate::amounts::money;
use crate::commands::listing::{Listing, one_of};
use crate::directory::bank_accounts::BankAccountChoice;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, quoted};

/// List the payments in the bank's files, newest first, or show one in full
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  remit bank entries --status unmatched\n  remit bank entries $ID"
)]
pub struct Entries {
    /// Show only this entry, in full
    #[arg(conflicts_with_all = ["status", "bank_account"])]
    id: Option<Uuid>,

    /// Only those that stand so; the unmatched ones need a person
    #[arg(long, value_parser = one_of::<BankEntryStatus>())]
    status: Option<BankEntryStatus>,

    #[command(flatten)]
    choice: BankAccountChoice,

    #[command(flatten)]
    listing: Listing,
}

impl Entries {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        if let Some(id) = self.id {
            let path = ["bank-entries", &id.to_string()];
            let entry: Verbatim<BankEntry> = client.get_as(&path, &()).await?;
            options.show(&entry, |entry| print(entry))?;
            return Ok(Exit::Done);
        }
        let list = client.bank_entries(&BankEntryFilter {
            status: self.status,
            bank_account_id: self.choice.id(&client, None).await?,
        });
        let entries: Vec<Verbatim<BankEntry>> = self.listing.fetch(list.read_as()).await?;
        options.show(&entries, |entries| {
            let headings = [
                "id",
                "booked",
                "amount",
                "status",
                "counterparty",
                "text",
                "note",
            ];
            let table = Table::new(headings).align_right(&[2]).status_in(3);
            table.print(entries.iter().map(|it| {
                let counterparty = it
                    .counterparty_name
                    .as_ref()
                    .or(it.counterparty_iban.as_ref());
                [
                    it.id.to_string(),
                    it.booking_date.to_string(),
                    money(it.amount, it.currency),
                    it.status.to_string(),
                    counterparty.cloned().unwrap_or_default(),
                    // In quotes, so that a payer's words can't pass for Remit's note.
                    it.text.as_deref().map(quoted).unwrap_or_default(),
                    it.note.clone().unwrap_or_default(),
                ]
            }));
        })?;
        Ok(Exit::Done)
    }
}

pub fn print(entry: &BankEntry) {
    let assignment = (entry.assignment.as_ref()).map(|it| format!("{}: {}", it.by, it.reason));
    let repeats = if entry.is_possible_duplicate {
        "May repeat"
    } else {
        "Repeats"
    };
    Table::print_fields([
        ("Entry", Some(entry.id.to_string())),
        ("Status", Some(entry.status.to_string())),
        ("Amount", Some(money(entry.amount, entry.currency))),
        ("Booked", Some(entry.booking_date.to_string())),
        ("Counterparty", entry.counterparty_name.clone()),
        ("IBAN", entry.counterparty_iban.clone()),
        ("Text", entry.text.clone()),
        ("End-to-end id", entry.end_to_end_id.clone()),
        ("Bank's reference", entry.bank_reference.clone()),
        ("Note", entry.note.clone()),
        (repeats, entry.duplicate_of.map(|id| id.to_string())),
        ("Account", entry.account_id.map(|id| id.to_string())),
        ("Transaction", entry.transaction_id.map(|id| id.to_string())),
        ("Assigned by", assignment),
    ]);
}
