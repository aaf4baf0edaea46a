//! The sandbox provider's switches and books; see docs/provider.md.

use serde_json::{Value, json};

use crate::{Caller, eventually, id_of};

/// Its caller has the provider's key, and takes paths from the root: `/sandbox/…` or `/v1/…`.
pub struct Provider(pub Caller);

pub struct Switch {
    caller: Caller,
    path: String,
}

impl Provider {
    /// Sets a switch. On the shared stack, confine it to a `saga_id`, or to an `amount` that no
    /// other test sends to the provider.
    pub async fn switch(&self, rule: Value) -> Switch {
        let set = self.0.post("/sandbox/switches", &rule).await.expect(200);
        Switch {
            caller: self.0.clone(),
            path: format!("/sandbox/switches/{}", set["id"]),
        }
    }

    /// One saga's intents, refunds and transfers, oldest first.
    pub async fn objects(&self, saga_id: &str) -> Vec<Value> {
        let objects = self.saga(saga_id).await["objects"].take();
        serde_json::from_value(objects).expect("a list of objects")
    }

    /// One saga's sums that are not zero, in words: `["captured 400", "refunded 100"]`.
    pub async fn books(&self, saga_id: &str) -> Vec<String> {
        let saga = self.saga(saga_id).await;
        let currencies = saga["books"].as_object().expect("books").values();
        let mut sums: Vec<_> = currencies
            .filter_map(Value::as_object)
            .flatten()
            .filter(|(_, sum)| **sum != 0)
            .map(|(name, sum)| format!("{name} {sum}"))
            .collect();
        sums.sort();
        sums
    }

    /// Waits for a saga to have made a refund, and answers with the refund's id.
    pub async fn wait_for_refund(&self, saga_id: &str) -> String {
        eventually("a refund", async || {
            let objects = self.objects(saga_id).await;
            let refund = objects.iter().find(|object| object["object"] == "refund");
            refund.map(id_of).ok_or(objects)
        })
        .await
    }

    /// `status` is `succeeded` or `failed`.
    pub async fn end_refund(&self, refund_id: &str, status: &str) {
        let path = format!("/sandbox/refunds/{refund_id}");
        self.0
            .post(path, &json!({"status": status}))
            .await
            .expect(200);
    }

    /// A request to Stripe's API that Remit doesn't make, as from a shop or the dashboard.
    pub async fn post_form(&self, path: &str, form: &str) -> Value {
        self.0.post_raw(path, form).await.expect(200)
    }

    /// Has a card's holder answer 3-D Secure. `status` is `authorized` or `declined`.
    pub async fn authenticate(&self, payment_id: &str, status: &str) {
        let path = format!("/sandbox/payment_intents/{payment_id}");
        self.0
            .post(path, &json!({"status": status}))
            .await
            .expect(200);
    }

    async fn saga(&self, saga_id: &str) -> Value {
        let path = format!("/sandbox/sagas/{saga_id}");
        self.0.get(path).await.expect(200)
    }
}

impl Switch {
    pub async fn wait_until_fired(&self, times: u64) {
        eventually("the switch to fire", async || {
            let switch = self.caller.get(&self.path).await.expect(200);
            let has_fired = switch["fired"].as_u64() >= Some(times);
            has_fired.then_some(()).ok_or(switch)
        })
        .await;
    }

    pub async fn remove(self) {
        self.caller.delete(&self.path).await.expect(200);
    }
}
