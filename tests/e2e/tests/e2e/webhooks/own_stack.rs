//! What needs other settings, or would disturb other tests. The scenarios share one stack.

use std::fs;

use futures_util::future::join_all;
use remit_e2e::{Options, Remit, Service, eventually};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{
    cause_an_event, deliveries, delivery_once, has_ended,
    receiver::{Mark, Reaction::Hang, Receiver, unregister},
};

const SETTINGS_AT_FIRST: [(&str, &str); 5] = [
    ("REMIT_WEBHOOK_ALLOW", "loopback"),
    ("REMIT_WEBHOOK_CONCURRENCY", "2"),
    ("REMIT_WEBHOOK_TIMEOUT_SECONDS", "600"),
    ("REMIT_WEBHOOK_RETENTION_SECONDS", "86400"),
    ("REMIT_PRUNE_INTERVAL_SECONDS", "1"),
];

/// Its settings are files, so that a restart can change them.
struct OwnStack {
    remit: Remit,
    settings: TempDir,
}

#[tokio::test]
async fn webhooks_survive_hangs_and_crashes_and_keep_to_their_limits() {
    let stack = OwnStack::start().await;
    stack.a_hanging_receiver_delays_no_other().await;
    stack.no_more_than_twenty_endpoints_exist().await;
    stack.an_attempt_that_times_out_or_dies_is_repeated().await;
    stack.loopback_is_refused_once_it_is_not_allowed().await;
    stack.remit.audit().await;
}

impl OwnStack {
    async fn start() -> Self {
        let settings = TempDir::new().expect("a folder");
        let mut options = Options::temporary().without_provider();
        for (name, value) in SETTINGS_AT_FIRST {
            let file = settings.path().join(name);
            fs::write(&file, value).expect("a setting");
            let (name, file) = (format!("{name}_FILE"), file.display().to_string());
            options = options.env(Service::Transaction, name, file);
        }
        let remit = Remit::private(options).await;
        Self { remit, settings }
    }

    fn set_for_the_next_start(&self, name: &str, value: &str) {
        fs::write(self.settings.path().join(name), value).expect("a setting");
    }

    async fn restart(&self) {
        let service = self.remit.stack().service(Service::Transaction);
        let status = service.terminate().await.expect("a stop");
        assert!(status.success(), "{status}");
        self.wait_for_the_service().await;
    }

    async fn wait_for_the_service(&self) {
        eventually("the transaction service", async || {
            let reply = self.remit.operator().get("/webhook-endpoints").await;
            (reply.status == 200).then_some(()).ok_or(reply)
        })
        .await;
    }

    async fn a_hanging_receiver_delays_no_other(&self) {
        let (remit, mark) = (&self.remit, Mark::new());
        let hanging = Receiver::start(&mark, &[Hang; 5]).await;
        let healthy = Receiver::start(&mark, &[]).await;
        let endpoints = [
            hanging.register(remit, json!({})).await,
            healthy.register(remit, json!({})).await,
        ];

        join_all((0..5).map(|_| cause_an_event(remit, &mark))).await;

        assert_eq!(healthy.calls(5).await.len(), 5);
        assert_eq!(hanging.calls(2).await.len(), 2, "it has two slots");
        join_all(endpoints.iter().map(|it| unregister(remit, it))).await;
    }

    async fn no_more_than_twenty_endpoints_exist(&self) {
        let body = json!({"url": Receiver::start(&Mark::new(), &[]).await.url()});
        let register = self.remit.operator().post("/webhook-endpoints", &body);

        let replies = join_all((0..25).map(|_| register.clone().into_future())).await;

        let (registered, refused): (Vec<_>, _) = replies.iter().partition(|it| it.status == 201);
        assert_eq!(registered.len(), 20);
        for reply in refused {
            reply.problem(409, "INVALID_STATE");
        }
        join_all(
            registered
                .iter()
                .map(|it| unregister(&self.remit, &it.body)),
        )
        .await;
    }

    async fn an_attempt_that_times_out_or_dies_is_repeated(&self) {
        self.set_for_the_next_start("REMIT_WEBHOOK_TIMEOUT_SECONDS", "2");
        self.restart().await;
        let (remit, mark) = (&self.remit, Mark::new());
        let receiver = Receiver::start(&mark, &[Hang, Hang]).await;
        let endpoint = receiver.register(remit, json!({})).await;
        let id = cause_an_event(remit, &mark).await;

        let timed_out = |it: &Value| it["last_error"] == "no answer within 2 s";
        delivery_once(remit, &endpoint, &id, timed_out).await;
        receiver.calls(2).await;
        let service = remit.stack().service(Service::Transaction);
        service.kill().await.expect("a kill");
        self.wait_for_the_service().await;

        let delivery = delivery_once(remit, &endpoint, &id, has_ended).await;
        assert_eq!(delivery["status"], "delivered");
        for call in receiver.calls(3).await {
            assert!(call.verifies_with(&endpoint), "{call:?}");
            assert_eq!(call.header("webhook-id"), delivery["id"]);
        }
        unregister(remit, &endpoint).await;
    }

    async fn loopback_is_refused_once_it_is_not_allowed(&self) {
        let (remit, mark) = (&self.remit, Mark::new());
        let receiver = Receiver::start(&mark, &[]).await;
        let by_address = json!({"url": receiver.url()});
        let by_name = json!({"url": receiver.url().replace("127.0.0.1", "localhost")});
        let mut endpoints = Vec::new();
        for body in [&by_address, &by_name] {
            endpoints.push(receiver.register(remit, body.clone()).await);
        }
        self.set_for_the_next_start("REMIT_WEBHOOK_ALLOW", "");
        self.set_for_the_next_start("REMIT_WEBHOOK_RETENTION_SECONDS", "1");
        self.restart().await;

        for body in [&by_address, &by_name] {
            let refused = remit.operator().post("/webhook-endpoints", body).await;
            assert!(refused.invalid("url").contains("REMIT_WEBHOOK_ALLOW"));
        }
        let id = cause_an_event(remit, &mark).await;
        for endpoint in &endpoints {
            let retried = |it: &Value| it["attempts"].as_i64() >= Some(3);
            let delivery = delivery_once(remit, endpoint, &id, retried).await;
            let error = delivery["last_error"].as_str().expect("an error");
            assert!(error.contains("the loopback address"), "{error}");
        }
        assert!(receiver.calls_so_far().is_empty());

        self.only_pending_deliveries_outlive_their_retention(2)
            .await;
        assert_eq!(deliveries(remit, &endpoints[0], &id).await.len(), 1);
    }

    async fn only_pending_deliveries_outlive_their_retention(&self, pending: i64) {
        let mut database = self.remit.database(Service::Transaction).await;
        eventually("the other deliveries to be pruned", async || {
            let count = sqlx::query_scalar("SELECT count(*) FROM webhook_deliveries");
            let left: i64 = count.fetch_one(&mut database).await.expect("a count");
            (left == pending).then_some(()).ok_or(left)
        })
        .await;
    }
}
