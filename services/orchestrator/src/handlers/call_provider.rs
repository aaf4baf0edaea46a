//! Tries stored provider calls until each has an outcome.
//!
//! This runs apart from the consumers and outside any transaction, so a slow provider delays only
//! the sagas that need it.

use std::time::{Duration, SystemTime};

use chrono::TimeDelta;
use futures_util::{StreamExt, stream::FuturesUnordered};
use remit_provider::{Call, Outcome, Stripe, Tries, Unsettled};
use remit_runtime::{Process, StartError, explain, settings, with_db_timeout};

use super::batch::{Batch, caused_by_system};
use crate::{
    App,
    domain::Input,
    store::{self, provider_calls::Claimed},
    telemetry::ProviderTry,
};

const POLL_EVERY: Duration = Duration::from_millis(500);
const FIRST_RETRY: TimeDelta = TimeDelta::milliseconds(500);
/// A call is tried at least this often, until it is old enough for that to be wasteful.
const LONGEST_RETRY_AT_FIRST: TimeDelta = TimeDelta::seconds(10);
const LONGEST_RETRY: TimeDelta = TimeDelta::minutes(15);
/// A call that has failed for this long is shown to an operator.
const PATIENCE: TimeDelta = TimeDelta::minutes(15);

#[derive(Clone)]
pub struct Provider {
    pub stripe: Stripe,
    /// How long a try has a call to itself. One that outlasts it is still safe, only repeated.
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
        process.spawn_draining(
            "provider calls",
            run(process.clone(), app.clone(), provider),
        );
    }
}

async fn run(process: Process, app: App, provider: Provider) {
    let mut running = FuturesUnordered::new();
    let claim_and_wait = async {
        app.database.migrated().await;
        loop {
            let room = provider.concurrency - running.len();
            let due = store::provider_calls::claim(&app.database.writes, room, provider.lease);
            let due = with_db_timeout(due).await.inspect_err(|error| {
                tracing::warn!(error = explain(error), "can't read provider calls")
            });
            for claimed in due.unwrap_or_default() {
                running.push(tokio::spawn(try_once(
                    app.clone(),
                    provider.stripe.clone(),
                    claimed,
                )));
            }
            tokio::select! {
                Some(_) = running.next() => {}
                () = app.calls_stored.notified() => {}
                () = tokio::time::sleep(POLL_EVERY) => {}
            }
        }
    };
    tokio::select! {
        () = claim_and_wait => {}
        () = process.stopping() => {}
    }
    running.count().await;
}

async fn try_once(app: App, stripe: Stripe, claimed: Claimed) {
    let Claimed { call, tries } = claimed;
    let (correlation_id, operation) = (call.saga_id, call.operation.name());
    let began = SystemTime::now();
    let result = stripe.perform(&call, tries).await;
    let measured = ProviderTry::record(&call, began, &result);
    // If this fails, the lease runs out and the next try finds out the same again.
    if let Err(error) = with_db_timeout(record(&app, call, tries, result, measured)).await {
        tracing::warn!(%correlation_id, operation, error = explain(&error), "can't record a provider call");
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
    measured.trace(batch.saga(id).as_deref());
    match result {
        Ok(outcome) => {
            store::provider_calls::settle(batch.work.connection(), &call, &outcome).await?;
            let input = Input::ProviderAnswered { call, outcome };
            batch.feed(id, input, caused_by_system("ProviderAnswered", id))?;
        }
        Err(unsettled) => {
            let age = batch.now - tries.first_at;
            let retry_at = batch.now + retry_delay(tries.earlier, age);
            store::provider_calls::put_off(batch.work.connection(), &call, retry_at).await?;
            let input = Input::ProviderUnsettled {
                call,
                reason: unsettled.to_string(),
                needs_a_person: needs_a_person(&unsettled, age),
                retry_at,
            };
            batch.feed(id, input, caused_by_system("ProviderUnsettled", id))?;
        }
    }
    batch.commit().await
}

fn retry_delay(earlier_tries: u32, age: TimeDelta) -> TimeDelta {
    let longest = (age / 10).clamp(LONGEST_RETRY_AT_FIRST, LONGEST_RETRY);
    (FIRST_RETRY * (1 << earlier_tries.min(16))).min(longest)
}

fn needs_a_person(unsettled: &Unsettled, age: TimeDelta) -> bool {
    match unsettled {
        // A refund can be pending for days.
        Unsettled::Pending { .. } => false,
        Unsettled::KeyRejected { .. }
        | Unsettled::Missing { .. }
        | Unsettled::Mismatch { .. }
        | Unsettled::MalformedId(_) => true,
        _ => age > PATIENCE,
    }
}
