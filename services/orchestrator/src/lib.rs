//! How far it got: runs each saga to its end, through the ledger and the payment provider.

pub mod domain;
mod handlers;
mod http;
mod store;
mod telemetry;

use std::sync::Arc;

use axum::Router;
use chrono::TimeDelta;
use remit_contracts::{Movement, Service, Topic, ledger::AccountEvent};
use remit_messaging::{LagProbe, Messaging, Pace};
use remit_runtime::{Database, Process, StartError, settings};
use remit_web::{Peers, Watch};
use sqlx::migrate::Migrator;
use strum::VariantArray;
use tokio::sync::Notify;

use crate::handlers::{call_provider::Provider, count_activity::Activity, reconcile::Reconciler};

static MIGRATOR: Migrator = sqlx::migrate!("../../migrations/orchestrator");

#[derive(Clone)]
struct App {
    process: Process,
    database: Database,
    messaging: Messaging,
    peers: Peers,
    provider: Option<Provider>,
    watch: Watch,
    pace: Pace,
    /// Rung after a commit that stores a provider call.
    calls_stored: Arc<Notify>,
    reserve_timeout: TimeDelta,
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
        pace: Pace::default(),
        calls_stored: Arc::default(),
        reserve_timeout: TimeDelta::from_std(settings::seconds(
            "REMIT_RESERVE_TIMEOUT_SECONDS",
            300,
        )?)?,
        activity: Activity::default(),
        reconciler: Reconciler::from_settings()?,
        lag_probes: (Topic::VARIANTS.iter())
            .map(|topic| LagProbe::new(messaging.kafka(), *topic))
            .collect(),
        database,
        messaging,
    };

    telemetry::start();
    http::gauges::start(&app);
    app.messaging.consume::<Movement>(app.clone());
    app.messaging.consume::<AccountEvent>(app.clone());
    app.messaging.consume_dead_letters(app.clone());
    handlers::keep_time::start(process, &app);
    handlers::call_provider::start(process, &app);
    handlers::report_missing_provider::start(process, &app);
    handlers::prune_steps::start(process, &app)?;
    handlers::count_activity::start(process, &app)?;
    handlers::reconcile::start(process, &app)?;
    http::api().serve(app.clone(), &app.database)
}
