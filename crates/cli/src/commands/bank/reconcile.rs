//! `remit bank reconcile`.

use std::time::{Duration, Instant};

use anyhow::Result;
use remit_api::{BankAccount, BankAccountId, BankDifferenceKind, BankReconciliation};
use remit_client::Client;

use crate::amounts::money;
use crate::commands::submission::WaitArgs;
use crate::directory::bank_accounts::{BankAccountChoice, describe};
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, say, say_as};

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// Compare a bank account's book with its latest statement
///
/// It exits with 1 if a difference is unexplained or a statement is missing, and with 6 if entries
/// are still being booked.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit bank reconcile --bank-account DE89370400440532013000")]
pub struct Reconcile {
    #[command(flatten)]
    choice: BankAccountChoice,

    #[command(flatten)]
    wait: WaitArgs,
}

impl Reconcile {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let id = self.choice.find(&client).await?.id;
        let reconciliation = once_booked(&client, id, self.wait.duration()).await?;
        let account = client.bank_account(id).await?;
        options.show(&reconciliation, |it| print(&account, it))?;
        Ok(verdict(&reconciliation).0)
    }
}

/// The reconciliation once nothing is being booked, or else as it stands after `patience`.
pub async fn once_booked(
    client: &Client,
    id: BankAccountId,
    patience: Duration,
) -> Result<Verbatim<BankReconciliation>> {
    let (began, mut pause) = (Instant::now(), FIRST_PAUSE);
    loop {
        let path = ["bank-accounts", &id.to_string(), "reconciliation"];
        let reconciliation: Verbatim<BankReconciliation> = client.get_as(&path, &()).await?;
        if !reconciliation.is_booking || began.elapsed() >= patience {
            return Ok(reconciliation);
        }
        tokio::time::sleep(pause).await;
        pause = LONGEST_PAUSE.min(pause * 3 / 2);
    }
}

pub fn print(account: &BankAccount, reconciliation: &BankReconciliation) {
    let sum = |amount| money(amount, reconciliation.currency);
    let row = |what: &str, amount, detail: String| [what.to_owned(), sum(amount), detail];
    let date = match reconciliation.closing_date {
        Some(date) => format!("by the statement of {date}"),
        None => "there is no statement yet".to_owned(),
    };
    let totals = [
        row("At the bank", reconciliation.closing_balance, date),
        row("In the book", reconciliation.book_balance, String::new()),
        row("Difference", reconciliation.difference, String::new()),
    ];
    let explanations = reconciliation.explanations.iter().map(|it| {
        let entry = it.bank_entry_id.map(|id| format!(", entry {id}"));
        let transaction = it.transaction_id.map(|id| format!(", transaction {id}"));
        let detail = [Some(it.detail.clone()), entry, transaction];
        let kind = format!("  {}", it.kind.as_str().replace('_', " "));
        row(&kind, it.amount, detail.into_iter().flatten().collect())
    });
    say(describe(account));
    let table = Table::without_headings().align_right(&[1]);
    table.print(totals.into_iter().chain(explanations));
    let (exit, verdict) = verdict(reconciliation);
    say_as(if exit == Exit::Done { "ok" } else { "warning" }, verdict);
    match account.unmatched.count {
        0 => {}
        1 => say("1 entry needs a person: see `remit bank entries --status unmatched`."),
        count => say(format_args!(
            "{count} entries need a person: see `remit bank entries --status unmatched`."
        )),
    }
}

fn verdict(reconciliation: &BankReconciliation) -> (Exit, String) {
    let lacks_a_statement = (reconciliation.explanations.iter())
        .any(|it| it.kind == BankDifferenceKind::MissingStatement);
    let (exit, text) = match reconciliation {
        BankReconciliation {
            is_booking: true, ..
        } => (
            Exit::Unfinished,
            "Entries are still being booked. `remit bank reconcile` waits for them.",
        ),
        BankReconciliation {
            unexplained,
            currency,
            ..
        } if *unexplained != 0 => {
            let amount = money(*unexplained, *currency);
            return (
                Exit::Other,
                format!("Nothing explains {amount} of the difference."),
            );
        }
        _ if lacks_a_statement => (
            Exit::Other,
            "A statement is missing. Get it from the bank, and upload it.",
        ),
        BankReconciliation { difference: 0, .. } => (Exit::Done, "The book agrees with the bank."),
        _ => (Exit::Done, "All of the difference is explained."),
    };
    (exit, text.to_owned())
}
