//! `remit reconcile`.

use std::time::Duration;

use anyhow::{Result, bail};
use remit_api::{
    Checked, Discrepancy, NewReversal, Reconciliation, StartReconciliation, Status, Transaction,
};
use remit_client::Client;

use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, escape_controls, note, say, shell_word};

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
        let list = client.list_as::<Verbatim<Discrepancy>>(
            &["reconciliations", &run.id.to_string(), "discrepancies"],
            &(),
        );
        let found = list.limit(1000).all().await?;
        run.replace_list("discrepancies", &found);
        options.show(&run, |run| print(run, &found))?;
        if !options.json {
            print_bookings(&client, &found).await;
        }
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

async fn print_bookings(client: &Client, found: &[Verbatim<Discrepancy>]) {
    let open = found.iter().filter(|it| it.needs_a_person());
    let bookable =
        Vec::from_iter(open.filter_map(|it| Some((it, it.suggested_reversal.as_ref()?))));
    if !bookable.is_empty() {
        say("\nTo book what the provider has done:");
    }
    for (found, reversal) in bookable {
        match booking_command(client, found, reversal).await {
            Ok(command) => say(format_args!("  {command}")),
            Err(error) => note(format_args!(
                "No command for {}: {error}",
                reversal.transaction_id
            )),
        }
    }
}

/// Running it twice books once, also if the console has booked it.
async fn booking_command(
    client: &Client,
    found: &Discrepancy,
    reversal: &NewReversal,
) -> Result<String> {
    let path = ["transactions", &reversal.transaction_id.to_string()];
    let Transaction { currency, .. } = client.get_as(&path, &()).await?;
    let earlier = client.refunds_of(reversal.transaction_id).limit(1000);
    let key = found.booking_key(&earlier.all().await?);
    let amount = (reversal.amount)
        .map(|amount| format!("{} {currency}", currency.major_units(amount.minor_units())));
    let words = [
        Some(format!("remit reverse {}", reversal.transaction_id)),
        amount,
        Some(format!("--reason {}", reversal.reason)),
        reversal.to_leg.map(|leg| format!("--to-leg {leg}")),
        (reversal.force == Some(true)).then(|| "--force".to_owned()),
        (reversal.reference.as_ref()).map(|it| format!("--reference {}", shell_word(it))),
        Some(format!("--idempotency-key {key}")),
    ];
    let command = Vec::from_iter(words.into_iter().flatten()).join(" ");
    Ok(escape_controls(command))
}
