//! `remit reconcile`.

use std::time::Duration;

use anyhow::{Result, bail};
use remit_api::{Checked, Discrepancy, Reconciliation, StartReconciliation, Status};

use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, say};

/// Compare the ledger, the sagas, the transactions and the provider, and show what differs
///
/// It exits with 1 if something differs that a person must put right.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit reconcile || echo 'see docs/runbook.md'")]
pub struct Reconcile {}

impl Reconcile {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let request = client.post_as(&["reconciliations"], &StartReconciliation { scope: None });
        let has_ended = |run: &Verbatim<Reconciliation>| run.status != Status::InProgress;
        let mut run = request.wait_until(Duration::MAX, has_ended).await?;
        let list = client.list_as(
            &["reconciliations", &run.id.to_string(), "discrepancies"],
            &(),
        );
        let found = list.limit(1000).all().await?;
        run.replace_list("discrepancies", &found);
        options.show(&run, |run| print(run, &found))?;
        if run.status == Status::Failed {
            let cause = run.error.as_deref().unwrap_or_default();
            bail!("the reconciliation could not check everything: {cause}");
        }
        let is_open = found.iter().any(|it| it.needs_a_person());
        Ok(if is_open { Exit::Other } else { Exit::Done })
    }
}

fn print(run: &Reconciliation, discrepancies: &[Verbatim<Discrepancy>]) {
    let Checked {
        accounts,
        transactions,
        provider_objects,
    } = run.checked;
    let counts = format!(
        "{accounts} accounts, {provider_objects} provider objects, {transactions} transactions"
    );
    say(format_args!("Reconciliation {} checked {counts}.", run.id));
    if discrepancies.is_empty() {
        return say("It found no discrepancy.");
    }
    let table = Table::new(["kind", "transaction or account", "repaired", "detail"]);
    table.print(discrepancies.iter().map(|found| {
        let about = found.transaction_id.map(|id| id.0);
        let about = about.or(found.account_id.map(|id| id.0));
        [
            found.kind.to_string(),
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
