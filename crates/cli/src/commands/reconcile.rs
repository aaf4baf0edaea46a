//! `remit reconcile`.

use std::time::Duration;

use anyhow::{Result, bail};
use remit_client::{Discrepancy, Reconciliation, Status};

use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, say};

/// Compare the ledger, the sagas, the transactions and the provider, and show what differs
///
/// It exits with 1 if something differs that a person must put right.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit reconcile || echo 'see docs/runbook.md'")]
pub struct Reconcile {}

impl Reconcile {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let id = client.reconcile().await?.id;
        let mut run = client.wait_for_reconciliation(id, Duration::MAX).await?;
        run.discrepancies = client.discrepancies(id).limit(1000).all().await?;
        options.show(&run, print)?;
        if run.status == Status::Failed {
            let cause = run.error.unwrap_or_default();
            bail!("the reconciliation could not check everything: {cause}");
        }
        let is_open = run.discrepancies.iter().any(Discrepancy::needs_a_person);
        Ok(if is_open { Exit::Other } else { Exit::Done })
    }
}

fn print(run: &Reconciliation) {
    let counts = run.checked.as_object().into_iter().flatten();
    let counts = counts.map(|(what, count)| format!("{count} {}", what.replace('_', " ")));
    let counts = counts.collect::<Vec<_>>().join(", ");
    say(format_args!("Reconciliation {} checked {counts}.", run.id));
    if run.discrepancies.is_empty() {
        return say("It found no discrepancy.");
    }
    let table = Table::new(["kind", "transaction or account", "repaired", "detail"]);
    table.print(run.discrepancies.iter().map(|found| {
        let about = found.transaction_id.map(|id| id.0);
        let about = about.or(found.account_id.map(|id| id.0));
        [
            found.kind.clone(),
            about.map(|id| id.to_string()).unwrap_or_default(),
            match found.needs_a_person() {
                true => "no".to_owned(),
                false if found.repaired => "yes".to_owned(),
                false => "acknowledged".to_owned(),
            },
            found.detail.clone(),
        ]
    }));
}
