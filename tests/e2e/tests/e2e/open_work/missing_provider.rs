//! The transaction service has a provider, and the orchestrator has none.

use remit_e2e::{Remit, Service, assert_has, topup, with};
use serde_json::json;

use super::{PROVIDER_URL_FILE, STACK};
use crate::payments::to_connected_account;

#[tokio::test]
async fn a_saga_names_the_missing_provider_setting_and_goes_on_once_it_is_there() {
    let remit = Remit::borrow(&STACK).await;
    let wallet = remit.account("EUR", 1000).await;
    let body = with(topup(&wallet, 400), to_connected_account("acct_ada"));

    let id = remit.start("/withdrawals", &body).await;

    assert_has(
        &remit.saga_in(&id, "needs_attention").await,
        json!({"last_error": "…REMIT_PROVIDER_URL…", "manual_intervention_required": true}),
    );

    std::fs::write(&*PROVIDER_URL_FILE, remit.stack().provider_url()).unwrap();
    let orchestrator = &remit.stack().replicas(Service::Orchestrator)[0];
    orchestrator.terminate().await.unwrap();
    orchestrator.wait_ready().await.unwrap();

    assert_eq!(remit.outcome(&id).await["status"], "completed");
    assert_eq!(remit.provider().objects(&id).await.len(), 1);
    assert_eq!(remit.balance(&wallet).await, 600);
    remit.audit().await;
}
