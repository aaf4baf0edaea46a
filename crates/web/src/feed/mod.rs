//! A feed of events that a reader follows with a cursor, with no gap and no repeat.
//!
//! An event is recorded in the transaction of the change that it tells of, with no position. Ids
//! and times are drawn before a commit, so a cursor over them would pass a slow commit by. The event
//! gets its position afterwards, from one replica at a time, and off the money path.

mod cursor;
mod store;

use std::{str::FromStr, sync::Arc, time::Duration};

use chrono::TimeDelta;
use remit_api::{FeedQuery, LATEST, Open};
use remit_contracts::{ErrorCode, Service, Timestamp};
use remit_runtime::{Database, Process, StartError, explain, settings};
use strum::VariantArray;
use tokio::{
    sync::{Mutex, Notify, watch},
    time::{Instant, timeout, timeout_at},
};
use uuid::Uuid;

use self::cursor::Cursor;
pub use self::store::record;
use crate::{
    Problem, Wait,
    paging::{DEFAULT_LIMIT, MOST_PER_PAGE},
};

const SEQUENCE_EVERY: Duration = Duration::from_secs(1);
const SEQUENCE_FOR_WAITERS_EVERY: Duration = Duration::from_millis(25);
/// If the database takes no writes, a reader still gets what has its position already.
const LONGEST_SEQUENCING: Duration = Duration::from_secs(3);

pub struct NewEvent {
    pub kind: &'static str,
    /// The id of what it is about.
    pub subject: Uuid,
    /// What the service needs, beside the subject, to show the event later.
    pub detail: Option<String>,
}

pub struct Event {
    position: i64,
    pub id: Uuid,
    kind: String,
    pub created_at: Timestamp,
    pub subject: Uuid,
    pub detail: Option<String>,
}

impl Event {
    pub fn kind<T: FromStr>(&self) -> Open<T> {
        (self.kind.parse()).map_or_else(|_| Open::Unknown(self.kind.clone()), Open::Known)
    }
}

#[derive(Clone)]
pub struct Feed(Arc<Parts>);

struct Parts {
    service: Service,
    process: Process,
    database: Database,
    /// Keeps any number of readers to one connection of the pool for writes.
    turn: Mutex<()>,
    /// The last position. Its receivers are the requests that wait.
    end: watch::Sender<i64>,
    waiter_arrived: Notify,
}

impl Feed {
    pub fn start(
        process: &Process,
        service: Service,
        database: &Database,
    ) -> Result<Self, StartError> {
        let feed = Self(Arc::new(Parts {
            service,
            process: process.clone(),
            database: database.clone(),
            turn: Mutex::default(),
            end: watch::Sender::new(0),
            waiter_arrived: Notify::new(),
        }));
        let sequencer = feed.clone();
        database.repeat(process, "event feed", SEQUENCE_EVERY, move || {
            sequencer.clone().sequence_and_rest()
        });

        let kept = settings::seconds("REMIT_EVENT_RETENTION_SECONDS", 30 * 86_400)?;
        let (pool, kept) = (database.writes.clone(), TimeDelta::from_std(kept)?);
        database.prune_in_steps(process, "old events", move |limit| {
            store::prune(pool.clone(), remit_runtime::now() - kept, limit)
        })?;
        Ok(feed)
    }

    /// The next events of the types `T`, each with the cursor that follows it.
    pub async fn read<T: VariantArray + Copy + Into<&'static str>>(
        &self,
        query: &FeedQuery,
        wait: Wait,
    ) -> Result<remit_api::Feed<(Event, String)>, Problem> {
        let deadline = Instant::now() + wait.0;
        let (types, limit) = (types_of::<T>(query)?, limit_of(query)?);
        let (pool, service) = (&self.0.database.reads, self.0.service);
        let asked = query.after.as_deref().filter(|after| *after != LATEST);
        let unreadable = || Problem::invalid("after", "must be a cursor of this feed, unchanged");
        let asked = asked.map(|text| Cursor::decode(text, service).ok_or_else(unreadable));
        let mut cursor = asked.transpose()?;

        // So that a reader sees whatever was committed before it asked.
        if let Ok(Err(error)) = timeout(LONGEST_SEQUENCING, self.catch_up()).await {
            tracing::warn!(error = explain(&error), "can't sequence events");
        }
        if query.after.as_deref() == Some(LATEST) {
            cursor = Some(store::read(pool, 0, &[], 0).await?.end);
        }
        loop {
            let position = cursor.map_or(0, |cursor| cursor.position);
            let mut window = store::read(pool, position, &types, limit as i64 + 1).await?;
            if window.is_from_standby && position > window.end.position {
                return Err(Problem::unavailable(
                    "the database is a standby, and has not reached this cursor yet",
                ));
            }
            if cursor.is_some() && cursor != window.asked {
                return Err(expired(position < window.start.position));
            }
            if window.events.is_empty() && self.grows_past(window.end, deadline).await {
                cursor = Some(window.end);
                continue;
            }
            let has_more = window.events.len() > limit;
            window.events.truncate(limit);
            let after = |event: &Event| Cursor::after(event.position, event.id);
            let next = window.events.last().filter(|_| has_more).map(after);
            return Ok(remit_api::Feed {
                next_cursor: next.unwrap_or(window.end).encode(service),
                has_more,
                data: Vec::from_iter(window.events.into_iter().map(|event| {
                    let cursor = after(&event).encode(service);
                    (event, cursor)
                })),
            });
        }
    }

    /// False if the time runs out or the process is stopping.
    async fn grows_past(&self, end: Cursor, deadline: Instant) -> bool {
        if Instant::now() >= deadline {
            return false;
        }
        let mut ends = self.0.end.subscribe();
        self.0.waiter_arrived.notify_one();
        tokio::select! {
            grown = timeout_at(deadline, ends.wait_for(|last| *last > end.position)) => grown.is_ok(),
            () = self.0.process.stopping() => false,
        }
    }

    async fn catch_up(&self) -> sqlx::Result<()> {
        while self.sequence().await? {}
        Ok(())
    }

    /// Returns whether events are left.
    async fn sequence(&self) -> sqlx::Result<bool> {
        let _turn = self.0.turn.lock().await;
        let mut head = store::head(&self.0.database.reads).await?;
        if head.has_unsequenced {
            head = store::sequence(&self.0.database.writes).await?;
        }
        self.0.end.send_replace(head.position);
        Ok(head.has_unsequenced)
    }

    async fn sequence_and_rest(self) -> sqlx::Result<Duration> {
        if self.sequence().await? {
            return Ok(Duration::ZERO);
        }
        if self.0.end.receiver_count() == 0 {
            let _ = timeout(SEQUENCE_EVERY, self.0.waiter_arrived.notified()).await;
        }
        Ok(SEQUENCE_FOR_WAITERS_EVERY)
    }
}

fn types_of<T: VariantArray + Copy + Into<&'static str>>(
    query: &FeedQuery,
) -> Result<Vec<&'static str>, Problem> {
    let mut types = Vec::from_iter(T::VARIANTS.iter().map(|kind| (*kind).into()));
    if let Some(asked) = query.types.as_deref().filter(|asked| !asked.is_empty()) {
        let asked = Vec::from_iter(asked.split(',').map(str::trim));
        if !asked.iter().all(|name| types.contains(name)) {
            let rule = format!("must be some of {}, separated by commas", types.join(", "));
            return Err(Problem::invalid("types", rule));
        }
        types.retain(|name| asked.contains(name));
    }
    Ok(types)
}

fn limit_of(query: &FeedQuery) -> Result<usize, Problem> {
    match query.limit.map_or(DEFAULT_LIMIT, |limit| limit as usize) {
        limit @ 1..=MOST_PER_PAGE => Ok(limit),
        _ => Err(Problem::invalid(
            "limit",
            format!("must be a whole number from 1 to {MOST_PER_PAGE}"),
        )),
    }
}

fn expired(is_too_old: bool) -> Problem {
    let cause = match is_too_old {
        true => "events after this cursor have been deleted, since they were too old",
        false => {
            "this cursor is from another installation, or from before the database was restored"
        }
    };
    let detail = format!("{cause}; leave out `after` to begin with the oldest event that is kept");
    Problem::new(ErrorCode::CursorExpired, detail)
}
