//! The hosts that a service's database may be on, and which of them takes writes.

use std::{
    io,
    sync::Arc,
    time::{Duration, Instant},
};

use remit_contracts::Service;
use sqlx::{ConnectOptions, Connection, PgConnection, Row, postgres::PgConnectOptions};
use tokio::time::timeout;

use super::{CONNECT_TIMEOUT, ca_bundle::CaBundle, enter_schema, pooler};
use crate::{explain, silence::no_answer};

/// A primary that refuses one connection may still be serving the open ones.
const WAIT_FOR_PRIMARY: Duration = Duration::from_secs(3);

pub struct Hosts {
    all: Vec<Host>,
    ca_bundle: Option<CaBundle>,
    current: usize,
    primary: Primary,
}

struct Host {
    options: Arc<PgConnectOptions>,
    is_checked_for_a_pooler: bool,
}

#[derive(Clone, Copy)]
enum Primary {
    Unknown,
    Current,
    FailingSince(Instant),
}

impl Hosts {
    pub fn new(
        all: impl IntoIterator<Item = PgConnectOptions>,
        ca_bundle: Option<CaBundle>,
    ) -> Self {
        let host = |options| Host {
            options: Arc::new(options),
            is_checked_for_a_pooler: false,
        };
        Self {
            all: all.into_iter().map(host).collect(),
            ca_bundle,
            current: 0,
            primary: Primary::Unknown,
        }
    }

    /// How the latest connection was made.
    pub fn current(&self) -> &Arc<PgConnectOptions> {
        &self.all[self.current].options
    }

    /// A connection outside the pools, set up by the statements in `session`.
    pub async fn connect(
        &mut self,
        service: Service,
        session: &'static str,
    ) -> sqlx::Result<PgConnection> {
        let mut connection = match &mut self.all[..] {
            [only] => only.open(self.ca_bundle.as_ref()).await?,
            _ => self.open_the_best().await?,
        };
        in_time(async {
            enter_schema(&mut connection, service).await?;
            sqlx::raw_sql(session).execute(&mut connection).await
        })
        .await?;
        Ok(connection)
    }

    /// Connects to the first host that takes writes, starting with the current one. If none does,
    /// it is the first that answers, so that reads go on.
    async fn open_the_best(&mut self) -> sqlx::Result<PgConnection> {
        let (mut read_only, mut failures) = (None, Vec::new());
        for index in (self.current..self.all.len()).chain(0..self.current) {
            let host = &mut self.all[index];
            match host.open_and_ask(self.ca_bundle.as_ref()).await {
                Ok((connection, true)) => {
                    if let Some((_, unused)) = read_only {
                        close(unused).await;
                    }
                    self.choose(index, Primary::Current);
                    return Ok(connection);
                }
                Ok((connection, false)) if read_only.is_some() => close(connection).await,
                Ok((connection, false)) => read_only = Some((index, connection)),
                Err(error) => failures.push(format!("{}: {}", host.name(), explain(&error))),
            }
        }
        if let Some((index, connection)) = read_only {
            if index == self.current || self.has_waited_for_primary() {
                self.choose(index, Primary::Unknown);
                return Ok(connection);
            }
            close(connection).await;
        }
        Err(io::Error::other(failures.join("; ")).into())
    }

    fn has_waited_for_primary(&mut self) -> bool {
        match self.primary {
            Primary::Unknown => true,
            Primary::FailingSince(since) => since.elapsed() >= WAIT_FOR_PRIMARY,
            Primary::Current => {
                self.primary = Primary::FailingSince(Instant::now());
                false
            }
        }
    }

    fn choose(&mut self, index: usize, primary: Primary) {
        if index != self.current {
            tracing::info!(host = self.all[index].name(), "using another database host");
        }
        (self.current, self.primary) = (index, primary);
    }
}

impl Host {
    /// Also says whether the host takes writes.
    async fn open_and_ask(
        &mut self,
        bundle: Option<&CaBundle>,
    ) -> sqlx::Result<(PgConnection, bool)> {
        let mut connection = self.open(bundle).await?;
        let ask = sqlx::raw_sql("SELECT NOT current_setting('transaction_read_only')::bool");
        let takes_writes = in_time(ask.fetch_one(&mut connection)).await?.try_get(0)?;
        Ok((connection, takes_writes))
    }

    async fn open(&mut self, bundle: Option<&CaBundle>) -> sqlx::Result<PgConnection> {
        let mut connection = match (in_time(self.options.connect()).await, bundle) {
            (Err(refusal @ sqlx::Error::Tls(_)), Some(bundle)) => {
                let root = bundle.root_for(&self.options).await.ok_or(refusal)?;
                let options = PgConnectOptions::clone(&self.options);
                self.options = Arc::new(options.ssl_root_cert_from_pem(root));
                in_time(self.options.connect()).await?
            }
            (outcome, _) => outcome?,
        };
        if !self.is_checked_for_a_pooler {
            let mut other = in_time(self.options.connect()).await?;
            in_time(pooler::refuse_shared_sessions(&mut connection, &mut other)).await?;
            close(other).await;
            self.is_checked_for_a_pooler = true;
        }
        Ok(connection)
    }

    fn name(&self) -> String {
        format!("{}:{}", self.options.get_host(), self.options.get_port())
    }
}

async fn in_time<T>(work: impl Future<Output = sqlx::Result<T>>) -> sqlx::Result<T> {
    (timeout(CONNECT_TIMEOUT, work).await).unwrap_or_else(|_| Err(no_answer()))
}

/// Says goodbye, so that the server logs no broken connection.
async fn close(connection: PgConnection) {
    let _ = in_time(connection.close()).await;
}
