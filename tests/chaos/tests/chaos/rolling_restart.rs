//! Every process is replaced under load, behind load balancers, and no client has to retry.

use std::cell::Cell;

use futures_util::future::join_all;
use remit_chaos::Rig;
use remit_e2e::{Options, Service, eventually, id_of, transfer};

use crate::{load_balancer::LoadBalancer, rigs::on_a_rig_to_ruin};

const CLIENTS: usize = 4;

#[test]
fn a_rolling_restart_under_load_drops_no_request() {
    let services = [
        Service::Gateway,
        Service::Account,
        Service::Transaction,
        Service::Orchestrator,
    ];
    let balancers = services.map(LoadBalancer::bind);
    let options = Options::temporary().without_provider();
    let options = balancers[1..].iter().fold(options, |options, balancer| {
        let name = format!("REMIT_{}_URL", balancer.service.name().to_uppercase());
        options.env_for_all(name, balancer.url())
    });
    on_a_rig_to_ruin(
        options.env_for_all("REMIT_SHUTDOWN_DELAY_SECONDS", "3"),
        async |rig| {
            tokio::select! {
                _ = join_all(balancers.iter().map(|it| it.run(rig))) => unreachable!(),
                () = restart_under_load(rig, &balancers) => {}
            }
        },
    );
}

async fn restart_under_load(rig: &Rig, balancers: &[LoadBalancer]) {
    rig.scale_to(2).await;
    for balancer in balancers {
        for replica in rig.running(balancer.service) {
            balancer.wait_until_used(replica.address()).await;
        }
    }
    let (payer, payee) = rig.pair(1_000_000).await;
    let client = rig.customer(&payer.owner).at(balancers[0].url());
    let (sent, is_over) = (Cell::new(0), Cell::new(false));

    let send = async |_| {
        while !is_over.get() {
            let post = client.post("/transfers", &transfer(&payer, &payee, 1));
            let accepted = post.fresh_key().await;
            assert!(matches!(accepted.status, 200 | 202), "{accepted:?}");
            sent.set(sent.get() + 1);
            client
                .get(format!("/accounts/{}", payer.id))
                .await
                .expect(200);
            let saga = client.get(format!("/sagas/{}", id_of(&accepted.body)));
            saga.await.expect(200);
        }
    };
    let progress = async || {
        let goal = sent.get() + 20;
        eventually("more transfers", async || {
            (sent.get() >= goal).then_some(()).ok_or(sent.get())
        })
        .await;
    };
    let roll = async |balancer: &LoadBalancer| {
        for replica in rig.running(balancer.service) {
            progress().await;
            assert!(replica.terminate().await.expect("it stops").success());
            replica.wait_alive().await.expect("it starts again");
            balancer.wait_until_used(replica.address()).await;
        }
        progress().await;
    };
    tokio::join!(join_all((0..CLIENTS).map(send)), async {
        join_all(balancers.iter().map(roll)).await;
        is_over.set(true);
    });

    rig.settle().await;
    println!("{} requests, none dropped", 3 * sent.get());
    assert_eq!(rig.balance(&payee).await, sent.get());
}
