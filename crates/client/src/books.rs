//! The books: their totals at any moment, their downloads, and their seals.

use bytes::Bytes;
use futures_util::Stream;
use remit_api::{
    AccountBalance, Instant, JournalQuery, LedgerStatus, Moment, NewSeal, Period, Seal, Timestamp,
    TrialBalances,
};

use crate::{Client, List, Post, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum JournalFormat {
    Csv,
    Hledger,
}

fn moment(at: Option<Timestamp>) -> Moment {
    Moment {
        at: at.map(Instant),
    }
}

impl Client {
    /// After every posting up to and including `at`, or now.
    pub async fn trial_balance_at(&self, at: Option<Timestamp>) -> Result<TrialBalances> {
        self.get_as(&["ledger", "trial-balance"], &moment(at)).await
    }

    pub fn balances_at(&self, at: Timestamp) -> List<AccountBalance> {
        self.list_as(&["ledger", "balances"], &moment(Some(at)))
    }

    /// Piece by piece. A download that breaks off ends with an error, and is not retried.
    pub async fn balances_csv(
        &self,
        at: Option<Timestamp>,
    ) -> Result<impl Stream<Item = Result<Bytes>> + use<>> {
        let request = self.get(&["ledger", "balances"]).query(&moment(at));
        self.download(request, "text/csv").await
    }

    /// Piece by piece. A download that breaks off ends with an error, and is not retried.
    pub async fn journal(
        &self,
        query: &JournalQuery,
        format: JournalFormat,
    ) -> Result<impl Stream<Item = Result<Bytes>> + use<>> {
        let media_type = match format {
            JournalFormat::Csv => "text/csv",
            JournalFormat::Hledger => "text/plain",
        };
        self.download(self.get(&["ledger", "journal"]).query(query), media_type)
            .await
    }

    pub async fn ledger_status(&self) -> Result<LedgerStatus> {
        self.get_as(&["ledger", "status"], &()).await
    }

    /// Seals the postings before `until`, or before now.
    pub fn seal(&self, until: Option<Timestamp>) -> Post<Seal> {
        let until = until.map(Instant);
        self.post_as(&["ledger", "seals"], &NewSeal { until })
    }

    /// Those that overlap the period.
    pub fn seals(&self, period: &Period) -> List<Seal> {
        self.list_as(&["ledger", "seals"], period)
    }
}
