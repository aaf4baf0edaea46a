//! Cancels a withdrawal to a bank account, unless a payment file has it.

use remit_contracts::SagaId;
use remit_messaging::Work;
use remit_web::{
    Caller, Problem,
    idempotency::{Keyed, Replayed, write_once},
};

use crate::{
    App,
    domain::{Record, bank::canceled},
    handlers::announce_again::announce_bank_outcomes,
    store,
};

pub async fn cancel_withdrawal(
    app: &App,
    caller: &Caller,
    id: SagaId,
    reason: Option<&str>,
    keyed: Option<Keyed>,
) -> Result<(Record, Replayed), Problem> {
    let write = async |mut work: Work| {
        // Under this lock, the saga's snapshot can't add the payout meanwhile.
        store::progress::lock(work.connection(), &[id]).await?;
        let record = store::transactions::find_bare(work.connection(), id).await?;
        let record = record.ok_or_else(|| Problem::not_found("withdrawal", id))?;
        if record.request.movement.paying_bank_account().is_none() {
            return Err(Problem::invalid_state(
                "only a withdrawal to a bank account can be canceled",
            ));
        }
        if record.progress.has_ended() {
            return Err(Problem::invalid_state(format!(
                "the withdrawal has already {}",
                record.progress.status
            )));
        }
        let outcome = canceled("canceled", &caller.actor(), reason);
        if let Some(file) = store::bank::payouts::cancel(work.connection(), id, &outcome).await? {
            return Err(Problem::invalid_state(format!(
                "the withdrawal is in payment file {file}, which the bank may have"
            )));
        }
        if record.progress.bank_outcome.is_some() {
            return Err(Problem::invalid_state("the withdrawal is already ending"));
        }
        let outcomes = [(id, outcome)].into();
        let woken = announce_bank_outcomes(&mut work, outcomes, &caller.actor()).await?;
        work.commit().await?;
        app.backlog.apply(&woken);
        Ok(())
    };
    let work = app.messaging.begin().await?;
    let ((), replayed) = write_once(work, keyed.as_ref(), id.0, write, async |_| {
        Ok::<_, Problem>(())
    })
    .await?;
    let record = store::transactions::find(&app.database.reads, id).await?;
    Ok((record.ok_or(sqlx::Error::RowNotFound)?, replayed))
}
