//! The orchestrator: runs each saga to its end, through the ledger and the payment provider.
//!
//! The saga is in [`domain`], `handlers`, `store` and `http`. What operators need beside it has
//! folders of its own: [`reconciliation`], `dead_letters` and `status`.

mod dead_letters;
pub mod domain;
mod handlers;
mod http;
pub mod reconciliation;
mod status;
mod store;
mod telemetry;

use std::sync::Arc;

use axum::Router;
use chrono::TimeDelta;
use remit_contracts::{Movement, Service, Topic, ledger::AccountEvent};
use remit_messaging::{LagProbe, Messaging, ResendThrottle};
use remit_runtime::{Database, Process, StartError, settings};
use remit_web::{Peers, Watch};
use sqlx::migrate::Migrator;
use strum::VariantArray;
use tokio::sync::Notify;

use crate::{
    domain::LedgerSteps, handlers::call_provider::Provider, reconciliation::handlers::Reconciler,
    status::activity::counter::Activity,
};

static MIGRATOR: Migrator = sqlx::migrate!("../../migrations/orchestrator");

#[derive(Clone)]
struct App {
    process: Process,
    database: Database,
    messaging: Messaging,
    peers: Peers,
    provider: Option<Provider>,
    watch: Watch,
    resend_throttle: ResendThrottle,
    /// Notified after a commit that stores a provider call.
    calls_stored: Arc<Notify>,
    reserve_timeout: TimeDelta,
    customer_timeout: TimeDelta,
    ledger_steps: Option<LedgerSteps>,
    activity: Activity,
    reconciler: Reconciler,
    lag_probes: Arc<[LagProbe]>,
}

pub fn start(process: &Process) -> Result<Router, StartError> {
    let database = Database::open(process, Service::Orchestrator, &MIGRATOR)?;
    let reads = database.reads.clone();
    let messaging = Messaging::start(process, Service::Orchestrator, &database)?;
    let app = App {
        process: process.clone(),
        peers: Peers::from_settings()?,
        provider: Provider::from_settings()?,
        watch: Watch::start(process, &database, move |ids| {
            store::sagas::at_rest(reads.clone(), ids)
        }),
        resend_throttle: ResendThrottle::default(),
        calls_stored: Arc::default(),
        reserve_timeout: TimeDelta::from_std(settings::seconds(
            "REMIT_RESERVE_TIMEOUT_SECONDS",
            300,
        )?)?,
        customer_timeout: TimeDelta::from_std(settings::seconds(
            "REMIT_CUSTOMER_TIMEOUT_SECONDS",
            1800,
        )?)?,
        ledger_steps: settings::optional("REMIT_LEDGER_STEPS")?,
        activity: Activity::default(),
        reconciler: Reconciler::from_settings()?,
        lag_probes: (Topic::VARIANTS.iter())
            .map(|topic| LagProbe::new(messaging.kafka(), *topic))
            .collect(),
        database,
        messaging,
    };

    telemetry::start();
    app.messaging.consume::<Movement>(app.clone());
    app.messaging.consume::<AccountEvent>(app.clone());
    handlers::keep_time::start(process, &app);
    handlers::call_provider::start(process, &app);
    handlers::report_missing_provider::start(process, &app);
    handlers::prune_steps::start(process, &app)?;

    app.messaging.consume_dead_letters(app.clone());
    reconciliation::handlers::start(process, &app)?;
    status::gauges::start(&app);
    status::activity::counter::start(process, &app)?;

    let mut api = http::api();
    api.public = (api.public.merge(status::routes()))
        .merge(dead_letters::http::routes())
        .merge(reconciliation::http::routes());
    api.serve(app.clone(), &app.database)
}
