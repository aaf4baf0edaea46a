//! Tries stored provider calls until each has an outcome.
//!
//! This runs apart from the consumers and outside any transaction, so a slow provider delays only
//! the sagas that need it.

use std::time::{Duration, SystemTime};

use remit_provider::{Call, Outcome, Stripe, Tries, Unsettled};
use remit_runtime::{LeasedWork, Process, Running, StartError, explain, settings, with_db_timeout};

use super::batch::{Batch, caused_by_system};
use crate::{
    App,
    domain::decide::{self, CallUpdate},
    store::{self, provider_calls::Claimed},
    telemetry::ProviderTry,
};

#[derive(Clone)]
pub struct Provider {
    pub stripe: Stripe,
    /// How long a claimed call is hidden from other claims. If a try outlasts the lease, the call
    /// is repeated, which is safe.
    lease: Duration,
    concurrency: usize,
}

impl Provider {
    pub fn from_settings() -> Result<Option<Self>, StartError> {
        let Some(url) = settings::optional::<String>("REMIT_PROVIDER_URL")? else {
            return Ok(None);
        };
        let key: String = settings::required("REMIT_PROVIDER_KEY")?;
        let timeout = settings::seconds("REMIT_PROVIDER_TIMEOUT_SECONDS", 10)?;
        Ok(Some(Self {
            stripe: Stripe::new(&url, &key, timeout)?,
            lease: timeout * 2,
            concurrency: settings::count("REMIT_PROVIDER_CONCURRENCY", 32)? as usize,
        }))
    }
}

pub fn start(process: &Process, app: &App) {
    if let Some(provider) = app.provider.clone() {
        let calls = ProviderCalls {
            app: app.clone(),
            provider,
        };
        (app.database).run_leased(process, calls, app.calls_stored.clone());
    }
}

struct ProviderCalls {
    app: App,
    provider: Provider,
}

impl LeasedWork for ProviderCalls {
    type Job = Claimed;
    type Lane = ();
    type Outcome = ();

    const NAME: &str = "provider calls";
    const POLL_EVERY: Duration = Duration::from_millis(500);
    /// Use all the time that shutdown allows: a try that is cut off leaves the call's outcome
    /// unknown.
    const GRACE_WHEN_STOPPING: Duration = Duration::MAX;

    fn lane(_: &Claimed) {}

    async fn lease(&self, running: &Running<()>) -> sqlx::Result<Vec<Claimed>> {
        let room = self.provider.concurrency - running.total();
        store::provider_calls::claim(&self.app.database.writes, room, self.provider.lease).await
    }

    /// Each try is recorded in a commit of its own, so that one locked saga delays no other.
    async fn run(&self, Claimed { call, tries }: Claimed) {
        let (correlation_id, operation) = (call.saga_id, call.operation.name());
        let began = SystemTime::now();
        let result = self.provider.stripe.perform(&call, tries).await;
        let measured = ProviderTry::record(&call, began, &result);
        // If recording fails, the lease runs out and the next try fetches the outcome again.
        if let Err(error) = with_db_timeout(record(&self.app, call, tries, result, measured)).await
        {
            tracing::warn!(%correlation_id, operation, error = explain(&error), "can't record a provider call");
        }
    }
}

async fn record(
    app: &App,
    call: Call,
    tries: Tries,
    result: Result<Outcome, Unsettled>,
    measured: ProviderTry,
) -> sqlx::Result<()> {
    let id = call.saga_id;
    let mut batch = Batch::lock(app, app.messaging.begin().await?, vec![id]).await?;
    measured.trace(batch.saga(id));
    let (update, input) = decide::on_provider_try(call.clone(), tries, result, batch.now);
    let connection = batch.work.connection();
    let command = match update {
        CallUpdate::Settle(outcome) => {
            store::provider_calls::settle(connection, &call, &outcome).await?;
            "ProviderAnswered"
        }
        CallUpdate::RetryAt(time) => {
            store::provider_calls::put_off(connection, &call, time).await?;
            "ProviderUnsettled"
        }
    };
    batch.feed(id, input, caused_by_system(command, id))?;
    batch.commit().await
}
