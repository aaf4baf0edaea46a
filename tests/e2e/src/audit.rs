//! What must hold after any test, checked in the tables rather than through the code under test.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use parking_lot::Mutex;
use remit_stack::Service;
use serde_json::Value;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::{Remit, eventually};

/// Each query lists what breaks a rule. `$1` is the ids to look at, or null for all.
const LEDGER_RULES: [(&str, &str); 6] = [
    (
        "each balance equals its entries",
        "SELECT id::text FROM accounts WHERE ($1::uuid[] IS NULL OR id = ANY ($1))
         AND balance <> (SELECT coalesce(sum(amount), 0) FROM postings WHERE account_id = accounts.id)",
    ),
    (
        "each entry shows the running balance",
        "SELECT id::text FROM (
             SELECT id, balance_after,
                    sum(amount) OVER (PARTITION BY account_id ORDER BY created_at) AS running
             FROM postings
             WHERE account_id IS NOT NULL AND ($1::uuid[] IS NULL OR account_id = ANY ($1))
         ) entries WHERE balance_after <> running",
    ),
    (
        "what is reserved equals the holds",
        "SELECT id::text FROM accounts WHERE ($1::uuid[] IS NULL OR id = ANY ($1))
         AND reserved <> (SELECT coalesce(sum(amount), 0) FROM legs
                          WHERE account_id = accounts.id AND state = 'held')",
    ),
    (
        "no hold outlives its saga",
        "SELECT saga_id::text FROM legs WHERE state = 'held'
         AND ($1::uuid[] IS NULL OR saga_id = ANY ($1) OR account_id = ANY ($1))",
    ),
    (
        "no saga leaves money in transit",
        "SELECT saga_id::text FROM postings WHERE $1::uuid[] IS NULL OR saga_id = ANY ($1)
         GROUP BY saga_id, currency HAVING sum(amount) <> 0",
    ),
    (
        "customers, transit and settlement sum to zero",
        "SELECT currency FROM (
             SELECT id, currency, balance FROM accounts
             UNION ALL SELECT NULL, currency, in_transit + settlement FROM book_totals
         ) books GROUP BY currency
         HAVING sum(balance) <> 0 AND bool_or($1::uuid[] IS NULL OR id = ANY ($1))",
    ),
];

/// The ids of the accounts that a test has opened, and of the sagas that it has started.
#[derive(Clone, Default)]
pub(crate) struct Footprint(Arc<Mutex<BTreeSet<Uuid>>>);

impl Footprint {
    /// Notes what the answer to a POST has made.
    pub fn note(&self, path: &str, body: &Value) {
        let bulk = body["data"].as_array().into_iter().flatten();
        let made = bulk.map(|item| &item["transaction"]).chain([body]);
        let ids = made
            .filter(|made| path == "/accounts" || made["status_url"].is_string())
            .filter_map(|made| made["id"].as_str()?.parse::<Uuid>().ok());
        self.0.lock().extend(ids);
    }
}

impl Remit {
    /// Has the audit cover an account or a saga that was not made through this handle's callers.
    pub fn watch(&self, id: &str) {
        self.footprint.0.lock().insert(id.parse().expect("an id"));
    }

    /// Waits for every saga to end and the outboxes to drain, then checks the books. On the shared
    /// stack it covers the accounts and sagas made through this handle; on a private one, all.
    pub async fn audit(&self) {
        let own = (!self.is_private()).then(|| Vec::from_iter(self.footprint.0.lock().clone()));
        let own = own.as_deref();
        let mut transaction = self.database(Service::Transaction).await;
        let mut orchestrator = self.database(Service::Orchestrator).await;
        let mut ledger = self.database(Service::Account).await;
        wait_for_sagas(&mut transaction, &mut orchestrator, own).await;
        for connection in [&mut ledger, &mut transaction, &mut orchestrator] {
            wait_for_outbox(connection).await;
        }

        let contradictions = "SELECT saga_id || ' ' || detail FROM contradictions
                              WHERE $1::uuid[] IS NULL OR saga_id = ANY ($1)";
        let rule = ("no reply contradicts its saga", contradictions);
        check(&mut orchestrator, rule, own).await;
        for rule in LEDGER_RULES {
            check(&mut ledger, rule, own).await;
        }
    }
}

/// Until each transaction and its saga have ended, and in the same way.
async fn wait_for_sagas(
    transaction: &mut PgConnection,
    orchestrator: &mut PgConnection,
    own: Option<&[Uuid]>,
) {
    const ASKED: &str =
        "SELECT id, status::text FROM transactions WHERE $1::uuid[] IS NULL OR id = ANY ($1)";
    const RUN: &str =
        "SELECT id, status FROM saga_states WHERE $1::uuid[] IS NULL OR id = ANY ($1)";
    eventually("every saga to end, as its transaction shows", async || {
        let asked = statuses(transaction, ASKED, own).await;
        let run = statuses(orchestrator, RUN, own).await;
        let unsettled = (asked.iter().chain(&run))
            .find(|(id, status)| *status == "in_progress" || asked.get(id) != run.get(id));
        unsettled.map_or(Ok(()), |(id, _)| {
            Err(format!("{id}: {:?}, saga {:?}", asked.get(id), run.get(id)))
        })
    })
    .await;
}

async fn statuses(
    connection: &mut PgConnection,
    sql: &'static str,
    own: Option<&[Uuid]>,
) -> BTreeMap<Uuid, String> {
    let rows = sqlx::query_as(sql).bind(own).fetch_all(connection).await;
    rows.expect("the statuses").into_iter().collect()
}

/// Until all that is in the outbox now has left it. Other tests may be adding more.
async fn wait_for_outbox(connection: &mut PgConnection) {
    let mut waiting: Option<Vec<i64>> = None;
    eventually("the outbox to drain", async || {
        let sql = "SELECT id FROM outbox_events WHERE $1::bigint[] IS NULL OR id = ANY ($1)";
        let rows = sqlx::query_scalar(sql).bind(waiting.take());
        let rows = waiting.insert(rows.fetch_all(&mut *connection).await.expect("the outbox"));
        rows.is_empty().then_some(()).ok_or(rows.len())
    })
    .await;
}

async fn check(
    connection: &mut PgConnection,
    (rule, sql): (&str, &'static str),
    own: Option<&[Uuid]>,
) {
    let query = sqlx::query_scalar::<_, String>(sql).bind(own);
    let breaches = query.fetch_all(connection).await.expect(rule);
    assert!(breaches.is_empty(), "broken: {rule}: {breaches:?}");
}
