//! Old rows for the services to prune, and what pruning them does to latency.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use remit_e2e::{Service, eventually, transfer};

use crate::{ClientCounts, Load, Rig};

const OLD_ROWS: i32 = 100_000;

/// Gives each service that many rows, as if from messages that it handled `days` ago.
pub async fn add_processed_events(rig: &Rig, rows: i32, days: i32) {
    for service in Service::WITH_SCHEMA {
        // The ids begin with their time, as those of real messages do.
        let insert = sqlx::query(
            "INSERT INTO processed_events
             SELECT (lpad(to_hex((extract(epoch FROM at) * 1000)::bigint), 12, '0')
                     || left(md5(random()::text), 20))::uuid, at
             FROM generate_series(1, $1), (SELECT now() - make_interval(days => $2)) AS past (at)",
        );
        let mut database = rig.database(service).await;
        let inserted = insert.bind(rows).bind(days).execute(&mut database).await;
        inserted.expect("the old rows");
    }
}

pub async fn wait_until_pruned(rig: &Rig) {
    for service in Service::WITH_SCHEMA {
        let mut database = rig.database(service).await;
        eventually("the old rows to be pruned", async || {
            let oldest_is_due = sqlx::query_scalar::<_, bool>(
                "SELECT processed_at < now() - interval '7 days'
                 FROM processed_events ORDER BY event_id LIMIT 1",
            );
            match oldest_is_due.fetch_optional(&mut database).await {
                Ok(None | Some(false)) => Ok(()),
                other => Err(other),
            }
        })
        .await;
    }
}

/// The median time of a transfer with three replicas under load, before pruning and during it.
pub async fn measure_pruning(rig: &Rig, crowd: ClientCounts) -> [(String, Duration); 2] {
    rig.scale_to(3).await;
    let payer = rig.account("EUR", 1_000_000).await;
    let probe = transfer(&payer, &rig.account("EUR", 0).await, 1);
    let mut load = Load::start(rig, ClientCounts { others: 0, ..crowd }, 0).await;
    load.progress(crowd.transferring as u64 * 4).await;

    let median_until = async |is_over: &dyn Fn(usize) -> bool| {
        let mut times = Vec::new();
        while times.is_empty() || !is_over(times.len()) {
            let began = Instant::now();
            load.client().post_to_its_end("/transfers", &probe).await;
            times.push(began.elapsed());
        }
        times.sort();
        times[times.len() / 2]
    };
    let before = median_until(&|count: usize| count >= 11).await;
    add_processed_events(rig, OLD_ROWS, 8).await;
    let is_pruned = Cell::new(false);
    let pruning = async {
        wait_until_pruned(rig).await;
        is_pruned.set(true);
    };
    let is_over = |_: usize| is_pruned.get();
    let (during, ()) = tokio::join!(median_until(&is_over), pruning);

    load.finish().await.verify(rig).await;
    let while_pruning = format!("the same while each service prunes {OLD_ROWS} rows");
    [
        ("the median transfer".to_owned(), before),
        (while_pruning, during),
    ]
}
