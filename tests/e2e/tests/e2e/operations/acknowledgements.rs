//! How long an acknowledgement covers its discrepancy.

use remit_e2e::{Remit, Service, id_of, transfer};
use serde_json::{Value, json};

use super::{items, reconcile, tamper};

async fn acknowledge_all(remit: &Remit, run: &Value, reason: &str) {
    let found = items(&run["discrepancies"]).iter();
    let ids = Vec::from_iter(found.map(id_of));
    let path = format!("/reconciliations/{}/acknowledge", id_of(run));
    let body = json!({"discrepancy_ids": ids, "reason": reason});
    remit.operator().post(path, &body).await.expect(200);
}

async fn reason_shown(remit: &Remit, run: &Value) -> Value {
    let path = format!("/reconciliations/{}", id_of(run));
    let run = remit.operator().get(path).await.expect(200);
    run["discrepancies"][0]["acknowledged"]["reason"].clone()
}

/// Needs a stack with no discrepancy, and leaves it so.
pub async fn a_discrepancy_that_was_corrected_and_comes_again_needs_a_person_again(remit: &Remit) {
    let (payer, payee) = remit.pair(100).await;
    let sent = remit
        .complete("/transfers", &transfer(&payer, &payee, 1))
        .await;
    let reserve = |amount| {
        format!(
            "UPDATE accounts SET reserved = {amount} WHERE id = '{}'",
            payer.id
        )
    };
    let end_as =
        |status| format!("UPDATE transactions SET status = '{status}' WHERE id = '{sent}'");

    for (service, damage, correction, scope) in [
        (Service::Account, reserve(5), reserve(0), "recent"),
        (
            Service::Transaction,
            end_as("failed"),
            end_as("completed"),
            "full",
        ),
    ] {
        let find_anew = async || {
            tamper(remit, service, &damage).await;
            let run = reconcile(remit, scope).await;
            assert_eq!(run["unrepaired_count"], 1, "{run}");
            assert_eq!(reason_shown(remit, &run).await, Value::Null);
            run
        };
        let correct = async || {
            tamper(remit, service, &correction).await;
            assert_eq!(reconcile(remit, scope).await["discrepancies"], json!([]));
        };

        let first = find_anew().await;
        acknowledge_all(remit, &first, "the first time").await;
        for scope in ["recent", "full"] {
            let lasting = reconcile(remit, scope).await;
            assert_eq!(lasting["unrepaired_count"], 0, "{lasting}");
        }
        correct().await;

        let second = find_anew().await;
        correct().await;
        // Acknowledged only after a run has found it gone.
        acknowledge_all(remit, &second, "the second time").await;

        find_anew().await;
        correct().await;
        assert_eq!(reason_shown(remit, &first).await, "the first time");
        assert_eq!(reason_shown(remit, &second).await, "the second time");
    }
}
