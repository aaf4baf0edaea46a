//! Wakes the sagas whose deadline has come, or whose command seems to be lost.
//!
//! Each saga's due time is in its row, so more replicas don't mean more frequent resends.

use remit_contracts::SagaId;
use remit_messaging::ResendThrottle;
use remit_runtime::{Process, all_or_each};

use super::batch::{Batch, caused_by_system};
use crate::{App, domain::Input, store};

const MOST_DEADLINES_PER_ROUND: usize = 1000;

pub fn start(process: &Process, app: &App) {
    let timed = app.clone();
    (app.database).every(process, "saga timers", ResendThrottle::ROUND, move || {
        wake_due_sagas(timed.clone())
    });
}

async fn wake_due_sagas(app: App) -> sqlx::Result<()> {
    let now = remit_runtime::now();
    let resends = app.resend_throttle.next_round(now);
    let due =
        store::sagas::due(&app.database.writes, now, MOST_DEADLINES_PER_ROUND, resends).await?;
    let failed = all_or_each(due, |ids| wake(&app, ids)).await?;
    store::sagas::put_off(&app.database.writes, &failed).await
}

async fn wake(app: &App, due: Vec<SagaId>) -> sqlx::Result<()> {
    let mut batch = Batch::lock(app, app.messaging.begin().await?, due.clone()).await?;
    for id in due {
        batch.feed(id, Input::TimePassed, caused_by_system("TimePassed", id))?;
    }
    batch.commit().await
}
