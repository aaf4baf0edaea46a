//! The systems that Remit is compared with. Each keeps its books in the same two tables, on a
//! Postgres that is set up exactly as Remit's is.

mod engine;
pub mod isolation;

use std::sync::Arc;

use anyhow::{Result, ensure};
use remit_stack::{Service, Stack};
use sqlx::{Connection, PgConnection};

use self::engine::{Engine, EngineSender};
use crate::host;
use crate::load::{Reply, Sender};
use crate::options::{Options, System};
use crate::record::{AccountBalance, Record, Transfer};
use crate::subject::Subject;
use crate::usage::Processes;

pub use self::engine::ensure_installed;

pub struct Peer {
    system: System,
    /// `None` for plain SQL.
    engine: Option<Engine>,
    stack: Stack,
    database_url: String,
    record: Arc<Record>,
}

impl Peer {
    pub async fn start(system: System, options: &Options) -> Result<Self> {
        eprintln!("Starting {}", system.name());
        let stack = options.stack(None).without_services();
        let stack = Stack::start(stack.allow_mock_broker(true)).await?;
        // A stack always starts a broker. It is stopped, so that it takes no CPU from the peer.
        for broker in stack.brokers() {
            broker.crash().await;
        }
        host::warn_unless_on_disk(stack.data_dir());
        let database_url = stack.superuser_url(Service::Account);
        open_accounts(&database_url, options.accounts).await?;
        let engine = match system {
            System::Restate | System::RestateAtomic => {
                Some(Engine::restate(system, options, stack.data_dir(), &database_url).await?)
            }
            System::Dbos => Some(Engine::dbos(options, stack.data_dir(), &database_url).await?),
            System::Sql | System::Remit => None,
        };
        Ok(Self {
            system,
            engine,
            stack,
            database_url,
            record: Arc::new(Record::default().grown_to(options.accounts)),
        })
    }

    pub async fn stop(self) {
        drop(self.engine);
        self.stack.shutdown().await;
    }
}

async fn open_accounts(database_url: &str, count: u32) -> Result<()> {
    let database = &mut PgConnection::connect(database_url).await?;
    let schema = sqlx::raw_sql(include_str!("../../peers/schema.sql"));
    schema.execute(&mut *database).await?;
    sqlx::query("INSERT INTO peer.accounts (number) SELECT generate_series(0, $1 - 1)")
        .bind(count.cast_signed())
        .execute(&mut *database)
        .await?;
    sqlx::query("ANALYZE peer.accounts")
        .execute(database)
        .await?;
    Ok(())
}

impl Subject for Peer {
    fn system(&self) -> System {
        self.system
    }

    fn record(&self) -> Arc<Record> {
        Arc::clone(&self.record)
    }

    fn processes(&self) -> Result<Processes> {
        let postgres = self.stack.postgres(Service::Account).pid();
        let postgres = postgres.map(|pid| ("postgres".to_owned(), pid));
        let engine = self.engine.iter().flat_map(Engine::pids);
        Ok(Processes::new(engine.chain(postgres)))
    }

    async fn connect(&self) -> Result<impl Sender> {
        Ok(match &self.engine {
            Some(engine) => PeerSender::Engine(engine.connect().await?),
            None => PeerSender::Sql(PgConnection::connect(&self.database_url).await?),
        })
    }

    async fn check_books(&self) -> Result<()> {
        let database = &mut PgConnection::connect(&self.database_url).await?;
        let credits: i64 =
            sqlx::query_scalar("SELECT count(*) FROM peer.postings WHERE step = 'credit'")
                .fetch_one(&mut *database)
                .await?;
        let completed = self.record.transfers();
        ensure!(
            credits.cast_unsigned() == completed,
            "{credits} credits are posted for {completed} transfers"
        );
        let holdings: Vec<AccountBalance> =
            sqlx::query_as("SELECT balance, reserved FROM peer.accounts ORDER BY number")
                .fetch_all(database)
                .await?;
        self.record.compare(&holdings)
    }
}

enum PeerSender {
    Engine(EngineSender),
    Sql(PgConnection),
}

impl Sender for PeerSender {
    async fn send(&mut self, transfer: &Transfer) -> Result<Reply> {
        match self {
            Self::Engine(engine) => engine.send(transfer).await,
            Self::Sql(database) => {
                sqlx::query("SELECT peer.transfer($1, $2, $3, $4)")
                    .bind(transfer.key)
                    .bind(transfer.payer.cast_signed())
                    .bind(transfer.payee.cast_signed())
                    .bind(transfer.amount)
                    .execute(database)
                    .await?;
                Ok(Reply::Done)
            }
        }
    }
}
