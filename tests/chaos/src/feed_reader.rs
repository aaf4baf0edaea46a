//! A reader of `/events` that keeps its cursor through every fault.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use remit_e2e::{Service, id_of};
use serde_json::Value;
use tokio::task::JoinHandle;

use crate::{Client, Rig};

/// By transaction, in the order in which they came.
type Events = BTreeMap<String, Vec<String>>;

pub(crate) struct FeedReader {
    /// The transactions of earlier tests on this rig, which have all ended.
    earlier: Events,
    is_finishing: Arc<AtomicBool>,
    reading: JoinHandle<Events>,
}

impl FeedReader {
    pub async fn start(rig: &Rig) -> Self {
        let (client, is_finishing) = (Client::new(rig), Arc::<AtomicBool>::default());
        let end = client.get("/events?after=latest").await;
        Self {
            earlier: expected(rig).await,
            reading: tokio::spawn(read(client, end, is_finishing.clone())),
            is_finishing,
        }
    }

    /// Call this once every saga has ended. Returns how many events it got.
    pub async fn verify(self, rig: &Rig) -> usize {
        self.is_finishing.store(true, Relaxed);
        let mut got = self
            .reading
            .await
            .expect("the reader was told something wrong");
        let count = got.values().map(Vec::len).sum();
        for (id, expected) in expected(rig).await {
            if self.earlier.contains_key(&id) {
                continue;
            }
            let mut events = got.remove(&id).unwrap_or_default();
            // A saga may be parked for a while, and a hold that was canceled may not have been complete.
            let is_certain = |kind: &String| {
                expected.contains(kind) || kind.ends_with("completed") || kind.ends_with("failed")
            };
            let authorizations = events
                .iter()
                .filter(|kind| *kind == "payment.authorized")
                .count();
            assert!(
                authorizations <= 1 && events.last() == expected.last(),
                "{id}: {events:?}"
            );
            events.retain(is_certain);
            assert_eq!(events, expected, "the events of {id}");
        }
        assert_eq!(got, Events::new(), "events of no new transaction");
        count
    }
}

async fn read(client: Client, mut page: Value, is_finishing: Arc<AtomicBool>) -> Events {
    let mut events = Events::new();
    loop {
        let is_last_round = is_finishing.load(Relaxed);
        let cursor = page["next_cursor"].as_str().expect("a cursor");
        page = client
            .get(&format!("/events?limit=200&after={cursor}"))
            .await;
        for event in page["data"].as_array().expect("a list") {
            let kind = event["type"].as_str().expect("a type").to_owned();
            events.entry(id_of(&event["data"])).or_default().push(kind);
        }
        if is_last_round && page["has_more"] == false {
            return events;
        }
    }
}

/// What each transaction's row proves to have happened.
async fn expected(rig: &Rig) -> Events {
    let rows = sqlx::query_as(
        "SELECT id::text, array_remove(ARRAY[
             CASE WHEN expires_at IS NOT NULL AND status = 'completed' THEN 'payment.authorized' END,
             'transaction.' || status], NULL)
         FROM transactions",
    );
    let mut database = rig.database(Service::Transaction).await;
    Events::from_iter(
        rows.fetch_all(&mut database)
            .await
            .expect("the transactions"),
    )
}
