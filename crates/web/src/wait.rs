//! `Prefer: wait`: holding a request until its saga is at rest, which means that it has ended, or
//! waits for a person or a bank.

use std::{
    collections::HashMap,
    convert::Infallible,
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Json,
    extract::FromRequestParts,
    http::{StatusCode, header::LOCATION, request::Parts},
    response::{IntoResponse, Response},
};
use parking_lot::Mutex;
use remit_api::Transaction;
use remit_contracts::{SagaId, SagaSnapshot, Status};
use remit_runtime::{Database, Process};
use tokio::sync::{Notify, oneshot};
use utoipa::{
    IntoParams, PartialSchema,
    openapi::path::{Parameter, ParameterBuilder, ParameterIn},
};

use crate::idempotency::Replayed;

pub(crate) const LONGEST_WAIT: Duration = Duration::from_secs(30);
const FIRST_CHECK: Duration = Duration::from_millis(25);
/// The most waiters to poll at once while polling wakes nobody. Then no other replica is handling
/// these sagas, and a sample is enough to notice when one starts.
const CHECKS_WHILE_FRUITLESS: usize = 8;
const BETWEEN_FRUITLESS_CHECKS: Duration = Duration::from_millis(100);
const FRUITFUL_FOR: Duration = Duration::from_secs(1);
const LONGEST_BETWEEN_CHECKS: Duration = Duration::from_millis(400);

/// How long the caller is willing to wait: zero unless it says so.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Wait(pub Duration);

impl Wait {
    /// RFC 7240 has a server ignore a preference that it can't read.
    fn parse(header: &str) -> Option<Self> {
        header.split(',').find_map(|preference| {
            let (name, value) = preference.split(';').next()?.split_once('=')?;
            let seconds: u64 = value.trim().trim_matches('"').parse().ok()?;
            let wait = Duration::from_secs(seconds).min(LONGEST_WAIT);
            name.trim()
                .eq_ignore_ascii_case("wait")
                .then_some(Self(wait))
        })
    }
}

impl<S: Sync> FromRequestParts<S> for Wait {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let mut headers = parts.headers.get_all("prefer").iter();
        let wait = headers.find_map(|header| Self::parse(header.to_str().ok()?));
        Ok(wait.unwrap_or_default())
    }
}

impl IntoParams for Wait {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        let parameter = ParameterBuilder::new()
            .name("Prefer")
            .parameter_in(ParameterIn::Header)
            .required(utoipa::openapi::Required::False)
            .description(Some(
                "`wait=N` holds the answer for up to N seconds (at most 30), until the saga ends \
                 or waits for a person or a bank, or until the feed has an event.",
            ))
            .schema(Some(String::schema()));
        vec![parameter.build()]
    }
}

/// Responds with 200 if the caller asked to wait and the transaction has ended, and else with 202.
pub fn answer_with_transaction(
    transaction: impl Into<Transaction>,
    wait: Wait,
    replayed: Replayed,
) -> Response {
    let transaction = transaction.into();
    let has_ended = transaction.status != Status::InProgress;
    let status = match has_ended && wait != Wait::default() {
        true => StatusCode::OK,
        false => StatusCode::ACCEPTED,
    };
    let location = [(LOCATION, transaction.status_url.clone())];
    (status, location, replayed, Json(transaction)).into_response()
}

/// The requests that are waiting for sagas.
///
/// A request is woken directly if this process handles its saga. Another replica may handle it
/// instead, so the sagas are also polled, all in one query, at growing intervals.
#[derive(Clone)]
pub struct Watch {
    process: Process,
    waiters: Arc<Mutex<HashMap<SagaId, Vec<Waiter>>>>,
    arrived: Arc<Notify>,
    /// When a look-up last woke a request.
    last_fruitful: Arc<Mutex<Option<Instant>>>,
}

struct Waiter {
    wake: oneshot::Sender<SagaSnapshot>,
    since: Instant,
    next_check: Instant,
}

impl Watch {
    /// `at_rest` returns a snapshot of each given saga that is at rest.
    pub fn start<Lookup>(
        process: &Process,
        database: &Database,
        at_rest: impl Fn(Vec<SagaId>) -> Lookup + Clone + Send + Sync + 'static,
    ) -> Self
    where
        Lookup: Future<Output = sqlx::Result<Vec<SagaSnapshot>>> + Send,
    {
        let watch = Self {
            process: process.clone(),
            waiters: Arc::default(),
            arrived: Arc::default(),
            last_fruitful: Arc::default(),
        };
        let polled = watch.clone();
        database.repeat(process, "waiting requests", FIRST_CHECK, move || {
            let (watch, at_rest) = (polled.clone(), at_rest.clone());
            async move {
                let due = watch.due_for_a_check().await;
                let has_checked = !due.is_empty();
                if has_checked && watch.wake(&at_rest(due).await?) {
                    *watch.last_fruitful.lock() = Some(Instant::now());
                }
                Ok(match has_checked && !watch.is_fruitful() {
                    true => BETWEEN_FRUITLESS_CHECKS,
                    false => FIRST_CHECK,
                })
            }
        });
        watch
    }

    /// `None` if the time runs out or the process is stopping.
    pub async fn until_at_rest(&self, id: SagaId, wait: Wait) -> Option<SagaSnapshot> {
        if wait == Wait::default() {
            return None;
        }
        let (wake, woken) = oneshot::channel();
        let since = Instant::now();
        self.waiters.lock().entry(id).or_default().push(Waiter {
            wake,
            since,
            next_check: since + FIRST_CHECK,
        });
        self.arrived.notify_one();
        tokio::select! {
            snapshot = woken => snapshot.ok(),
            () = tokio::time::sleep(wait.0) => None,
            () = self.process.stopping() => None,
        }
    }

    pub fn has_waiters(&self) -> bool {
        !self.waiters.lock().is_empty()
    }

    /// Wakes the requests that wait for these sagas. Call it only after the snapshots are
    /// committed.
    pub fn announce<'a>(&self, snapshots: impl IntoIterator<Item = &'a SagaSnapshot>) {
        self.wake(snapshots);
    }

    /// Returns whether anyone was waiting.
    fn wake<'a>(&self, snapshots: impl IntoIterator<Item = &'a SagaSnapshot>) -> bool {
        let mut waiters = self.waiters.lock();
        let mut has_woken = false;
        for snapshot in snapshots.into_iter().filter(|saga| saga.phase.is_at_rest()) {
            for waiter in waiters.remove(&snapshot.saga_id).unwrap_or_default() {
                has_woken |= waiter.wake.send(snapshot.clone()).is_ok();
            }
        }
        has_woken
    }

    fn is_fruitful(&self) -> bool {
        (self.last_fruitful.lock()).is_some_and(|at| at.elapsed() < FRUITFUL_FOR)
    }

    async fn due_for_a_check(&self) -> Vec<SagaId> {
        if self.waiters.lock().is_empty() {
            // With a timeout, so that an idle service's polling task isn't reported as stuck.
            let _ = tokio::time::timeout(Duration::from_secs(10), self.arrived.notified()).await;
        }
        let (is_fruitful, now) = (self.is_fruitful(), Instant::now());
        let mut waiters = self.waiters.lock();
        waiters.retain(|_, waiters| {
            waiters.retain(|waiter| !waiter.wake.is_closed());
            !waiters.is_empty()
        });

        let mut due: Vec<_> = (waiters.iter_mut())
            .flat_map(|(id, waiters)| waiters.iter_mut().map(move |waiter| (*id, waiter)))
            .filter(|(_, waiter)| waiter.next_check <= now)
            .collect();
        if !is_fruitful && due.len() > CHECKS_WHILE_FRUITLESS {
            due.select_nth_unstable_by_key(CHECKS_WHILE_FRUITLESS, |(_, waiter)| waiter.next_check);
            due.truncate(CHECKS_WHILE_FRUITLESS);
        }
        for (_, waiter) in &mut due {
            waiter.next_check = now + (now - waiter.since).min(LONGEST_BETWEEN_CHECKS);
        }
        due.into_iter().map(|(id, _)| id).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wait_is_found_among_other_preferences_and_capped() {
        let cases = [
            ("wait=5", Some(5)),
            ("respond-async, Wait = \"7\"; x=y", Some(7)),
            ("depth=3, wait=3600", Some(30)),
            ("wait=soon", None),
            ("return=minimal", None),
        ];
        for (header, seconds) in cases {
            assert_eq!(Wait::parse(header).map(|wait| wait.0.as_secs()), seconds);
        }
    }
}
