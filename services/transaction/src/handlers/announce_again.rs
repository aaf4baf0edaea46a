//! Announces again the requests that have had no outcome for too long. The orchestrator starts one
//! that it never got, and otherwise says how it stands.

use remit_contracts::{SagaId, Timestamp};
use remit_messaging::{Change, Pace};
use remit_runtime::{Process, all_or_each, metrics::RETRIES};

use super::{SYSTEM, aggregate};
use crate::{App, domain::Record, store};

pub fn start(process: &Process, app: &App) {
    let timed = app.clone();
    (app.database).every(process, "announcing again", Pace::ROUND, move || {
        announce_due_requests(timed.clone())
    });
}

async fn announce_due_requests(app: App) -> sqlx::Result<()> {
    let now = remit_runtime::now();
    let allowance = app.pace.next_round(now);
    let due = store::progress::due_to_announce(&app.database.writes, allowance).await?;
    let failed = all_or_each(due, |ids| announce(&app, ids, now)).await?;
    store::progress::put_off(&app.database.writes, &failed).await
}

async fn announce(app: &App, due: Vec<SagaId>, now: Timestamp) -> sqlx::Result<()> {
    let mut work = app.messaging.begin().await?;
    // Under the lock, so that another replica's round doesn't announce them too.
    let mut due = store::progress::lock(work.connection(), &due).await?;
    due.retain(|_, progress| progress.take_turn_to_announce(now));
    store::progress::update(work.connection(), &due).await?;

    let ids: Vec<_> = due.into_keys().collect();
    for Record {
        request, progress, ..
    } in store::transactions::find_all(work.connection(), &ids).await?
    {
        work.publish(&request.announcement(now))?;
        work.log(Change {
            idempotency_key: Some(request.idempotency_key),
            version_before: progress.saga_version.into(),
            version_after: progress.saga_version.into(),
            outcome: "announced_again",
            ..Change::new("AnnounceAgain", SYSTEM, aggregate(request.id))
        });
    }
    work.commit().await?;
    RETRIES.add(["announcement"], ids.len());
    Ok(())
}
