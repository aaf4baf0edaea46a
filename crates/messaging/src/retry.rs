//! Retrying a database transaction through an outage.

use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use remit_runtime::{Backoff, explain, is_outage, metrics, with_db_timeout};

/// Tries until the work succeeds or fails with an error that is not an outage.
pub(crate) async fn retry_through_outages<F>(work: impl Fn() -> F) -> Result<(), String>
where
    F: Future<Output = sqlx::Result<()>>,
{
    let mut backoff = Backoff::default();
    loop {
        let outage = match AssertUnwindSafe(with_db_timeout(work()))
            .catch_unwind()
            .await
        {
            Ok(Ok(())) => return Ok(()),
            Ok(Err(error)) if is_outage(&error) => explain(&error),
            Ok(Err(error)) => return Err(explain(&error)),
            Err(_) => return Err("the handler panicked".to_owned()),
        };
        tracing::warn!(error = outage, "paused");
        metrics::RETRIES.add(["database"], 1);
        backoff.pause().await;
    }
}

/// Tries until the work succeeds, for work that has no dead-letter topic to fall back on.
pub(crate) async fn retry_forever<F>(work: impl Fn() -> F)
where
    F: Future<Output = sqlx::Result<()>>,
{
    let mut backoff = Backoff::default();
    while let Err(error) = retry_through_outages(&work).await {
        tracing::error!(error, "can't store a dead letter");
        backoff.pause().await;
    }
}
