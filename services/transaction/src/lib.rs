//! The transaction service: accepts requests to move money, publishes them, and records their
//! outcomes. The bank's files are requests too.

mod backlog;
pub mod domain;
mod handlers;
mod http;
mod metrics;
mod store;
mod waves;
mod webhook_client;

use std::{ops::Deref, sync::Arc, time::Duration};

use axum::Router;
use remit_contracts::{SagaSnapshot, Service};
use remit_messaging::{Messaging, ResendThrottle};
use remit_runtime::{Database, Process, StartError, settings};
use remit_web::{GroupCommit, Peers, Watch, feed::Feed};
use sqlx::migrate::Migrator;

use crate::{
    backlog::Backlog,
    handlers::{
        accept_requests::{Admission, Submission, accept_requests},
        bank::Bank,
        send_webhooks::Webhooks,
    },
    waves::Waves,
};

static MIGRATOR: Migrator = sqlx::migrate!("../../migrations/transaction");

/// Cloned several times for every request, so its parts are behind one `Arc`.
#[derive(Clone)]
struct App(Arc<Parts>);

impl Deref for App {
    type Target = Parts;

    fn deref(&self) -> &Parts {
        &self.0
    }
}

struct Parts {
    database: Database,
    messaging: Messaging,
    peers: Peers,
    intake: GroupCommit<Submission, Admission>,
    backlog: Backlog,
    watch: Watch,
    feed: Feed,
    resend_throttle: ResendThrottle,
    webhooks: Webhooks,
    bank: Bank,
    has_provider: bool,
}

pub fn start(process: &Process) -> Result<Router, StartError> {
    let database = Database::open(process, Service::Transaction, &MIGRATOR)?;
    let messaging = Messaging::start(process, Service::Transaction, &database)?;
    let backlog = Backlog::start(process, &database)?;
    let reads = database.reads.clone();
    let watch = Watch::start(process, &database, move |ids| {
        store::transactions::at_rest(reads.clone(), ids)
    });
    let longest_gap =
        Duration::from_millis(settings::or("REMIT_GATHER_MILLISECONDS", 25_u8)?.into());
    let waves = Waves::new((watch.clone(), backlog.clone()), longest_gap);
    let intake = GroupCommit::start(process, "accepting requests", waves, {
        let (messaging, backlog) = (messaging.clone(), backlog.clone());
        move |batch| accept_requests(messaging.clone(), backlog.clone(), batch)
    });
    let app = App(Arc::new(Parts {
        peers: Peers::from_settings()?,
        watch,
        feed: Feed::start(process, Service::Transaction, &database)?,
        resend_throttle: ResendThrottle::default(),
        webhooks: Webhooks::start(process, &database)?,
        bank: Bank::default(),
        has_provider: settings::optional::<String>("REMIT_PROVIDER_URL")?.is_some(),
        database,
        messaging,
        intake,
        backlog,
    }));

    metrics::start(&app.database);
    app.messaging.consume::<SagaSnapshot>(app.clone());
    handlers::announce_again::start(process, &app);
    handlers::bank::book_entries::start(process, &app);
    http::api().serve(app.clone(), &app.database)
}
