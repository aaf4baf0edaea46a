//! Asks the database once a second whether it answers, whether it takes writes, and what time it is.
//!
//! The probe has a connection of its own, so that busy pools are not taken for an outage.

use std::{
    convert::Infallible,
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use remit_contracts::{Service, Timestamp};
use sqlx::{Connection, PgConnection, PgPool, postgres::PgConnectOptions};
use strum::VariantArray;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::{
    hosts::Hosts,
    pools::PoolControl,
    write_fault::{Cause, WriteFault},
};
use crate::{
    Condition, Health,
    clock::{self, ClockKeeper},
    explain,
    metrics::{Gauge, on_scrape},
};

const PROBE_EVERY: Duration = Duration::from_secs(1);
/// An old connection says nothing of whether new ones work, such as after a password has changed.
const RECONNECT_EVERY: Duration = Duration::from_secs(60);
const CHECK_SPACE_EVERY: Duration = Duration::from_secs(10);
/// Longer than the session's `statement_timeout`, which does not cover the wait for a commit.
const WRITE_TIMEOUT: Duration = Duration::from_secs(6);
/// Longer than a paused consumer waits between tries, so a lasting fault is reported without gaps.
const REAL_FAILURE_COUNTS_FOR: Duration = Duration::from_secs(5);
const STATEMENT_TIMED_OUT: &str = "57014";

const SESSION: &str = "
    SET default_transaction_isolation = 'read committed';
    SET statement_timeout = '5s';
    SET lock_timeout = 0;
    SET work_mem = '64kB';
    SET temp_tablespaces = '';
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off';";
const READ_STATE: &str =
    "SELECT clock_timestamp(), pg_is_in_recovery(), current_setting('transaction_read_only')::bool";
const WRITE: &str = "
    INSERT INTO write_probe (written_at) VALUES (now())
    ON CONFLICT (id) DO UPDATE SET written_at = now()";
/// The write above reuses its page, so it works on a full disk. These rows outgrow `work_mem`, and
/// Postgres puts them in a temporary file of about 280 kB beside the tables.
const USE_NEW_SPACE: &str = "SELECT count(*) FROM generate_series(1, 20000)";

static WRITES_FAILING: Gauge<1> = Gauge::new(
    "remit_database_writes_failing",
    "1 while the database answers but takes no writes.",
    ["cause"],
);

pub struct Probe {
    service: Service,
    pools: [PgPool; 2],
    /// The host that the pools connect to.
    pools_host: Option<Arc<PgConnectOptions>>,
    control: Arc<PoolControl>,
    /// The probe's connection, and when it was opened.
    connection: Option<(PgConnection, Instant)>,
    clock: ClockKeeper,
    takes_writes: Condition,
    cause: Arc<Mutex<Option<Cause>>>,
    real_failure: Option<(WriteFault, Instant)>,
    had_space_at: Option<Instant>,
}

impl Probe {
    pub fn new(
        health: &Health,
        service: Service,
        pools: [PgPool; 2],
        control: Arc<PoolControl>,
    ) -> Self {
        let cause = Arc::new(Mutex::new(None::<Cause>));
        let scraped = Arc::clone(&cause);
        on_scrape("writes", move || {
            let current = *scraped.lock();
            for &cause in Cause::VARIANTS {
                WRITES_FAILING.set([cause.into()], u8::from(current == Some(cause)).into());
            }
            std::future::ready(Ok::<_, Infallible>(()))
        });
        Self {
            service,
            pools,
            pools_host: None,
            control,
            connection: None,
            clock: ClockKeeper::new(health),
            takes_writes: health.fault("writes"),
            cause,
            real_failure: None,
            had_space_at: None,
        }
    }

    /// Cancels `usable` after the first answer. By then the process has the database's time.
    pub async fn run(mut self, mut hosts: Hosts, answers: Condition, usable: CancellationToken) {
        loop {
            match self.round(&mut hosts).await {
                Ok(fault) => {
                    self.report(fault);
                    usable.cancel();
                    answers.met();
                }
                Err(error) => {
                    answers.unmet(explain(&error));
                    self.report(None);
                }
            }
            sleep(PROBE_EVERY).await;
        }
    }

    async fn round(&mut self, hosts: &mut Hosts) -> sqlx::Result<Option<WriteFault>> {
        match WriteFault::take_latest() {
            // A pooled connection has reached a read-only server. Reconnecting the probe replaces
            // every pooled connection.
            Some(fault) if fault.is_wrong_server() => self.connection = None,
            Some(fault) => self.real_failure = Some((fault, Instant::now())),
            None => {}
        }
        let was_connected = self.connection.is_some();
        let mut found = self.check(hosts).await;
        if was_connected && self.connection.is_none() {
            // Only a new connection can tell an outage from a failover that is over.
            found = self.check(hosts).await;
        }
        (self.real_failure).take_if(|(_, at)| at.elapsed() > REAL_FAILURE_COUNTS_FOR);
        Ok(found?.or_else(|| Some(self.real_failure.clone()?.0)))
    }

    /// Keeps the connection only if it leads to a primary that answers.
    async fn check(&mut self, hosts: &mut Hosts) -> sqlx::Result<Option<WriteFault>> {
        let was_lost = self.connection.is_none();
        let (mut connection, made_at) = match self.connection.take() {
            Some((connection, at)) if at.elapsed() < RECONNECT_EVERY => (connection, at),
            old => {
                if let Some((connection, _)) = old {
                    let _ = timeout(PROBE_EVERY, connection.close()).await;
                }
                let connection = hosts.connect(self.service, SESSION).await?;
                self.point_pools_at(hosts.current());
                (connection, Instant::now())
            }
        };
        if let Some(fault) = self.read_state(&mut connection).await? {
            self.control.lost_primary();
            let _ = timeout(PROBE_EVERY, connection.close()).await;
            return Ok(Some(fault));
        }
        if was_lost {
            self.control.found_primary();
        }
        let fault = match timeout(WRITE_TIMEOUT, self.write(&mut connection)).await {
            Ok(Ok(())) => None,
            Ok(Err(error)) if is_timeout(&error) => Some(WriteFault::Stalled),
            Ok(Err(error)) => Some(WriteFault::of(&error).ok_or(error)?),
            Err(_) => return Ok(Some(WriteFault::Stalled)),
        };
        self.connection = Some((connection, made_at));
        Ok(fault)
    }

    fn point_pools_at(&mut self, host: &Arc<PgConnectOptions>) {
        let before = self.pools_host.replace(Arc::clone(host));
        if before.is_none_or(|before| !Arc::ptr_eq(&before, host)) {
            for pool in &self.pools {
                pool.set_connect_options(PgConnectOptions::clone(host));
            }
            self.control.replace_connections();
        }
    }

    async fn read_state(
        &mut self,
        connection: &mut PgConnection,
    ) -> sqlx::Result<Option<WriteFault>> {
        let asked = clock::uptime();
        let state = sqlx::query_as::<_, (Timestamp, bool, bool)>(READ_STATE).fetch_one(connection);
        let (time, is_standby, is_read_only) = self.control.pinger.with_ping_timeout(state).await?;
        self.clock.observe(asked, time);
        Ok(match (is_standby, is_read_only) {
            (true, _) => Some(WriteFault::Standby),
            (false, true) => Some(WriteFault::ReadOnly),
            (false, false) => None,
        })
    }

    async fn write(&mut self, connection: &mut PgConnection) -> sqlx::Result<()> {
        sqlx::raw_sql(WRITE).execute(&mut *connection).await?;
        let is_due = |at: &mut Instant| at.elapsed() >= CHECK_SPACE_EVERY;
        let is_in_doubt = self.real_failure.is_some();
        self.had_space_at.take_if(|at| is_in_doubt || is_due(at));
        if self.had_space_at.is_none() {
            match sqlx::raw_sql(USE_NEW_SPACE).execute(connection).await {
                Err(error) if WriteFault::of(&error).is_some() => return Err(error),
                // Another error, such as from a `temp_file_limit` of 0, says nothing about writes.
                _ => self.had_space_at = Some(Instant::now()),
            }
        }
        Ok(())
    }

    fn report(&self, fault: Option<WriteFault>) {
        *self.cause.lock() = fault.as_ref().map(Cause::from);
        match fault {
            Some(fault) => self.takes_writes.unmet(fault.to_string()),
            None => self.takes_writes.met(),
        }
    }
}

fn is_timeout(error: &sqlx::Error) -> bool {
    let code = error.as_database_error().and_then(|error| error.code());
    code.as_deref() == Some(STATEMENT_TIMED_OUT)
}
