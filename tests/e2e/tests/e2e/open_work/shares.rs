//! Each customer's share of the backlog.

use futures_util::{StreamExt, stream::FuturesUnordered};
use remit_e2e::{Account, Remit, Service, eventually, transfer, unique};
use uuid::Uuid;

use super::{SHARE, STACK, bulk, count};

fn started_by(customer: &str) -> String {
    format!("SELECT FROM transactions WHERE customer = '{customer}'")
}

#[tokio::test]
async fn a_customer_past_its_share_is_refused_while_its_repeats_and_others_are_served() {
    let remit = Remit::borrow(&STACK).await;
    let (payer, payee) = remit.pair(1000).await;
    let other = remit.account("EUR", 1000).await;
    let replica = remit.stack().replicas(Service::Transaction)[0].url();
    let customer = remit.customer(&payer.owner).at(replica);
    let one = transfer(&payer, &payee, 1);
    let first = customer.post("/transfers", &one).fresh_key();
    let many = customer.post("/transfers/bulk", &bulk(&payer, &payee, 2 * SHARE));

    let gate = remit.hold_consumers(Service::Account).await;
    first.clone().await.expect(202);
    let stored = eventually("the share to be used", async || {
        many.clone().await.problem(503, "OVERLOADED");
        let stored = count(&remit, Service::Transaction, &started_by(&payer.owner)).await;
        (stored >= SHARE).then_some(stored).ok_or(stored)
    })
    .await;
    assert_eq!(stored, SHARE);

    let one_more = customer.post("/transfers", &one).fresh_key();
    let refusal = one_more.clone().await;
    let problem = refusal.problem(503, "OVERLOADED");
    assert!(problem["detail"].to_string().contains("at most 10 open"));
    assert!(refusal.header("retry-after").is_some());
    assert!(first.await.is_replay());
    let theirs = transfer(&other, &payee, 1);
    let theirs = remit.customer(&other.owner).post("/transfers", &theirs);
    theirs.fresh_key().await.expect(202);
    let staffs = bulk(&payer, &payee, 2 * SHARE);
    let staffs = remit.service().post("/transfers/bulk", &staffs);
    staffs.await.expect(202);
    drop(gate);

    // The bulk request is larger than the share, so only its repeats can get it all in.
    for request in [many, one_more] {
        eventually("room for the rest", async || {
            let reply = request.clone().await;
            (reply.status == 202).then_some(()).ok_or(reply)
        })
        .await;
    }
    remit.audit().await;
    assert_eq!(remit.balance(&payee).await, 4 * SHARE + 3);
}

#[tokio::test]
async fn a_customer_with_no_account_has_one_share_on_all_replicas() {
    let remit = Remit::borrow(&STACK).await;
    let subject = unique("stranger");
    let nowhere = || Account {
        id: Uuid::new_v4().to_string(),
        owner: subject.clone(),
        currency: "EUR".to_owned(),
    };
    let replicas = remit.stack().replicas(Service::Transaction);
    let send = |replica: usize, count| {
        let customer = remit.customer(&subject).at(replicas[replica].url());
        customer.post("/transfers/bulk", &bulk(&nowhere(), &nowhere(), count))
    };

    let gate = remit.hold_consumers(Service::Account).await;
    send(0, SHARE + 1).await.problem(503, "OVERLOADED");
    // A replica that starts now can know of that work only by counting it.
    replicas[1].kill().await.unwrap();
    replicas[1].wait_ready().await.unwrap();
    let accepted_by_second = eventually("the second replica to refuse", async || {
        let before = count(&remit, Service::Transaction, &started_by(&subject)).await;
        let reply = send(1, 1).await;
        (reply.status == 503).then_some(before - SHARE).ok_or(reply)
    })
    .await;

    assert!(accepted_by_second < SHARE, "it counted only its own");
    drop(gate);
    remit.audit().await;
}

#[tokio::test]
async fn a_customers_seventeenth_bulk_request_at_once_is_refused_without_waiting() {
    let remit = Remit::borrow(&STACK).await;
    let (payer, payee) = remit.pair(1000).await;
    let replica = remit.stack().replicas(Service::Transaction)[0].url();
    let customer = remit.customer(&payer.owner).at(replica);
    let request = customer.post("/transfers/bulk", &bulk(&payer, &payee, 1));
    let mut no_commits = remit.database(Service::Transaction).await;
    let lock = sqlx::raw_sql("BEGIN; LOCK idempotency_keys").execute(&mut no_commits);
    lock.await.unwrap();

    let mut replies = FuturesUnordered::from_iter((0..17).map(|_| request.clone().into_future()));

    let refusal = replies.next().await.unwrap().problem(503, "OVERLOADED");
    assert!(refusal["detail"].to_string().contains("16 bulk requests"));
    drop(no_commits);
    while let Some(reply) = replies.next().await {
        reply.expect(202);
    }
    remit.audit().await;
    assert_eq!(remit.balance(&payee).await, 1);
}

#[tokio::test]
async fn a_bulk_request_that_is_read_in_slices_answers_for_each_transfer_in_order() {
    let remit = Remit::borrow(&STACK).await;
    let (payer, payee) = remit.pair(1000).await;
    let mut body = bulk(&payer, &payee, 400);
    // All but the last are refused for their own sake, and so take no part of the share.
    for transfer in &mut body["transfers"].as_array_mut().unwrap()[..399] {
        transfer["amount"] = 0.into();
    }

    let sent = remit.customer(&payer.owner).post("/transfers/bulk", &body);
    let outcomes = sent.await.expect(202)["data"].take();

    let outcomes = outcomes.as_array().unwrap();
    let accepted = outcomes.iter().position(|it| it["error"].is_null());
    assert_eq!((outcomes.len(), accepted), (400, Some(399)));
    remit.audit().await;
}
