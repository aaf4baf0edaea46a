//! Publishes again the requests that have had no outcome for too long. The orchestrator starts a
//! saga for one that it never got, and otherwise replies with the saga's snapshot.
//!
//! Sagas at rest can be very many. They are left alone for as long as the orchestrator has
//! the same ones in the same phases, since no snapshot of them can then have been lost.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use parking_lot::Mutex;
use remit_contracts::{BankOutcome, Phase, SagaId, Timestamp, inspection::Resting};
use remit_messaging::{Change, ResendThrottle, Work};
use remit_runtime::{Process, all_or_each, metrics::RETRIES};
use remit_web::internal;

use super::{SYSTEM, aggregate};
use crate::{
    App,
    domain::{LostSnapshots, OpenWork, Record},
    store,
};

const COMPARE_EVERY: Duration = Duration::from_secs(2);

pub fn start(process: &Process, app: &App) {
    let lost = Arc::new(Mutex::new(LostSnapshots::default()));
    (app.database).every(process, "comparing work at rest", COMPARE_EVERY, {
        let (app, lost) = (app.clone(), lost.clone());
        move || compare_work_at_rest(app.clone(), lost.clone())
    });
    let timed = app.clone();
    (app.database).every(
        process,
        "announcing again",
        ResendThrottle::ROUND,
        move || {
            let with_resting = lost.lock().is_likely();
            announce_due_requests(timed.clone(), with_resting)
        },
    );
}

/// A failed call to the orchestrator changes nothing. Reconciliation also resends lost outcomes.
async fn compare_work_at_rest(app: App, lost: Arc<Mutex<LostSnapshots>>) -> sqlx::Result<()> {
    let ours = store::inspection::resting(&app.database.reads).await?;
    if ours == Resting::default() {
        *lost.lock() = LostSnapshots::default();
        return Ok(());
    }
    let theirs = (app.peers).call(internal::RESTING, &());
    if let Ok(theirs) = theirs.await {
        lost.lock().compare(ours.digest, theirs.digest);
    }
    Ok(())
}

async fn announce_due_requests(app: App, with_resting: bool) -> sqlx::Result<()> {
    let now = remit_runtime::now();
    let allowance = app.resend_throttle.next_round(now);
    let due =
        store::progress::due_to_announce(&app.database.writes, allowance, with_resting).await?;
    let failed = all_or_each(due, |ids| announce(&app, ids, now)).await?;
    store::progress::put_off(&app.database.writes, &failed).await
}

async fn announce(app: &App, due: Vec<SagaId>, now: Timestamp) -> sqlx::Result<()> {
    let mut work = app.messaging.begin().await?;
    // Under the lock, so that another replica's round doesn't announce them too.
    let mut due = store::progress::lock(work.connection(), &due)
        .await?
        .progress;
    due.retain(|_, progress| progress.claim_announcement(now));
    store::progress::update(work.connection(), &due).await?;

    let ids: Vec<_> = due.into_keys().collect();
    publish(&mut work, &ids, ("AnnounceAgain", SYSTEM)).await?;
    work.commit().await?;
    RETRIES.add(["announcement"], ids.len());
    Ok(())
}

/// Tells each withdrawal's saga how the payment has ended. Returns those that are in flight again.
pub(super) async fn announce_bank_outcomes(
    work: &mut Work,
    mut outcomes: BTreeMap<SagaId, BankOutcome>,
    actor: &str,
) -> sqlx::Result<OpenWork> {
    let (ids, mut woken) = (
        Vec::from_iter(outcomes.keys().copied()),
        OpenWork::default(),
    );
    if ids.is_empty() {
        return Ok(woken);
    }
    let mut known = store::progress::lock(work.connection(), &ids)
        .await?
        .progress;
    for (id, progress) in &mut known {
        woken.add(None, (progress.phase == Phase::AwaitingBank).into());
        if let Some(outcome) = outcomes.remove(id) {
            progress.note_bank_outcome(outcome, remit_runtime::now());
        }
    }
    store::progress::update(work.connection(), &known).await?;
    publish(work, &ids, ("AnnounceBankOutcome", actor)).await?;
    Ok(woken)
}

pub(super) async fn publish(
    work: &mut Work,
    ids: &[SagaId],
    (command, actor): (&'static str, &str),
) -> sqlx::Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    let now = remit_runtime::now();
    for record in store::transactions::find_all_bare(work.connection(), ids).await? {
        work.publish(&record.announcement(now))?;
        let Record {
            request, progress, ..
        } = record;
        work.log(Change {
            idempotency_key: Some(request.idempotency_key),
            version_before: progress.saga_version.into(),
            version_after: progress.saga_version.into(),
            outcome: "announced_again",
            ..Change::new(command, actor, aggregate(request.id))
        });
    }
    Ok(())
}
