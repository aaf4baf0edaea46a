//! Registering, listing and deleting endpoints.

use remit_e2e::{Remit, id_of};
use serde_json::json;

use super::{
    cause_an_event, deliveries,
    receiver::{Mark, Receiver, unregister},
};

#[tokio::test]
async fn an_endpoint_is_registered_once_per_key_and_only_then_shows_its_secret() {
    let remit = Remit::shared().await;
    let receiver = Receiver::start(&Mark::new(), &[]).await;
    let operator = remit.operator();
    let body = json!({"url": receiver.url()});
    let register = operator.post("/webhook-endpoints", &body).fresh_key();

    let (first, second) = tokio::join!(register.clone(), register.clone());

    assert_ne!(first.is_replay(), second.is_replay());
    let mut endpoint = first.expect(201);
    assert_eq!(second.expect(201), endpoint);
    let other = json!({"url": receiver.url(), "event_types": ["transaction.failed"]});
    let reused = register.clone().body(other.to_string()).await;
    reused.problem(422, "IDEMPOTENCY_KEY_REUSED");

    endpoint.as_object_mut().unwrap().remove("secret").unwrap();
    let path = format!("/webhook-endpoints/{}", id_of(&endpoint));
    assert_eq!(operator.get(&path).await.expect(200), endpoint);
    let listed = operator.list("/webhook-endpoints?limit=1").await;
    assert_eq!(listed.iter().filter(|it| **it == endpoint).count(), 1);

    unregister(&remit, &endpoint).await;
    operator.get(&path).await.problem(404, "NOT_FOUND");
    operator.delete(&path).await.problem(404, "NOT_FOUND");
    register.await.problem(409, "INVALID_STATE");
}

#[tokio::test]
async fn deleting_an_endpoint_takes_its_deliveries_with_it() {
    let (remit, mark) = (Remit::shared().await, Mark::new());
    let receiver = Receiver::start(&mark, &[]).await;
    let endpoint = receiver.register(&remit, json!({})).await;
    let id = cause_an_event(&remit, &mark).await;
    let delivery = id_of(&deliveries(&remit, &endpoint, &id).await[0]);

    unregister(&remit, &endpoint).await;

    assert!(deliveries(&remit, &endpoint, &id).await.is_empty());
    let resend = format!("/webhook-deliveries/{delivery}/resend");
    let resent = remit.operator().request("POST", resend).await;
    resent.problem(404, "NOT_FOUND");
}

#[tokio::test]
async fn a_bad_endpoint_is_refused_by_its_field() {
    let remit = Remit::shared().await;
    let url = Receiver::start(&Mark::new(), &[]).await.url();
    for (body, field, cause) in [
        (json!({}), "url", "required"),
        (json!({"url": "/hooks"}), "url", "absolute"),
        (json!({"url": url.replace("http", "ftp")}), "url", "https"),
        (
            json!({"url": url.replace("//", "//me:pw@")}),
            "url",
            "password",
        ),
        (
            json!({"url": url.clone() + &"x".repeat(2048)}),
            "url",
            "2048",
        ),
        (
            json!({"url": url, "event_types": []}),
            "event_types",
            "empty",
        ),
        (
            json!({"url": url, "event_types": ["paid"]}),
            "event_types[0]",
            "payment.authorized",
        ),
    ] {
        let refused = remit.operator().post("/webhook-endpoints", &body).await;
        assert!(refused.invalid(field).contains(cause), "{refused:?}");
    }
}

#[tokio::test]
async fn only_an_operator_may_touch_webhooks() {
    let remit = Remit::shared().await;
    let id = uuid::Uuid::new_v4();
    for (method, path) in [
        ("POST", "/webhook-endpoints".to_owned()),
        ("GET", "/webhook-endpoints".to_owned()),
        ("GET", format!("/webhook-endpoints/{id}")),
        ("DELETE", format!("/webhook-endpoints/{id}")),
        ("GET", "/webhook-deliveries".to_owned()),
        ("GET", format!("/webhook-deliveries/{id}")),
        ("POST", format!("/webhook-deliveries/{id}/resend")),
    ] {
        let refused = remit.service().request(method, path).await;
        refused.problem(403, "FORBIDDEN");
    }
}
