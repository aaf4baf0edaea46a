//! Who has what: accounts, holds and the append-only ledger. Only this service moves money.

pub mod domain;
mod downloads;
mod handlers;
mod http;
mod store;

use std::sync::Arc;

use axum::Router;
use parking_lot::Mutex;
use remit_contracts::{Service, ledger::Run};
use remit_messaging::Messaging;
use remit_runtime::{Database, Gathering, Process, StartError};
use remit_web::{GroupCommit, feed::Feed};
use sqlx::migrate::Migrator;

use crate::{
    domain::QueueClock,
    handlers::{
        close_ledger::Closing,
        make_checkpoints::Checkpoints,
        make_seals::Sealer,
        open_accounts::{Opened, Opening, open_accounts},
    },
};

static MIGRATOR: Migrator = sqlx::migrate!("../../migrations/account");

#[derive(Clone)]
struct App {
    database: Database,
    messaging: Messaging,
    openings: GroupCommit<Opening, Opened>,
    downloads: downloads::Downloads,
    queue_clock: Arc<Mutex<QueueClock>>,
    feed: Feed,
    closing: Closing,
    checkpoints: Checkpoints,
    sealer: Arc<Sealer>,
}

pub fn start(process: &Process) -> Result<Router, StartError> {
    let database = Database::open(process, Service::Account, &MIGRATOR)?;
    let messaging = Messaging::start(process, Service::Account, &database)?;
    let openings = GroupCommit::start(process, "opening accounts", Gathering::NEVER, {
        let messaging = messaging.clone();
        move |batch| open_accounts(messaging.clone(), batch)
    });
    let app = App {
        feed: Feed::start(process, Service::Account, &database)?,
        closing: Closing::start(process, &database),
        checkpoints: Checkpoints::start(process, &database),
        sealer: Arc::new(Sealer::from_settings()?),
        database,
        messaging,
        openings,
        downloads: Default::default(),
        queue_clock: Arc::default(),
    };

    app.messaging.consume::<Run>(app.clone());
    handlers::make_seals::start(process, &app);
    http::api().serve(app.clone(), &app.database)
}
