//! The hosts that a service's database may be on, and which of them takes writes.

use std::{io, path::PathBuf, sync::Arc};

use remit_contracts::Service;
use sqlx::{ConnectOptions, Connection, PgConnection, Row, postgres::PgConnectOptions};
use tokio::time::timeout;

use super::{CONNECT_TIMEOUT, ca_bundle, enter_schema};
use crate::{explain, silence::no_answer};

pub struct Hosts {
    all: Vec<Arc<PgConnectOptions>>,
    ca_file: Option<PathBuf>,
    current: usize,
}

impl Hosts {
    pub fn new(all: impl IntoIterator<Item = PgConnectOptions>, ca_file: Option<PathBuf>) -> Self {
        Self {
            all: all.into_iter().map(Arc::new).collect(),
            ca_file,
            current: 0,
        }
    }

    /// How the latest connection was made.
    pub fn current(&self) -> &Arc<PgConnectOptions> {
        &self.all[self.current]
    }

    /// A connection outside the pools, set up by the statements in `session`.
    pub async fn connect(
        &mut self,
        service: Service,
        session: &'static str,
    ) -> sqlx::Result<PgConnection> {
        let mut connection = self.open().await?;
        in_time(async {
            enter_schema(&mut connection, service).await?;
            sqlx::raw_sql(session).execute(&mut connection).await
        })
        .await?;
        Ok(connection)
    }

    /// Connects to the first host that takes writes, starting with the current one. If none does,
    /// it is the first that answers, so that reads go on.
    pub async fn open(&mut self) -> sqlx::Result<PgConnection> {
        let count = self.all.len();
        if count == 1 {
            return self.open_at(0).await;
        }
        let (mut read_only, mut failures) = (None, Vec::new());
        for index in (self.current..count).chain(0..self.current) {
            match self.open_and_ask(index).await {
                Ok((connection, true)) => {
                    if let Some((_, unused)) = read_only {
                        close(unused).await;
                    }
                    return Ok(self.choose(index, connection));
                }
                Ok((connection, false)) if read_only.is_some() => close(connection).await,
                Ok((connection, false)) => read_only = Some((index, connection)),
                Err(error) => failures.push(format!("{}: {}", self.name(index), explain(&error))),
            }
        }
        let (index, connection) = read_only.ok_or_else(|| io::Error::other(failures.join("; ")))?;
        Ok(self.choose(index, connection))
    }

    /// Also says whether the host takes writes.
    async fn open_and_ask(&mut self, index: usize) -> sqlx::Result<(PgConnection, bool)> {
        let mut connection = self.open_at(index).await?;
        // Not a prepared statement, since the host may be a pooler that has not been checked yet.
        let ask = sqlx::raw_sql("SELECT NOT current_setting('transaction_read_only')::bool");
        let takes_writes = in_time(ask.fetch_one(&mut connection)).await?.try_get(0)?;
        Ok((connection, takes_writes))
    }

    async fn open_at(&mut self, index: usize) -> sqlx::Result<PgConnection> {
        let host = &mut self.all[index];
        let refusal = match in_time(host.connect()).await {
            Err(refusal @ sqlx::Error::Tls(_)) => refusal,
            other => return other,
        };
        let Some(bundle) = self.ca_file.clone() else {
            return Err(refusal);
        };
        let root = ca_bundle::root_for(host, bundle).await.ok_or(refusal)?;
        *host = Arc::new(PgConnectOptions::clone(host).ssl_root_cert_from_pem(root));
        in_time(host.connect()).await
    }

    fn choose(&mut self, index: usize, connection: PgConnection) -> PgConnection {
        if index != self.current {
            tracing::info!(host = self.name(index), "using another database host");
            self.current = index;
        }
        connection
    }

    fn name(&self, index: usize) -> String {
        let host = &self.all[index];
        format!("{}:{}", host.get_host(), host.get_port())
    }
}

pub async fn in_time<T>(work: impl Future<Output = sqlx::Result<T>>) -> sqlx::Result<T> {
    (timeout(CONNECT_TIMEOUT, work).await).unwrap_or_else(|_| Err(no_answer()))
}

/// Says goodbye, so that the server logs no broken connection.
pub async fn close(connection: PgConnection) {
    let _ = in_time(connection.close()).await;
}
