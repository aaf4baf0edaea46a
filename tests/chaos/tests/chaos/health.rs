//! What the status, readiness and metrics say about a fault.

use remit_chaos::Rig;
use remit_e2e::{Reply, Service, eventually};

/// Waits until the status is `degraded`, and each of `services` has a problem that contains `text`.
pub async fn wait_for_problem(rig: &Rig, services: &[Service], text: &str) {
    eventually(&format!("the status to say {text:?}"), async || {
        let status = rig.operator().get("/status").await.body;
        let says_so = |service: &Service| {
            let mut all = status["services"].as_array().into_iter().flatten();
            all.any(|it| it["name"] == service.name() && it["problems"].to_string().contains(text))
        };
        let is_reported = status["health"] == "degraded" && services.iter().all(says_so);
        is_reported.then_some(()).ok_or(status.to_string())
    })
    .await;
}

pub async fn wait_until_ok(rig: &Rig) {
    eventually("the status to be ok", async || {
        let status = rig.operator().get("/status").await;
        (status.body["health"] == "ok").then_some(()).ok_or(status)
    })
    .await;
}

/// Asks the first replica for a path such as `/readyz`.
pub async fn ask(rig: &Rig, service: Service, path: &str) -> Reply {
    let replica = rig.anonymous().at(rig.stack().service(service).url());
    replica.outside_api().get(path).await
}

/// Waits for a line of `/metrics` that starts with `start`.
pub async fn wait_for_metric(rig: &Rig, service: Service, start: &str) {
    eventually(start, async || {
        let text = ask(rig, service, "/metrics").await.text;
        let is_there = text.lines().any(|line| line.starts_with(start));
        is_there.then_some(()).ok_or(text)
    })
    .await;
}
