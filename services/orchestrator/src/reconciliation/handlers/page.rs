//! What one page of a run has found.

use std::time::Duration;

use remit_contracts::{SagaId, inspection::IdsAfter};
use remit_provider::{Call, Unsettled};
use remit_web::PeerError;

use crate::reconciliation::domain::{Discrepancy, Stage};

pub const SAGAS_PER_PAGE: u16 = 500;
/// Catches a hung connection. Every request also has a shorter timeout of its own.
pub const TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Default)]
pub struct Page {
    pub found: Vec<Discrepancy>,
    /// Transactions that are still under way.
    pub open: Vec<SagaId>,
    /// Transactions that have ended, with all records in agreement.
    pub settled: Vec<SagaId>,
    /// Calls whose objects the provider listed.
    pub listed: Vec<Call>,
    /// How many accounts, transactions or provider objects it covered.
    pub checked: usize,
    /// `None` on a stage's last page.
    pub next: Option<Stage>,
}

#[derive(Debug, thiserror::Error)]
pub enum PageError {
    #[error(transparent)]
    Database(#[from] sqlx::Error),
    #[error(transparent)]
    Peer(#[from] PeerError),
    #[error("can't read the provider's records")]
    Provider(#[from] Unsettled),
    #[error("a page took more than {} seconds", TIMEOUT.as_secs())]
    TimedOut,
    #[error("checking a page panicked")]
    Panicked,
}

pub fn page_after(after: SagaId) -> IdsAfter {
    IdsAfter {
        after,
        limit: SAGAS_PER_PAGE,
    }
}
