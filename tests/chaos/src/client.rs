//! A client as a careful user would write one: it retries a request under the same idempotency key
//! until it learns the outcome.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use remit_e2e::{Caller, PATIENCE, Reply, Request, Service, unique};
use serde_json::Value;
use tokio::{
    sync::{OwnedRwLockWriteGuard, RwLock},
    time::{Instant, sleep, timeout},
};

use crate::Rig;

const WAIT_SECONDS: u32 = 3;
/// Shorter than the services' own timeouts, so that clients hang up on requests that are under way.
const HANG_UP_AFTER: Duration = Duration::from_secs(5);
const BETWEEN_TRIES: Duration = Duration::from_millis(250);
/// Several faults in a row can hit one saga.
const GIVE_UP_AFTER: Duration = PATIENCE.saturating_mul(2);

#[derive(Clone)]
pub struct Client {
    gateways: Arc<[Caller]>,
    next_gateway: Arc<AtomicUsize>,
    unanswered: Arc<AtomicU64>,
    floor: Arc<RwLock<()>>,
}

impl Client {
    /// Calls the gateways that are running now, in turn.
    pub fn new(rig: &Rig) -> Self {
        Self::calling_as(rig, &rig.service())
    }

    pub fn for_operator(rig: &Rig) -> Self {
        Self::calling_as(rig, &rig.operator())
    }

    fn calling_as(rig: &Rig, caller: &Caller) -> Self {
        let gateways = rig.running(Service::Gateway).into_iter();
        Self {
            gateways: gateways.map(|it| caller.clone().at(it.url())).collect(),
            next_gateway: Arc::default(),
            unanswered: Arc::default(),
            floor: Arc::default(),
        }
    }

    /// Posts under one key until it is accepted.
    pub async fn post(&self, path: &str, body: &Value) -> Value {
        self.post_until(path, body, WAIT_SECONDS, |_| true).await
    }

    pub async fn post_without_waiting(&self, path: &str, body: &Value) {
        self.start(path, body).await;
    }

    /// Returns the movement as it is when it has just been accepted.
    pub(crate) async fn start(&self, path: &str, body: &Value) -> Value {
        self.post_until(path, body, 0, |_| true).await
    }

    /// Posts under one key until it is accepted, or refused with a 409. Returns whether it was accepted.
    pub(crate) async fn post_unless_too_late(&self, path: &str, body: &Value) -> bool {
        let key = unique("chaos");
        let request = |gateway: &Caller| gateway.post(path, body).key(&key);
        let is_final = |reply: &Reply| {
            assert!(
                reply.status < 300 || reply.body["code"] == "INVALID_STATE",
                "{reply:?}"
            );
            true
        };
        self.retry(request, is_final).await.status < 300
    }

    /// Has no key, since a bank's file is safe to send again.
    pub(crate) async fn upload(&self, path: &str, bytes: &[u8]) {
        let request = |gateway: &Caller| {
            let request = gateway.request("POST", path).body(bytes);
            request.header("content-type", "application/octet-stream")
        };
        self.retry(request, |_| true).await.expect(201);
    }

    pub(crate) async fn download(&self, path: &str) -> String {
        let reply = self.retry(|gateway| gateway.get(path), |_| true).await;
        reply.expect(200);
        reply.text
    }

    /// Posts under one key until the answer shows that the movement has ended.
    pub async fn post_to_its_end(&self, path: &str, body: &Value) -> Value {
        let has_ended = |answer: &Value| answer["status"] != "in_progress";
        self.post_until(path, body, WAIT_SECONDS, has_ended).await
    }

    pub async fn get(&self, path: &str) -> Value {
        self.get_until(path, |_| true).await
    }

    pub async fn get_until(&self, path: &str, is_final: impl Fn(&Value) -> bool) -> Value {
        self.retry_until(|gateway| gateway.get(path).wait(WAIT_SECONDS), is_final)
            .await
    }

    /// How many requests got a 503 or no answer.
    pub fn unanswered(&self) -> u64 {
        self.unanswered.load(Relaxed)
    }

    /// No clone of this client sends anything until the guard is dropped.
    pub(crate) async fn pause_requests(&self) -> OwnedRwLockWriteGuard<()> {
        Arc::clone(&self.floor).write_owned().await
    }

    async fn post_until(
        &self,
        path: &str,
        body: &Value,
        wait: u32,
        is_final: fn(&Value) -> bool,
    ) -> Value {
        let key = unique("chaos");
        let request = |gateway: &Caller| gateway.post(path, body).key(&key).wait(wait);
        self.retry_until(request, is_final).await
    }

    /// Every answer must be a success, and name the same id.
    async fn retry_until(
        &self,
        request: impl Fn(&Caller) -> Request,
        is_final: impl Fn(&Value) -> bool,
    ) -> Value {
        let mut first_id = None;
        let is_final = |reply: &Reply| {
            assert!(reply.status < 300, "{reply:?}");
            let id = &reply.body["id"];
            assert_eq!(first_id.get_or_insert_with(|| id.clone()), id, "{reply:?}");
            is_final(&reply.body)
        };
        self.retry(request, is_final).await.body
    }

    /// An outage may show only as a 503 or as no answer.
    async fn retry(
        &self,
        request: impl Fn(&Caller) -> Request,
        mut is_final: impl FnMut(&Reply) -> bool,
    ) -> Reply {
        let deadline = Instant::now() + GIVE_UP_AFTER;
        loop {
            drop(self.floor.read().await);
            let turn = self.next_gateway.fetch_add(1, Relaxed);
            let request = request(&self.gateways[turn % self.gateways.len()]);
            let answer = timeout(HANG_UP_AFTER, request.try_send()).await;
            let is_answered = matches!(&answer, Ok(Ok(reply)) if reply.status != 503);
            self.unanswered.fetch_add((!is_answered).into(), Relaxed);
            let answer = match answer {
                Ok(Ok(reply)) if is_answered && is_final(&reply) => return reply,
                other => other,
            };
            assert!(Instant::now() < deadline, "gave up on {answer:?}");
            sleep(BETWEEN_TRIES).await;
        }
    }
}
