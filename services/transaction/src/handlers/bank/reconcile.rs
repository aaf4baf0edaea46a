//! Compares a bank account's book in the ledger with its statements.

use remit_api::BankReconciliation;
use remit_web::{Problem, internal};

use crate::{
    App,
    domain::bank::{self, BankAccount},
    store::bank::{differences, state},
};

const MOST_OF_A_CAUSE: i64 = 100;

/// There is no snapshot across two databases, so the book is read before and after the rest.
pub async fn reconcile(app: &App, account: &BankAccount) -> Result<BankReconciliation, Problem> {
    let before = app.peers.call(internal::BANK_BOOK, &account.id).await?;
    let mut snapshot = (app
        .database
        .reads
        .begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ"))
    .await?;
    let history = state::read_history(&mut snapshot, account.id).await?;
    let differences = differences::read(&mut snapshot, account.id, MOST_OF_A_CAUSE).await?;
    let is_booking = differences::is_booking(&mut snapshot, account.id).await?;
    snapshot.commit().await?;
    let book = app.peers.call(internal::BANK_BOOK, &account.id).await?;

    let at_the_bank = i64::try_from(-book).map_err(|error| Problem::internal(&error))?;
    Ok(bank::reconcile(
        account,
        history.as_ref(),
        differences,
        at_the_bank,
        is_booking || book != before,
    ))
}
