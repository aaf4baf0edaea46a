//! The `saga_activity` table.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use remit_contracts::Timestamp;
use remit_runtime::column;
use sqlx::PgPool;

use super::endings::Ending;

/// How finely sagas are counted, and for how long those counts are kept, both in seconds.
#[derive(Clone, Copy)]
pub struct Resolution {
    pub period: u32,
    pub kept_for: u32,
}

pub const BY_SECOND: Resolution = Resolution {
    period: 1,
    kept_for: 3600,
};
pub const BY_MINUTE: Resolution = Resolution {
    period: 60,
    kept_for: 86_400,
};
const RESOLUTIONS: [Resolution; 2] = [BY_SECOND, BY_MINUTE];

/// How many sagas ended each way, by Unix second.
pub type Counts = BTreeMap<(i64, Ending), i64>;

pub async fn add(pool: &PgPool, counts: &Counts) -> sqlx::Result<()> {
    let counts = counts.iter();
    // In key order, so that replicas can't deadlock.
    sqlx::query!(
        "INSERT INTO saga_activity (seconds, start, has_failed, latency_bin, sagas)
         SELECT period, to_timestamp(second / period * period), has_failed, latency_bin, sum(sagas)
         FROM unnest($1::bigint[], $2::boolean[], $3::smallint[], $4::bigint[])
                  AS counts (second, has_failed, latency_bin, sagas),
              unnest($5::integer[]) AS period
         GROUP BY 1, 2, 3, 4 ORDER BY 1, 2, 3, 4
         ON CONFLICT (seconds, start, has_failed, latency_bin)
         DO UPDATE SET sagas = saga_activity.sagas + excluded.sagas",
        &column(&counts, |((second, _), _)| *second),
        &column(&counts, |((_, ending), _)| ending.has_failed),
        &column(&counts, |((_, ending), _)| ending.latency_bin),
        &column(&counts, |(_, sagas)| *sagas),
        &RESOLUTIONS.map(|resolution| resolution.period.cast_signed())[..],
    )
    .execute(pool)
    .await?;
    Ok(())
}

/// The counts since `from`, by the start of their step, each step's in order of bin.
pub async fn read(
    pool: &PgPool,
    resolution: Resolution,
    from: Timestamp,
    step: TimeDelta,
) -> sqlx::Result<BTreeMap<Timestamp, Vec<(Ending, i64)>>> {
    let rows = sqlx::query!(
        r#"SELECT date_bin(make_interval(secs => $3), start, $2) AS "start!", latency_bin, has_failed,
                  sum(sagas)::bigint AS "sagas!"
           FROM saga_activity WHERE seconds = $1 AND start >= $2
           GROUP BY 1, 2, 3 ORDER BY 1, 2, 3"#,
        resolution.period.cast_signed(),
        from,
        step.as_seconds_f64(),
    )
    .fetch_all(pool)
    .await?;

    let mut steps = BTreeMap::<_, Vec<_>>::new();
    for row in rows {
        let ending = Ending {
            latency_bin: row.latency_bin,
            has_failed: row.has_failed,
        };
        steps
            .entry(row.start)
            .or_default()
            .push((ending, row.sagas));
    }
    Ok(steps)
}

pub async fn prune(pool: PgPool, limit: i64) -> sqlx::Result<u64> {
    let mut pruned = 0;
    for Resolution { period, kept_for } in RESOLUTIONS {
        let deleted = sqlx::query!(
            "DELETE FROM saga_activity WHERE ctid = ANY (ARRAY(
                 SELECT ctid FROM saga_activity
                 WHERE seconds = $1 AND start < $4::timestamptz - make_interval(secs => $2)
                 LIMIT $3 FOR UPDATE SKIP LOCKED))",
            period.cast_signed(),
            f64::from(kept_for),
            limit,
            remit_runtime::now(),
        );
        pruned += deleted.execute(&pool).await?.rows_affected();
    }
    Ok(pruned)
}
