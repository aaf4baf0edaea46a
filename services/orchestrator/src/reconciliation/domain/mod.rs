//! What counts as a discrepancy. These rules only compare records. The caller must read them
//! consistently, so that a running saga raises no false alarm.

mod card_returns;
mod leg_stage;
mod legs;
mod progress;
mod provider;
mod records;
#[cfg(test)]
mod tests;

use std::fmt::Display;

use chrono::SecondsFormat;
use remit_api::{DiscrepancyKind, NewReversal};
use remit_contracts::{
    AccountId, Currency, Phase, SagaId, Timestamp,
    inspection::{Imbalance, LedgerMismatch, SealMark},
};
use sha2::{Digest, Sha256};
use uuid::Uuid;

pub use card_returns::ReturnedCard;
pub use progress::{Progress, Stage};
pub use provider::ProviderHistory;
pub use records::Records;

use crate::domain::{Effect, Saga, decide::Decision};

#[derive(Clone, Debug, PartialEq)]
pub struct Discrepancy {
    pub kind: DiscrepancyKind,
    pub saga_id: Option<SagaId>,
    pub account_id: Option<AccountId>,
    /// Holds nothing that moves with time or traffic, since it is part of the [`id`](Self::id).
    pub detail: String,
    pub suggested_reversal: Option<NewReversal>,
}

impl Discrepancy {
    pub fn of_saga(saga_id: SagaId, kind: DiscrepancyKind, detail: impl Into<String>) -> Self {
        Self {
            kind,
            saga_id: Some(saga_id),
            account_id: None,
            detail: detail.into(),
            suggested_reversal: None,
        }
    }

    pub fn of_ledger(kind: DiscrepancyKind, detail: String) -> Self {
        Self {
            kind,
            saga_id: None,
            account_id: None,
            detail,
            suggested_reversal: None,
        }
    }

    pub fn of_books(Imbalance { currency, sum }: Imbalance) -> Self {
        let sum = money(sum, currency);
        let detail = format!("customers, transit and settlement sum to {sum}, not zero");
        Self::of_ledger(DiscrepancyKind::BooksUnbalanced, detail)
    }

    pub fn of_lost_seal(SealMark { until, hash }: &SealMark) -> Self {
        let until = until.to_rfc3339_opts(SecondsFormat::Micros, true);
        let detail =
            format!("the seal until {until} with the hash {hash} is gone, or was made again");
        Self::of_ledger(DiscrepancyKind::SealBroken, detail)
    }

    pub fn of_future_posting(time: Timestamp) -> Self {
        let detail = format!("a posting is dated in the future, on {}", time.date_naive());
        Self::of_ledger(DiscrepancyKind::EntryMismatch, detail)
    }

    pub fn of_account((account_id, mismatch): (AccountId, LedgerMismatch)) -> Self {
        use DiscrepancyKind::{BalanceMismatch, EntryMismatch, ReservedMismatch};
        let (kind, saga_id, detail) = match mismatch {
            LedgerMismatch::Balance { excess } => (
                BalanceMismatch,
                None,
                format!("the balance differs from its entries by {excess:+} minor units"),
            ),
            LedgerMismatch::Reserved { excess } => (
                ReservedMismatch,
                None,
                format!("what is reserved differs from the holds by {excess:+} minor units"),
            ),
            LedgerMismatch::RunningBalance { entry_id, excess } => (
                EntryMismatch,
                None,
                format!("the running balance jumps by {excess:+} minor units at entry {entry_id}"),
            ),
            LedgerMismatch::EntryWithoutLeg { entry_id, saga_id } => (
                EntryMismatch,
                Some(saga_id),
                format!("entry {entry_id} belongs to no leg"),
            ),
        };
        Self {
            kind,
            saga_id,
            account_id: Some(account_id),
            detail,
            suggested_reversal: None,
        }
    }

    /// The same in every run that finds the same thing, so that an acknowledgement covers it for
    /// as long as it lasts.
    pub fn id(&self) -> Uuid {
        let digest = Sha256::new()
            .chain_update(self.kind.as_str())
            .chain_update(self.saga_id.map(|id| id.0).unwrap_or_default())
            .chain_update(self.account_id.map(|id| id.0).unwrap_or_default())
            .chain_update(&self.detail)
            .finalize();
        uuid::Builder::from_custom_bytes(std::array::from_fn(|index| digest[index])).into_uuid()
    }
}

/// Names the unit, since people book corrections from these sentences.
fn money(minor_units: impl Display, currency: Currency) -> String {
    format!("{minor_units} minor units of {currency}")
}

/// Resends the snapshot or the commands whose loss caused the discrepancy. The saga is unchanged.
pub fn repair(saga: Saga, kind: DiscrepancyKind) -> Decision {
    let mut effects = Vec::new();
    // The transaction service answers such a snapshot with the outcome that a restore has lost.
    let asks_for_outcome =
        kind == DiscrepancyKind::LostMessage && saga.phase() == Phase::AwaitingBank;
    if kind == DiscrepancyKind::StaleProjection || asks_for_outcome {
        effects.push(Effect::Announce {
            snapshot: saga.snapshot(),
            asked_at: None,
        });
    }
    if kind == DiscrepancyKind::LostMessage {
        effects.extend(saga.unanswered_runs().map(Effect::Run));
    }
    Decision {
        version_before: saga.version,
        saga,
        effects,
    }
}
