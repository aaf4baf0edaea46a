//! Holds a service's consumers back while its HTTP side goes on, to stop a saga at a chosen step.
//!
//! Every batch of messages begins by writing to `processed_events`, so a lock on that table holds
//! it back. Postgres grants locks in the order in which they were asked for: handing the lock from
//! one connection to another lets through the batch that is waiting, and no other.

use remit_stack::Service;
use serde_json::Value;
use sqlx::PgConnection;
use tokio::sync::{Mutex, MutexGuard};

use crate::{Remit, eventually};

const LOCK: &str = "BEGIN; LOCK processed_events IN EXCLUSIVE MODE";

/// Two gates on one stack could each wait for a saga that the other holds back.
static ONE_ON_THE_SHARED_STACK: Mutex<()> = Mutex::const_new(());

/// Dropping it lets the consumers go on. On the shared stack it stalls every test's sagas, so keep
/// it briefly, and have one at a time.
#[must_use]
pub struct Gate {
    holder: PgConnection,
    successor: PgConnection,
    observer: PgConnection,
    _turn: Option<MutexGuard<'static, ()>>,
}

impl Remit {
    /// From now on, `service` handles no message.
    pub async fn hold_consumers(&self, service: Service) -> Gate {
        let turn = match self.is_private() {
            true => None,
            false => Some(ONE_ON_THE_SHARED_STACK.lock().await),
        };
        let mut gate = Gate {
            holder: self.database(service).await,
            successor: self.database(service).await,
            observer: self.database(service).await,
            _turn: turn,
        };
        execute(&mut gate.holder, LOCK).await;
        gate
    }

    /// Starts a movement, and stops it once all of its sources are debited, before any credit.
    /// The stack must send its steps one by one.
    pub async fn start_until_debited(&self, path: &str, body: &Value) -> (String, Gate) {
        let mut gate = self.hold_consumers(Service::Account).await;
        let id = self.start(path, body).await;
        for leg in 0..body["sources"].as_array().map_or(1, Vec::len) {
            gate.pass_until_leg(&id, leg as i16, "debited").await;
        }
        (id, gate)
    }
}

impl Gate {
    /// For a gate on the account service: lets batches through until a saga's leg is in `state`,
    /// such as `held`, `debited` or `credited`. The command that follows is held back.
    pub async fn pass_until_leg(&mut self, saga_id: &str, leg: i16, state: &str) {
        eventually(&format!("leg {leg} to be {state}"), async || {
            let seen: Option<String> =
                sqlx::query_scalar("SELECT state FROM legs WHERE saga_id = $1::uuid AND leg = $2")
                    .bind(saga_id)
                    .bind(leg)
                    .fetch_optional(&mut self.observer)
                    .await
                    .expect("the leg's state");
            if seen.as_deref() == Some(state) {
                return Ok(());
            }
            self.pass_one_batch().await;
            Err(seen)
        })
        .await;
    }

    async fn pass_one_batch(&mut self) {
        let let_go = async {
            eventually("the successor to queue for the lock", async || {
                let is_queued: bool = sqlx::query_scalar(
                    "SELECT EXISTS (SELECT FROM pg_locks WHERE mode = 'ExclusiveLock' AND NOT granted
                                    AND relation = 'processed_events'::regclass)",
                )
                .fetch_one(&mut self.observer)
                .await
                .expect("the locks");
                is_queued.then_some(()).ok_or("no such lock")
            })
            .await;
            execute(&mut self.holder, "ROLLBACK").await;
        };
        tokio::join!(execute(&mut self.successor, LOCK), let_go);
        std::mem::swap(&mut self.holder, &mut self.successor);
    }
}

async fn execute(connection: &mut PgConnection, sql: &'static str) {
    let done = sqlx::raw_sql(sql).execute(connection).await;
    done.unwrap_or_else(|error| panic!("{sql}: {error}"));
}
