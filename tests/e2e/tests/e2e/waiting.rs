//! `Prefer: wait`, and what a client sees while one service is behind another or down.

use std::time::{Duration, Instant};

use remit_e2e::{
    Remit, Reply, Service, assert_has, at_once, from_account, id_of, payment, refund, transfer,
    with,
};
use serde_json::json;
use uuid::Uuid;

use crate::second_stack::SECOND_STACK;

#[tokio::test]
async fn one_who_waits_gets_200_and_the_outcome_whichever_it_is() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let send = |amount| {
        let body = transfer(&payer, &payee, amount);
        remit
            .service()
            .post("/transfers", &body)
            .fresh_key()
            .wait(30)
    };

    let request = send(300);
    let completed = request.clone().await.expect(200);
    assert_has(
        &completed,
        json!({"status": "completed", "finished_at": "…Z"}),
    );
    assert_eq!(remit.balance(&payee).await, 300);
    assert_eq!(request.await.expect(200), completed);

    let failed = send(9999).await.expect(200);
    assert_has(
        &failed,
        json!({"status": "failed", "failure": {"code": "INSUFFICIENT_FUNDS"}}),
    );
}

#[tokio::test]
async fn a_wait_that_runs_out_gets_202_and_the_saga_can_be_waited_for_again() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(1000).await;
    let service = remit.service();
    let request = service
        .post("/transfers", &transfer(&payer, &payee, 300))
        .fresh_key();
    let gate = remit.hold_consumers(Service::Orchestrator).await;

    let began = Instant::now();
    let id = id_of(&request.clone().wait(1).await.expect(202));
    assert!(began.elapsed() >= Duration::from_secs(1));
    let saga = service.get(format!("/sagas/{id}"));
    let not_begun = json!({"status": "in_progress", "phase": "accepted", "steps": []});
    assert_has(&saga.clone().await.expect(200), not_begun);
    remit
        .customer("stranger")
        .get(format!("/sagas/{id}"))
        .await
        .problem(404, "NOT_FOUND");

    let waiters = tokio::spawn(at_once([saga.wait(30), request.clone().wait(30)]));
    request.header("prefer", "wait=soon").await.expect(202);
    drop(gate);

    for reply in waiters.await.unwrap() {
        assert_eq!(reply.expect(200)["status"], "completed");
    }
}

#[tokio::test]
async fn a_wait_ends_with_202_once_the_payment_awaits_capture() {
    let remit = Remit::shared().await;
    let (payer, shop) = remit.pair(1000).await;
    let body = with(
        payment(&shop, &[from_account(&payer, 300)]),
        json!({"capture": "manual"}),
    );

    let held = remit
        .service()
        .post("/payments", &body)
        .fresh_key()
        .wait(30)
        .await
        .expect(202);

    assert_has(
        &held,
        json!({"status": "in_progress", "phase": "awaiting_capture"}),
    );
    let path = format!("/payments/{}/capture", id_of(&held));
    let captured = remit
        .service()
        .post(path, &json!({}))
        .wait(30)
        .await
        .expect(200);
    assert_has(
        &captured,
        json!({"status": "completed", "captured_amount": 300}),
    );
}

#[tokio::test]
async fn a_wait_ends_even_if_another_replica_hears_the_outcome() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let (payer, payee) = remit.pair(1000).await;
    let replicas = remit.stack().replicas(Service::Transaction).iter().cycle();

    let requests = replicas.take(20).map(|replica| {
        let caller = remit.service().at(replica.url());
        caller
            .post("/transfers", &transfer(&payer, &payee, 1))
            .fresh_key()
            .wait(30)
    });

    for reply in at_once(requests).await {
        assert_eq!(reply.expect(200)["status"], "completed");
    }
}

#[tokio::test]
async fn capture_and_refund_work_as_soon_as_the_saga_allows_however_far_the_projection_lags() {
    let remit = Remit::shared().await;
    let (payer, shop) = remit.pair(1000).await;
    let service = remit.service();
    let gate = remit.hold_consumers(Service::Transaction).await;

    let id = remit
        .authorize(&payment(&shop, &[from_account(&payer, 1000)]))
        .await;
    service
        .post(format!("/payments/{id}/capture"), &json!({"amount": 800}))
        .await
        .expect(202);
    remit.saga_in(&id, "done").await;
    let projected = service.get(format!("/transactions/{id}")).await.expect(200);
    assert_eq!(projected["status"], "in_progress");

    let too_much = service
        .post("/refunds", &refund(&id, 801))
        .fresh_key()
        .await;
    too_much.problem(409, "REFUND_EXCEEDS_PAYMENT");

    // A refund that has failed frees its share at once too.
    remit.freeze(&shop).await;
    let failed = remit.start("/refunds", &refund(&id, 800)).await;
    assert_eq!(remit.saga_in(&failed, "done").await["status"], "failed");
    remit.unfreeze(&shop).await;
    let refunded = remit.start("/refunds", &refund(&id, 800)).await;
    assert_eq!(
        remit.saga_in(&refunded, "done").await["status"],
        "completed"
    );
    drop(gate);

    remit.audit().await;
    assert_has(
        &remit.outcome(&id).await,
        json!({"captured_amount": 800, "refunded_amount": 800}),
    );
    assert_eq!(remit.funds(&payer).await, (1000, 0));
}

#[tokio::test]
async fn a_peer_that_cannot_be_asked_means_503_and_never_404_or_409() {
    let remit = Remit::borrow(&SECOND_STACK).await;
    let (payer, payee) = remit.pair(1000).await;
    let (service, stack) = (remit.service(), remit.stack());
    let assert_unavailable = |reply: Reply| {
        reply.problem(503, "UNAVAILABLE");
        assert!(reply.header("retry-after").is_some());
    };

    stack.service(Service::Orchestrator).stop().await;
    let id = remit
        .start("/transfers", &transfer(&payer, &payee, 300))
        .await;
    let early_refund = service.post("/refunds", &refund(&id, 300)).fresh_key();
    assert_unavailable(early_refund.clone().await);
    assert_unavailable(service.get(format!("/sagas/{id}")).await);
    stack.service(Service::Orchestrator).start();
    stack.wait_ready().await.unwrap();
    remit.outcome(&id).await;
    early_refund.await.expect(202);

    let unknown = service.get(format!("/sagas/{}", Uuid::new_v4()));
    unknown.clone().await.problem(404, "NOT_FOUND");
    stack.service(Service::Transaction).stop().await;
    assert_unavailable(unknown.await);
    stack.service(Service::Transaction).start();
    stack.wait_ready().await.unwrap();
    remit.audit().await;
}
