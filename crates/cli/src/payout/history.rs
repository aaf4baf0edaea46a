//! The transfers that payout files have made, and the labels by which they are known again.

use std::collections::{BTreeMap, BTreeSet};
use std::future::ready;

use chrono::{TimeDelta, Utc};
use futures_util::{StreamExt, TryStreamExt, stream};
use remit_client::{
    AccountId, Metadata, Result, SagaId, SagaType, Status, Timestamp, Transaction,
    TransactionFilter,
};

use super::Payout;
use super::accounts::CONCURRENT_READS;
use crate::options::Server;
use crate::output::progress;

/// A payer can be very busy, and its history only adds the payees that the file no longer names.
const PAYERS_RECENT_PAST: TimeDelta = TimeDelta::days(7);

/// Where a transfer came from, as its metadata says.
#[derive(Clone, Debug, PartialEq)]
pub struct Origin {
    pub batch: String,
    pub file_name: String,
    /// Of the file's rows.
    pub fingerprint: String,
}

impl Origin {
    pub fn metadata(&self) -> Metadata {
        Metadata::from([
            ("batch_id".to_owned(), self.batch.clone()),
            ("batch_file".to_owned(), self.file_name.clone()),
            ("batch_fingerprint".to_owned(), self.fingerprint.clone()),
        ])
    }

    fn of(mut metadata: Metadata) -> Option<Self> {
        Some(Self {
            batch: metadata.remove("batch_id")?,
            file_name: metadata.remove("batch_file")?,
            fingerprint: metadata.remove("batch_fingerprint")?,
        })
    }
}

#[derive(Clone, Debug)]
pub struct Earlier {
    pub id: SagaId,
    pub key: String,
    pub origin: Origin,
    pub payout: Payout,
    pub status: Status,
    pub is_refunded: bool,
    pub at: Timestamp,
    /// A customer sent it from an account that the file doesn't name. Customers choose their own
    /// metadata, so it can raise a doubt, but it can't stand for a row.
    pub is_by_a_stranger: bool,
}

impl Earlier {
    /// Whether it has paid, or still may.
    pub fn counts(&self) -> bool {
        self.status != Status::Failed
    }

    fn of(transfer: Transaction) -> Option<Self> {
        Some(Self {
            id: transfer.id,
            key: transfer.idempotency_key,
            origin: Origin::of(transfer.metadata)?,
            payout: Payout {
                line: 0,
                from: transfer.sources.first()?.account_id?,
                to: transfer.destinations.first()?.account_id?,
                amount: transfer.amount,
                currency: transfer.currency,
                description: transfer.description,
            },
            status: transfer.status,
            is_refunded: transfer.refunded_amount == Some(transfer.amount.minor_units()),
            at: transfer.created_at,
            is_by_a_stranger: false,
        })
    }
}

/// Reads, oldest first, all that payout files have sent to the payees, and what the payers have
/// sent of late or since the start of the batch that `batch_among` finds in that.
pub async fn read(
    server: &Server,
    payouts: &[Payout],
    batch_among: impl FnOnce(&[Earlier]) -> String,
) -> Result<Vec<Earlier>> {
    let payers: BTreeSet<_> = payouts.iter().map(|payout| payout.from).collect();
    let payees: BTreeSet<_> = payouts.iter().map(|payout| payout.to).collect();
    let reader = Reader {
        server,
        payers: &payers,
    };

    let received: Vec<_> = reader.read(&payees, None).await?.into_values().collect();
    let batch = batch_among(&received);
    let first = received
        .iter()
        .find(|earlier| earlier.origin.batch == batch);
    let since = first.map_or_else(Utc::now, |first| first.at) - PAYERS_RECENT_PAST;

    let mut all = reader.read(&(&payers - &payees), Some(since)).await?;
    for earlier in received {
        all.entry(earlier.id).or_insert(earlier);
    }
    Ok(all.into_values().collect())
}

struct Reader<'a> {
    server: &'a Server,
    payers: &'a BTreeSet<AccountId>,
}

impl Reader<'_> {
    async fn read(
        &self,
        accounts: &BTreeSet<AccountId>,
        from: Option<Timestamp>,
    ) -> Result<BTreeMap<SagaId, Earlier>> {
        let bar = progress("Looking for earlier payments", accounts.len());
        let transfers = stream::iter(accounts).flat_map_unordered(CONCURRENT_READS, |account| {
            bar.inc(1);
            let list = self.server.client.transactions(&TransactionFilter {
                account_id: Some(*account),
                kind: Some(SagaType::Transfer),
                from,
                ..TransactionFilter::default()
            });
            Box::pin(list.limit(1000).stream())
        });
        let payouts = transfers.try_filter_map(|transfer| ready(Ok(self.earlier(transfer))));
        payouts
            .map_ok(|earlier| (earlier.id, earlier))
            .try_collect()
            .await
    }

    fn earlier(&self, transfer: Transaction) -> Option<Earlier> {
        let is_anothers = transfer.customer.is_some() && !self.server.caller_is_customer;
        let mut earlier = Earlier::of(transfer)?;
        earlier.is_by_a_stranger = is_anothers && !self.payers.contains(&earlier.payout.from);
        Some(earlier)
    }
}
