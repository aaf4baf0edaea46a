//! Bytes stored per transfer: how much each table, and Kafka's log, grows over many of them.
//! Nothing is compacted first, so dead rows count, as they do on a disk in use.

use std::path::Path;

use anyhow::Result;
use sqlx::{Connection, PgConnection};

use super::Bench;
use crate::remit::Remit;
use crate::results::{Figures, Row};

/// Partitions count towards their parent.
const TABLE_SIZES: &str = "
    SELECT parent.relname::text,
           sum(pg_table_size(part.oid))::float8,
           sum(pg_indexes_size(part.oid))::float8
    FROM pg_class part
    JOIN pg_class parent ON parent.oid = coalesce(pg_partition_root(part.oid), part.oid)
    WHERE part.relkind = 'r' AND part.relnamespace = $1::text::regnamespace
    GROUP BY 1";

#[derive(Default)]
struct Sizes {
    rows: Figures,
    indexes: Figures,
    kafka: f64,
}

impl Bench<'_, Remit> {
    pub(super) async fn storage(&self) -> Result<Vec<Row>> {
        let count = self.options.transfers;
        let before = self.sizes().await?;
        self.complete_in_bulk("storage", count).await?;
        let after = self.sizes().await?;

        let growth = |before: &Figures, mut after: Figures| {
            for (table, bytes) in &mut after {
                *bytes = (*bytes - before.get(table).unwrap_or(&0.0)) / count as f64;
            }
            after.retain(|_, bytes| *bytes != 0.0);
            after
        };
        let rows = growth(&before.rows, after.rows);
        let indexes = growth(&before.indexes, after.indexes);
        let postgres = rows.values().chain(indexes.values()).sum();
        let row = Row::new("storage")
            .with("transfers", count as f64)
            .with("postgres_bytes_per_transfer", postgres)
            .with(
                "kafka_bytes_per_transfer",
                (after.kafka - before.kafka) / count as f64,
            )
            .with_table("row_bytes_per_transfer", rows)
            .with_table("index_bytes_per_transfer", indexes);
        Ok(vec![row])
    }

    async fn sizes(&self) -> Result<Sizes> {
        let mut sizes = Sizes {
            kafka: segment_bytes(&self.subject.data_dir().join("kafka"))? as f64,
            ..Sizes::default()
        };
        for (schema, url) in self.subject.manifest()?.database_urls {
            let database = &mut PgConnection::connect(&url).await?;
            let query = sqlx::query_as::<_, (String, f64, f64)>(TABLE_SIZES).bind(&schema);
            for (table, rows, indexes) in query.fetch_all(database).await? {
                sizes.rows.insert(format!("{schema}.{table}"), rows);
                sizes.indexes.insert(format!("{schema}.{table}"), indexes);
            }
        }
        Ok(sizes)
    }
}

/// Only the segments: the index files beside them are allocated ahead of need.
fn segment_bytes(path: &Path) -> Result<u64> {
    if path.is_dir() {
        path.read_dir()?
            .map(|entry| segment_bytes(&entry?.path()))
            .sum()
    } else if path.extension().is_some_and(|extension| extension == "log") {
        Ok(path.metadata()?.len())
    } else {
        Ok(0)
    }
}
