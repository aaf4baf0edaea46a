//! Times the two promises of 10 s: to exit on SIGTERM, and to recover from `kill -9`.
//!
//! These are measured rather than tested, since a busy machine would fail a timed test.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use remit_e2e::transfer;

use crate::{ClientCounts, Load, Rig, Server};

/// With one replica of each service, under load. Returns what was timed and how long it took.
pub async fn measure_bounds(rig: &Rig, crowd: ClientCounts) -> Vec<(String, Duration)> {
    rig.scale_to(1).await;
    rig.broker().wait_for_members(1).await;
    let (payer, payee) = (rig.account("EUR", 100).await, rig.account("EUR", 0).await);
    let probe = transfer(&payer, &payee, 1);
    let mut load = Load::start(rig, ClientCounts { others: 0, ..crowd }, 0).await;
    let warm_up = crowd.transferring as u64 * 2;
    let mut times = Vec::new();

    for service in rig.all_running() {
        load.progress(warm_up).await;
        let began = Instant::now();
        service.crash().await;
        service.start();
        let answer = load.client().post_to_its_end("/transfers", &probe).await;
        assert_eq!(answer["status"], "completed", "{answer}");
        let what = format!("from kill -9 of {} to a completed transfer", service.name());
        times.push((what, began.elapsed()));
    }

    for down in [None, Some(Server::Kafka), Some(Server::Postgres)] {
        load.progress(warm_up).await;
        let mut what = "from SIGTERM to the last service's exit".to_owned();
        if let Some(server) = down {
            rig.server(server).crash().await;
            what += &format!(", with {server} down");
        }
        let began = Instant::now();
        for exit in join_all(rig.all_running().into_iter().map(|it| it.stop())).await {
            assert!(exit.is_some_and(|it| it.success()), "{what}: {exit:?}");
        }
        times.push((what, began.elapsed()));
        down.inspect(|server| rig.server(*server).start());
        rig.scale_to(1).await;
    }

    load.finish().await.verify(rig).await;
    times
}
