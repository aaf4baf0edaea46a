//! What an operator can ask: a run, or that some of its discrepancies count as dealt with.

use remit_api::Scope;
use remit_messaging::Work;
use remit_web::{
    Caller,
    idempotency::{KeyReused, Keyed, Replayed, write_once},
};
use uuid::Uuid;

use crate::{App, reconciliation::store};

const MOST_IN_PROGRESS: i64 = 32;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{MOST_IN_PROGRESS} reconciliations are already waiting for their turn")]
    TooMany,
    #[error("names {0}, which this reconciliation does not list")]
    NotListed(Uuid),
    #[error(transparent)]
    KeyReused(#[from] KeyReused),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

pub async fn request_run(
    app: &App,
    caller: &Caller,
    scope: Scope,
    keyed: Option<Keyed>,
) -> Result<(Uuid, Replayed), Error> {
    let id = remit_contracts::new_id();
    let write = async |mut work: Work| {
        let (connection, by) = (work.connection(), &caller.subject);
        if !store::runs::request(connection, id, scope, by, MOST_IN_PROGRESS).await? {
            return Err(Error::TooMany);
        }
        work.commit().await?;
        app.reconciler.requested.notify_one();
        Ok(id)
    };
    let work = app.messaging.begin().await?;
    write_once(work, keyed.as_ref(), id, write, async |earlier| Ok(earlier)).await
}

pub async fn acknowledge(
    app: &App,
    caller: &Caller,
    run: Uuid,
    ids: &[Uuid],
    reason: &str,
    keyed: Option<Keyed>,
) -> Result<Replayed, Error> {
    let write = |work| record_acknowledgements(work, caller, run, ids, reason);
    let work = app.messaging.begin().await?;
    let ((), replayed) = write_once(work, keyed.as_ref(), run, write, async |_| Ok(())).await?;
    Ok(replayed)
}

async fn record_acknowledgements(
    mut work: Work,
    caller: &Caller,
    run: Uuid,
    ids: &[Uuid],
    reason: &str,
) -> Result<(), Error> {
    let connection = work.connection();
    let listed = store::discrepancies::found_by(connection, run, ids).await?;
    if let Some(unknown) = ids.iter().find(|id| !listed.contains(id)) {
        return Err(Error::NotListed(*unknown));
    }
    store::acknowledgements::record(connection, run, &listed, &caller.subject, reason).await?;
    // If a later run no longer found a discrepancy, end its acknowledgement now, so that a
    // recurrence is reported.
    if let Some(later) = store::runs::latest_completed_after(connection, run).await?
        && let Some(covered) = &later.progress
    {
        store::acknowledgements::end_those_gone(connection, later.id, covered, Some(&listed))
            .await?;
    }
    work.commit().await?;

    let (actor, count) = (caller.actor(), listed.len());
    tracing::info!(reconciliation_id = %run, actor, count, "acknowledged discrepancies");
    Ok(())
}
