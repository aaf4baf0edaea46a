//! Finding the deliveries that are failing, and sending them all again.

use remit_e2e::{Remit, id_of, unique};
use serde_json::json;
use uuid::Uuid;

use super::{
    cause_an_event, delivery_once, has_ended,
    receiver::{Mark, Reaction::*, Receiver, unregister},
};

#[tokio::test]
async fn one_request_resends_an_endpoints_failing_deliveries_and_no_others() {
    let (remit, mark) = (Remit::shared().await, Mark::new());
    let receiver = Receiver::start(&mark, &[Answer(410), Answer(410)]).await;
    let bystander = Receiver::start(&mark, &[Answer(410)]).await;
    let endpoint = receiver.register(&remit, json!({})).await;
    let other = bystander.register(&remit, json!({})).await;
    let mut ids = Vec::new();
    for status in ["failed", "failed", "delivered"] {
        let id = cause_an_event(&remit, &mark).await;
        assert_eq!(
            delivery_once(&remit, &endpoint, &id, has_ended).await["status"],
            status
        );
        delivery_once(&remit, &other, &id, has_ended).await;
        ids.push(id);
    }

    let key = unique("resend");
    let resend = |endpoint: String| {
        let body = json!({"endpoint_id": endpoint});
        remit.operator().post("/webhook-deliveries/resend", &body)
    };
    let first = resend(id_of(&endpoint)).key(&key).await;
    let repeat = resend(id_of(&endpoint)).key(&key).await;

    assert_eq!(first.expect(202), json!({"resent": 2, "has_more": false}));
    assert!(repeat.is_replay() && repeat.expect(202)["resent"] == 0);
    for (id, attempts) in ids.iter().zip([2, 2, 1]) {
        let delivery = delivery_once(&remit, &endpoint, id, has_ended).await;
        assert_eq!(
            (&delivery["status"], &delivery["attempts"]),
            (&json!("delivered"), &json!(attempts))
        );
    }
    assert_eq!(
        delivery_once(&remit, &other, &ids[0], has_ended).await["status"],
        "failed"
    );
    resend(Uuid::new_v4().to_string())
        .await
        .problem(404, "NOT_FOUND");
    unregister(&remit, &endpoint).await;
    unregister(&remit, &other).await;
}
