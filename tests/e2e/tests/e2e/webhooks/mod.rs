//! Webhooks, received on loopback and verified with the Standard Webhooks library.

mod delivery;
mod endpoints;
mod own_stack;
pub mod receiver;
mod resending;

use remit_e2e::{Remit, eventually, id_of, topup};
use serde_json::Value;

use receiver::Mark;

/// Completes a transaction that carries `mark`, and answers with its id.
async fn cause_an_event(remit: &Remit, mark: &Mark) -> String {
    let account = remit.account("EUR", 0).await;
    let body = mark.on(topup(&account, 100));
    remit.complete("/topups", &body).await
}

async fn deliveries(remit: &Remit, endpoint: &Value, transaction: &str) -> Vec<Value> {
    let filter = format!(
        "endpoint_id={}&transaction_id={transaction}",
        id_of(endpoint)
    );
    let path = format!("/webhook-deliveries?{filter}");
    remit.operator().list(path).await
}

/// Waits until the one delivery of `transaction` to `endpoint` is as `wanted`.
async fn delivery_once(
    remit: &Remit,
    endpoint: &Value,
    transaction: &str,
    wanted: impl Fn(&Value) -> bool,
) -> Value {
    eventually("a delivery to move on", async || {
        match &deliveries(remit, endpoint, transaction).await[..] {
            [delivery] if wanted(delivery) => Ok(delivery.clone()),
            others => Err(others.to_vec()),
        }
    })
    .await
}

fn has_ended(delivery: &Value) -> bool {
    delivery["status"] != "pending"
}
