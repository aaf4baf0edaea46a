//! Sends many transfers through `POST /transfers/bulk`.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use hyper::{Request, StatusCode};
use remit_client::{MAX_BULK_TRANSFERS, SagaId, Timestamp, TransactionFilter};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Remit;
use super::sender::{Body, Notes, is_shed};
use crate::http::Response;
use crate::progress;
use crate::record::{Pairs, Transfer};

const CONCURRENT_REQUESTS: usize = 4;
const MOST_ATTEMPTS: u32 = 120;
const LONGEST_BATCH: Duration = Duration::from_secs(600);

/// What a sender does before its next request.
#[derive(Clone, Copy, PartialEq)]
pub enum WhenAccepted {
    /// Waits for the last transfer of this one, so that no backlog builds up.
    Wait,
    /// Nothing. A request that is shed is given up.
    GoOn,
}

/// A transfer that the server has accepted.
#[derive(Deserialize)]
pub struct Sample {
    pub id: SagaId,
    pub idempotency_key: String,
    pub created_at: Timestamp,
}

#[derive(Serialize)]
struct Batch {
    transfers: Vec<Body>,
}

#[derive(Deserialize)]
struct Outcomes {
    data: Vec<Outcome>,
}

#[derive(Deserialize)]
struct Outcome {
    transaction: Option<Sample>,
    error: Option<Value>,
}

impl Remit {
    /// Sends `count` transfers between random pairs, and returns one sample from each request.
    pub(crate) async fn send_in_bulk(&self, count: u64, then: WhenAccepted) -> Result<Vec<Sample>> {
        let bar = &progress::counted("sending in bulk", count);
        let starts = (0..count).step_by(MAX_BULK_TRANSFERS);
        let batches = stream::iter(starts).map(|start| async move {
            let size = (count - start).min(MAX_BULK_TRANSFERS as u64);
            let sample = self.send_batch(size, then).await?;
            if let (Some(sample), WhenAccepted::Wait) = (&sample, then) {
                self.operator
                    .wait_for_saga(sample.id, LONGEST_BATCH)
                    .await?;
            }
            bar.inc(size);
            anyhow::Ok(sample)
        });
        let samples = batches.buffer_unordered(CONCURRENT_REQUESTS);
        let samples: Vec<_> = samples.try_collect().await?;
        Ok(samples.into_iter().flatten().collect())
    }

    /// `None` if it was given up.
    async fn send_batch(&self, size: u64, then: WhenAccepted) -> Result<Option<Sample>> {
        let transfers: Vec<_> = (0..size).map(|_| self.record.draw(Pairs::Random)).collect();
        let body = self.batch_body(&transfers)?;
        let mut connection = self.gateway.connect().await?;
        for attempt in 0..MOST_ATTEMPTS {
            let request = Request::post("/api/v1/transfers/bulk");
            let response = connection.send(request, body.clone()).await?;
            if response.status != StatusCode::SERVICE_UNAVAILABLE {
                return self.record_batch(&transfers, response.successful()?);
            }
            if then == WhenAccepted::GoOn && attempt == 0 && is_shed(&response)? {
                return self.record_those_stored(&transfers).await.map(|()| None);
            }
            tokio::time::sleep(response.retry_after).await;
        }
        bail!("a bulk request got status 503 {MOST_ATTEMPTS} times in a row")
    }

    /// The backlog can fill halfway through a request, which leaves its first transfers stored.
    async fn record_those_stored(&self, transfers: &[Transfer]) -> Result<()> {
        for transfer in transfers {
            let filter = TransactionFilter {
                idempotency_key: Some(transfer.key.to_string()),
                ..TransactionFilter::default()
            };
            let stored = self.operator.transactions(&filter).page().await?;
            if stored.data.is_empty() {
                break;
            }
            self.record.enter(transfer);
        }
        Ok(())
    }

    fn batch_body(&self, transfers: &[Transfer]) -> Result<Bytes> {
        let keyed = |transfer: &Transfer| {
            let mut body = Body::new(transfer, &self.accounts);
            body.idempotency_key = Some(transfer.key);
            body.notes = self.adds_notes.then(|| Notes::of(transfer));
            body
        };
        let transfers = transfers.iter().map(keyed).collect();
        Ok(serde_json::to_vec(&Batch { transfers })?.into())
    }

    fn record_batch(&self, transfers: &[Transfer], response: Response) -> Result<Option<Sample>> {
        let outcomes = response.json::<Outcomes>()?.data;
        ensure!(outcomes.len() == transfers.len(), response.unexpected());
        let mut last = None;
        for (transfer, Outcome { transaction, error }) in transfers.iter().zip(outcomes) {
            let refused = || format!("a transfer was refused: {}", error.unwrap_or_default());
            last = Some(transaction.with_context(refused)?);
            self.record.enter(transfer);
        }
        Ok(last)
    }
}
