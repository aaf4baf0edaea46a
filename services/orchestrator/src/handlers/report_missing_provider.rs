//! Runs in place of the provider calls when `REMIT_PROVIDER_URL` is not set. Each saga that waits
//! for a call is marked as needing attention, with the missing setting as the reason.
//!
//! The calls themselves stay due, so a replica that has the setting makes them at once.

use std::time::Duration;

use remit_runtime::Process;

use super::batch::{Batch, caused_by_system};
use crate::{App, domain::Input, store};

const LOOK_EVERY: Duration = Duration::from_secs(2);
/// Long enough for another replica to claim the call, if one has the setting.
const UNCLAIMED_FOR: Duration = Duration::from_secs(2);
const MOST_PER_ROUND: i64 = 1000;
const REASON: &str = "the orchestrator has no payment provider: \
                      set REMIT_PROVIDER_URL and REMIT_PROVIDER_KEY there, and restart it";

pub fn start(process: &Process, app: &App) {
    if app.provider.is_none() {
        let reporting = app.clone();
        (app.database).every(process, "calls without a provider", LOOK_EVERY, move || {
            report(reporting.clone())
        });
    }
}

async fn report(app: App) -> sqlx::Result<()> {
    let pool = &app.database.writes;
    let calls = store::provider_calls::unclaimed(pool, UNCLAIMED_FOR, MOST_PER_ROUND).await?;
    if calls.is_empty() {
        return Ok(());
    }
    let ids = calls.iter().map(|call| call.saga_id).collect();
    let mut batch = Batch::lock(&app, app.messaging.begin().await?, ids).await?;
    for call in calls {
        let id = call.saga_id;
        let input = Input::ProviderUnsettled {
            call,
            reason: REASON.to_owned(),
            needs_a_person: true,
            retry_at: batch.now,
        };
        batch.feed(id, input, caused_by_system("ProviderUnsettled", id))?;
    }
    batch.commit().await
}
