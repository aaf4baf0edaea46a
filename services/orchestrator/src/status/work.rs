//! The work that is open: sagas, dead letters, discrepancies, and outcomes not yet projected.

use chrono::TimeDelta;
use remit_api::{DeadLetterCounts, LatestReconciliation, OldestSaga, Projection, SagaCounts};
use remit_contracts::{Phase, Timestamp};
use remit_web::{Problem, internal};

use super::store::open_sagas;
use crate::{App, dead_letters, reconciliation::store::runs, store};

pub struct Work {
    pub sagas: SagaCounts,
    pub dead_letters: DeadLetterCounts,
    pub reconciliation: Option<LatestReconciliation>,
    /// Contradicting replies that no reconciliation has reported yet.
    pub contradictions: i64,
}

/// Present when at least one accepted request has no saga yet.
pub struct Unstarted {
    oldest: OldestSaga,
    open_transactions: i64,
}

/// While a request has no saga yet, the open transactions are the better count.
pub fn including_unstarted(sagas: SagaCounts, unstarted: Option<Unstarted>) -> SagaCounts {
    let Some(unstarted) = unstarted else {
        return sagas;
    };
    let candidates = sagas.oldest_open.into_iter().chain([unstarted.oldest]);
    SagaCounts {
        in_progress: sagas.in_progress.max(unstarted.open_transactions),
        oldest_open: candidates.min_by_key(|saga| saga.id),
        ..sagas
    }
}

pub async fn read(app: &App, now: Timestamp) -> sqlx::Result<Work> {
    let pool = &app.database.reads;
    let open = open_sagas(pool).await?;
    let oldest = store::sagas::find_all(pool, open.oldest.as_slice()).await?;
    let run = runs::latest_ended(pool).await?;
    let reported_until = (run.as_ref().and_then(|run| run.progress.as_ref()))
        .map_or(Timestamp::UNIX_EPOCH, |progress| progress.started_at);

    Ok(Work {
        sagas: SagaCounts {
            in_progress: open.in_progress,
            awaiting_capture: open.awaiting_capture,
            awaiting_customer: open.awaiting_customer,
            awaiting_bank: open.awaiting_bank,
            needs_attention: open.needs_attention,
            oldest_open: oldest.first().map(|saga| OldestSaga {
                id: saga.id,
                kind: saga.movement().kind.into(),
                phase: saga.phase().into(),
                created_at: saga.movement().created_at,
                age_seconds: seconds(now - saga.movement().created_at),
            }),
        },
        dead_letters: DeadLetterCounts {
            open: dead_letters::store::count_open(pool).await?,
        },
        reconciliation: run.map(|run| LatestReconciliation {
            id: run.id,
            status: run.status,
            finished_at: run.finished_at,
            unrepaired: run.unrepaired_count,
        }),
        contradictions: store::contradictions::count_since(pool, reported_until).await?,
    })
}

/// Reads how far transactions lag behind their sagas, and the oldest request with no saga yet.
pub async fn read_projection(
    app: &App,
    now: Timestamp,
) -> Result<(Projection, Option<Unstarted>), Problem> {
    let open = app.peers.call(internal::OPEN_TRANSACTIONS, &()).await?;
    let ids = Vec::from_iter(open.oldest.iter().map(|asked| asked.id));
    let sagas = store::sagas::find_all(&app.database.reads, &ids).await?;

    let first_ended = sagas.iter().filter_map(|saga| saga.finished_at()).min();
    let projection = Projection {
        open: open.count,
        lag_seconds: first_ended.map_or(0.0, |ended| seconds(now - ended)),
    };
    let mut oldest = open.oldest.into_iter();
    let unstarted = oldest.find(|asked| sagas.iter().all(|saga| saga.id != asked.id));
    let unstarted = unstarted.map(|asked| Unstarted {
        open_transactions: open.count,
        oldest: OldestSaga {
            id: asked.id,
            kind: asked.kind.into(),
            phase: Phase::Accepted.into(),
            created_at: asked.created_at,
            age_seconds: seconds(now - asked.created_at),
        },
    });
    Ok((projection, unstarted))
}

/// Never negative, whatever another machine's clock says.
fn seconds(age: TimeDelta) -> f64 {
    age.num_milliseconds().max(0) as f64 / 1000.0
}
