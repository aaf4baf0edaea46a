//! What `remit batch` tells and asks. Only the result goes to standard output.

use std::path::Path;

use anyhow::Result;
use serde_json::json;

use super::advice::{UNPAID_BY_BANK, examples, lookalike};
use crate::amounts::money;
use crate::directory::NamedBy;
use crate::exit::Exit;
use crate::options::{GlobalOptions, Server};
use crate::output::{Table, count, note, say, say_json, shell_word};
use crate::payout::accounts::Accounts;
use crate::payout::plan::{Action, Plan, is_unchanged};
use crate::payout::report::{Outcome, State};
use crate::payout::sheet::totals;
use crate::payout::{LineError, Payout, Row};

pub fn refuse(options: &GlobalOptions, file: &Path, mut faults: Vec<LineError>) -> Result<Exit> {
    faults.sort_by_key(|fault| fault.line);
    for LineError { line, cause } in &faults {
        note(format_args!("line {line}: {cause}"));
    }
    options.show(&json!({ "errors": faults }), |_| {})?;
    let lines = count(faults.len(), "bad line");
    Err(Exit::BadInput.because(format_args!(
        "{} has {lines}; nothing was paid",
        file.display()
    )))
}

pub fn show_dry_run(options: &GlobalOptions, rows: &[Row]) -> Result<Exit> {
    if options.json {
        let total = |(currency, (count, amount))| Total {
            currency,
            count,
            amount,
        };
        let totals = totals(rows).into_iter().map(total).collect();
        say_json(&DryRun {
            transfers: rows,
            totals,
        })?;
        return Ok(Exit::Done);
    }
    let table = Table::new(["line", "from", "to", "amount", "description"]);
    table.align_right(&[0, 3]).print(rows.iter().map(|row| {
        [
            row.line.to_string(),
            row.from.to_string(),
            row.to.to_string(),
            money(row.amount.minor_units(), row.currency),
            row.description.clone().unwrap_or_default(),
        ]
    }));
    say(format_args!(
        "\n{}: {}.\nThis was a dry run: nothing was paid, and no account was looked up.",
        match rows.iter().filter(|row| row.to.bank().is_some()).count() {
            0 => count(rows.len(), "transfer"),
            to_banks => format!("{}, {to_banks} by bank", count(rows.len(), "payment")),
        },
        sums(rows)
    ));
    Ok(Exit::Done)
}

#[derive(serde::Serialize)]
struct DryRun<'a> {
    transfers: &'a [Row],
    totals: Vec<Total>,
}

#[derive(serde::Serialize)]
struct Total {
    currency: remit_client::Currency,
    count: usize,
    amount: i128,
}

/// Returns whether there is anything to send.
pub fn show_plan(
    server: &Server,
    plan: &Plan,
    rows: &[Row],
    payouts: &[Payout],
    accounts: &Accounts,
) -> bool {
    let (mut kept, mut to_send, mut retries, mut changed) = (Vec::new(), Vec::new(), 0, Vec::new());
    let (mut awaiting_bank, mut unpaid_by_bank) = (Vec::new(), Vec::new());
    let mut again_to_banks = Vec::new();
    for ((row, payout), action) in rows.iter().zip(payouts).zip(&plan.actions) {
        match action {
            Action::Send { failed_before, .. } => {
                to_send.push(row);
                retries += usize::from(*failed_before);
                if *failed_before && row.to.bank().is_some() {
                    again_to_banks.push(format!("line {}: {}", row.line, row.to));
                }
            }
            Action::Keep(earlier) => {
                match earlier.at_bank.as_ref().map(|it| it.state) {
                    None => kept.push(row),
                    Some(State::AwaitingBank) => awaiting_bank.push(row),
                    Some(_) => {
                        unpaid_by_bank.push(row);
                        continue;
                    }
                }
                if !is_unchanged(payout, &earlier.payout) {
                    changed.push((row.line, *earlier));
                }
            }
        }
    }
    note(format_args!(
        "Batch {} at {}",
        shell_word(&plan.origin.batch),
        server.client.url()
    ));
    note_rows("Already paid, and not paid again", &kept);
    note_rows("Waiting for the bank, and not sent again", &awaiting_bank);
    note_rows(
        "Rejected, canceled or returned, and not sent again",
        &unpaid_by_bank,
    );
    if plan.other_payments > 0 {
        note(format_args!(
            "The batch has also paid {} that this file doesn't have. Its whole file shows what is still unpaid.",
            count(plan.other_payments, "row")
        ));
    }
    if !changed.is_empty() {
        let changed = examples(changed.iter().map(lookalike));
        note(format_args!(
            "Warning: these count as paid, though their payer or description was another:\n{changed}"
        ));
    }
    if to_send.is_empty() {
        if !unpaid_by_bank.is_empty() {
            return false;
        }
        note("Nothing is left to pay.");
        if plan.other_payments == 0 {
            note(
                "Only if these are new payments, such as next month's, give --batch-id a new name.",
            );
        }
        return false;
    }
    note_rows("To pay now", &to_send);
    let to_banks = to_send
        .iter()
        .copied()
        .filter(|row| row.to.bank().is_some());
    note_rows("Of those, to bank accounts", &Vec::from_iter(to_banks));
    if retries > 0 {
        note(format_args!(
            "Of those, {retries} failed in an earlier run."
        ));
    }
    if !again_to_banks.is_empty() {
        note(format_args!(
            "These go to the same IBAN again. Check that none was canceled on purpose:\n  {}",
            again_to_banks.join("\n  ")
        ));
    }
    if !plan.lookalikes.is_empty() {
        let alike = examples(plan.lookalikes.iter().map(lookalike));
        note(format_args!(
            "Warning: these will be paid, though another batch made a payment like them:\n{alike}"
        ));
    }
    let chosen = accounts.named_by(NamedBy::Customer, &to_send);
    if !chosen.is_empty() {
        note(format_args!(
            "Warning: a customer chose these names, and could have chosen any. Check each owner:\n  {}",
            chosen.join("\n  ")
        ));
    }
    let unknown = accounts.named_by(NamedBy::Unknown, &to_send);
    if !unknown.is_empty() {
        note(format_args!(
            "It is not on record whether staff or the owners chose these names:\n{}",
            examples(unknown.into_iter())
        ));
    }
    let warnings = accounts.warnings(to_send.into_iter());
    if !warnings.is_empty() {
        note(format_args!("Warning:\n{}", examples(warnings.into_iter())));
    }
    true
}

fn note_rows(heading: &str, rows: &[&Row]) {
    if !rows.is_empty() {
        let (number, sums) = (count(rows.len(), "row"), sums(rows.iter().copied()));
        note(format_args!("{heading}: {number}, {sums}"));
    }
}

pub fn show_result(
    options: &GlobalOptions,
    plan: &Plan,
    rows: &[Row],
    outcomes: &[Outcome],
    path: &Path,
) -> Result<Exit> {
    let having = |state| {
        rows.iter()
            .zip(outcomes)
            .filter(move |(_, it)| it.state == state)
    };
    let has = |state| having(state).next().is_some();
    let mut summary = json!({"batch_id": plan.origin.batch, "result_file": path.to_string_lossy()});
    let has_bank_rows = rows.iter().any(|row| row.to.bank().is_some());
    for state in State::ALL
        .into_iter()
        .filter(|it| has_bank_rows || !it.is_at_bank())
    {
        summary[state.name()] = having(state).count().into();
    }
    options.show(&summary, |_| {
        let table = Table::new(["outcome", "rows", "total"])
            .align_right(&[1])
            .status_in(0);
        table.print(
            State::ALL
                .into_iter()
                .filter(|state| has(*state))
                .map(|state| {
                    let total = sums(having(state).map(|(row, _)| row));
                    [
                        match state {
                            State::AwaitingBank => "waiting for the bank".to_owned(),
                            _ => state.name().replace('_', " "),
                        },
                        having(state).count().to_string(),
                        total,
                    ]
                }),
        );
        let failures: Vec<_> = (rows.iter().zip(outcomes))
            .filter(|(_, it)| it.state == State::Failed || it.state.is_unpaid_by_bank())
            .collect();
        if !failures.is_empty() {
            let describe = |(row, outcome): &(&Row, &Outcome)| {
                format!("line {}: {}", row.line, outcome.detail)
            };
            say(examples(failures.iter().map(describe)));
        }
        say(format_args!("Each row's outcome is in {}", path.display()));
    })?;
    let is_unpaid_by_bank = outcomes.iter().any(|it| it.state.is_unpaid_by_bank());
    if is_unpaid_by_bank {
        note(UNPAID_BY_BANK);
    }
    let exit = if has(State::Failed) {
        Exit::SagaFailed
    } else if [State::InProgress, State::Unknown, State::NotSent]
        .into_iter()
        .any(has)
    {
        Exit::Unfinished
    } else {
        return Ok(if is_unpaid_by_bank {
            Exit::SagaFailed
        } else {
            Exit::Done
        });
    };
    note("Run the same command again to pay the rest. It pays nobody twice.");
    Ok(exit)
}

fn sums<'a>(rows: impl IntoIterator<Item = &'a Row>) -> String {
    let sums = totals(rows)
        .into_iter()
        .map(|(currency, (_, sum))| money(sum, currency));
    sums.collect::<Vec<_>>().join(" + ")
}
