//! `remit bank assign`.

use std::time::{Duration, Instant};

use anyhow::Result;
use remit_api::{AssignBankEntry, BankEntry, BankEntryStatus, SagaId, Text};
use uuid::Uuid;

use super::entries::print;
use crate::commands::submission::{Key, WaitArgs, unless_interrupted};
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Verbatim, note};

const PAUSE: Duration = Duration::from_millis(100);

/// Say where an unmatched entry belongs
///
/// It exits with 3 if the entry is unmatched afterwards, as when the account can't pay a debit.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit bank assign $ID --account alice --reason 'she forgot her reference'
  remit bank assign $ID --duplicate --reason 'it is on the statement of Monday too'")]
pub struct Assign {
    /// The entry's id
    id: Uuid,

    #[command(flatten)]
    target: Target,

    /// Why, for the record
    #[arg(long)]
    reason: String,

    #[command(flatten)]
    key: Key,

    #[command(flatten)]
    wait: WaitArgs,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Target {
    /// The account that gets a credit, or pays a debit: its id or external_id
    #[arg(long)]
    account: Option<String>,

    /// The withdrawal or topup that the entry pays, takes back, or was recorded as
    #[arg(long, value_name = "ID")]
    transaction: Option<SagaId>,

    /// The payment file whose total the entry is
    #[arg(long, value_name = "ID")]
    payment_file: Option<Uuid>,

    /// A possible duplicate is one, and moves no money
    #[arg(long)]
    duplicate: bool,

    /// A possible duplicate is a payment of its own, and is matched like any other
    #[arg(long)]
    not_duplicate: bool,
}

impl Assign {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let (server, target) = (options.server()?, self.target);
        let assignment = AssignBankEntry {
            account_id: match &target.account {
                Some(name) => Some(server.account_id(name).await?),
                None => None,
            },
            transaction_id: target.transaction,
            payment_file_id: target.payment_file,
            duplicate: (target.duplicate || target.not_duplicate).then_some(target.duplicate),
            reason: Text::unchecked(self.reason),
        };
        let request = server.client.assign_bank_entry(self.id, &assignment);
        let mut entry: Verbatim<BankEntry> = self.key.send(request.read_as()).await?;
        let (began, path) = (Instant::now(), ["bank-entries", &self.id.to_string()]);
        unless_interrupted(async {
            while entry.is_booking && began.elapsed() < self.wait.duration() {
                tokio::time::sleep(PAUSE).await;
                entry = server.client.get_as(&path, &()).await?;
            }
            Ok(())
        })
        .await?;
        options.show(&entry, |entry| print(entry))?;
        if entry.is_booking {
            note("Its money is still on its way.");
            return Ok(Exit::Unfinished);
        }
        if entry.status == BankEntryStatus::Unmatched {
            note("The entry is still unmatched, and its note says why.");
            return Ok(Exit::SagaFailed);
        }
        Ok(Exit::Done)
    }
}
