//! One test's handle on a running stack.

use std::sync::Arc;

use remit_stack::{Options, Service, Stack};
use serde_json::Value;
use sqlx::{Connection, PgConnection};
use tokio::sync::{OnceCell, Semaphore, SemaphorePermit};

use crate::{Caller, Kafka, PATIENCE, Provider, audit::Footprint, eventually};

/// Each stack has a JVM, a Postgres server and five services.
static ROOM_FOR_PRIVATE_STACKS: Semaphore = Semaphore::const_new(2);

/// Never dropped. The stack's watchdog ends it, and removes its folder, when this process ends.
static SHARED: Lasting = OnceCell::const_new();
static SHARED_ONE_BY_ONE: Lasting = OnceCell::const_new();

type Lasting = OnceCell<Result<Arc<Stack>, String>>;

/// A stack with settings of its own, which tests [`borrow`](Remit::borrow) in turn.
pub struct Spare {
    options: fn() -> Options,
    stack: Lasting,
    turn: Semaphore,
}

impl Spare {
    pub const fn new(options: fn() -> Options) -> Self {
        Self {
            options,
            stack: OnceCell::const_new(),
            turn: Semaphore::const_new(1),
        }
    }
}

/// Has the orchestrator send each ledger step by itself.
pub fn one_by_one(options: Options) -> Options {
    options.env(Service::Orchestrator, "REMIT_LEDGER_STEPS", "one-by-one")
}

/// For a test that edits postings, which a seal on the hour could otherwise cover.
pub fn without_seals(options: Options) -> Options {
    options.env(Service::Account, "REMIT_SEAL_KEY", "")
}

async fn start_once(lasting: &Lasting, options: fn() -> Options) -> Arc<Stack> {
    let start = || async {
        let stack = Stack::start(options()).await;
        stack.map(Arc::new).map_err(|error| error.to_string())
    };
    match lasting.get_or_init(start).await {
        Ok(stack) => Arc::clone(stack),
        Err(error) => panic!("the stack did not start: {error}"),
    }
}

/// Make one per test, and hand it to whatever needs it: it notes what the test has touched.
pub struct Remit {
    stack: Arc<Stack>,
    http: reqwest::Client,
    pub(crate) footprint: Footprint,
    private: Option<SemaphorePermit<'static>>,
}

impl Remit {
    /// The stack that all tests share, started on first use. Other tests are at work on it, so
    /// break nothing, and look only at your own accounts.
    pub async fn shared() -> Self {
        Self::on(start_once(&SHARED, Options::temporary).await, None)
    }

    /// Like [`shared`](Self::shared), for a test that stops a saga between two ledger steps.
    pub async fn one_by_one() -> Self {
        let options = || one_by_one(Options::temporary());
        Self::on(start_once(&SHARED_ONE_BY_ONE, options).await, None)
    }

    /// The shared stack of each setting of `REMIT_LEDGER_STEPS`.
    pub async fn in_both_settings() -> [Self; 2] {
        [Self::shared().await, Self::one_by_one().await]
    }

    /// The test has `spare` to itself until this is dropped, and must leave it in working order.
    pub async fn borrow(spare: &'static Spare) -> Self {
        let turn = spare.turn.acquire().await.ok();
        Self::on(start_once(&spare.stack, spare.options).await, turn)
    }

    /// A stack of the test's own, which goes when this is dropped. It takes some 10 s to start.
    pub async fn private(options: Options) -> Self {
        let room = ROOM_FOR_PRIVATE_STACKS.acquire().await.ok();
        match Stack::start(options).await {
            Ok(stack) => Self::on(Arc::new(stack), room),
            Err(error) => panic!("the stack did not start: {error}"),
        }
    }

    fn on(stack: Arc<Stack>, private: Option<SemaphorePermit<'static>>) -> Self {
        // Pooled connections belong to one test's runtime, so each test has its own client.
        let http = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .redirect(reqwest::redirect::Policy::none())
            .timeout(PATIENCE)
            // Sooner than the server would close a connection, so that the two never cross.
            .pool_idle_timeout(std::time::Duration::from_secs(10))
            .build()
            .expect("an HTTP client");
        Self {
            stack,
            http,
            footprint: Footprint::default(),
            private,
        }
    }

    pub fn stack(&self) -> &Stack {
        &self.stack
    }

    pub(crate) fn is_private(&self) -> bool {
        self.private.is_some()
    }

    /// Has the subject `olive`.
    pub fn operator(&self) -> Caller {
        self.caller("operator", "olive")
    }

    /// Has the subject `backend`.
    pub fn service(&self) -> Caller {
        self.caller("service", "backend")
    }

    pub fn customer(&self, subject: &str) -> Caller {
        self.caller("customer", subject)
    }

    pub fn caller(&self, role: &str, subject: &str) -> Caller {
        let token = self.stack.token(role, subject).expect("a token");
        self.anonymous().with_token(token)
    }

    pub fn anonymous(&self) -> Caller {
        Caller::new(self.http.clone(), self.stack.url(), self.footprint.clone())
    }

    pub fn provider(&self) -> Provider {
        let caller = self.anonymous().with_token(self.stack.provider_key());
        Provider(caller.at(self.stack.provider_url()).outside_api())
    }

    pub fn kafka(&self) -> Kafka {
        Kafka::new(self.stack.kafka_brokers(), self.stack.internal_secret())
    }

    /// A connection as `service`'s own role, which sees that service's tables unqualified.
    pub async fn database(&self, service: Service) -> PgConnection {
        let connection = PgConnection::connect(&self.stack.database_url(service)).await;
        connection.unwrap_or_else(|error| panic!("can't connect as {}: {error}", service.name()))
    }

    /// Waits until `sql` gives a row in `service`'s schema.
    pub async fn wait_for_rows(&self, service: Service, sql: &str) {
        let mut database = self.database(service).await;
        eventually(&format!("a row from {sql}"), async || {
            let rows = sqlx::raw_sql(sqlx::AssertSqlSafe(sql))
                .fetch_all(&mut database)
                .await;
            let rows = rows.unwrap_or_else(|error| panic!("{sql}: {error}"));
            rows.first().map(drop).ok_or("none")
        })
        .await;
    }

    /// All that the replicas of `service` have logged.
    pub fn log_text(&self, service: Service) -> String {
        let replicas = self.stack.replicas(service).iter();
        replicas
            .filter_map(|replica| std::fs::read(replica.log_path()).ok())
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
            .collect()
    }

    /// All that the Postgres server with `service`'s schema has logged.
    pub fn postgres_log(&self, service: Service) -> String {
        let log = std::fs::read(self.stack.postgres(service).log_path());
        String::from_utf8_lossy(&log.expect("Postgres's log")).into_owned()
    }

    /// The JSON lines of [`log_text`](Self::log_text) that contain `text`.
    pub fn log_lines(&self, service: Service, text: &str) -> Vec<Value> {
        let log = self.log_text(service);
        let lines = log.lines().filter(|line| line.contains(text));
        lines
            .filter_map(|line| serde_json::from_str(line).ok())
            .collect()
    }
}

/// The logs go with the stack, so a test that fails prints their last complaints.
impl Drop for Remit {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            return;
        }
        for service in Service::ALL {
            let log = self.log_text(service);
            let is_complaint = |line: &&str| {
                let line = line.to_ascii_lowercase();
                ["\"level\":\"warn", "\"level\":\"error", "panicked"]
                    .iter()
                    .any(|mark| line.contains(mark))
            };
            for line in log.lines().rev().filter(is_complaint).take(5) {
                eprintln!("{}: {line}", service.name());
            }
        }
    }
}
