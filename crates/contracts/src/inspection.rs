//! What the services ask each other under `/internal`, to compare their records and to report
//! their status.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{
    AccountId, Amount, Currency, PaymentReference, SagaId, SagaType, Timestamp,
    ledger::{AccountKind, AccountStatus, Book, LegState},
};

/// Asks for the next ids that a service has any record of, in order.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct IdsAfter {
    pub after: SagaId,
    pub limit: u16,
}

/// What the ledger has on record for one leg of a saga.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LegRecord {
    pub saga_id: SagaId,
    pub leg: u8,
    pub state: LegState,
    /// Whom the money is held on, was taken from, or was last paid to.
    pub book: Book,
    pub amount: Amount,
    pub currency: Currency,
    /// The sum of the leg's postings, as its book sees them: a debit is negative.
    pub posted: i64,
}

/// A currency whose trial balance doesn't sum to zero.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Imbalance {
    pub currency: Currency,
    pub sum: i128,
}

/// A cursor into the scan of every account and its entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LedgerPlace {
    pub account_id: AccountId,
    /// Set when the scan stopped in the middle of this account's entries.
    pub after_entry: Option<Timestamp>,
}

/// Asks the ledger to check one page of accounts, and their entries between two times.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct CheckAccounts {
    pub from: LedgerPlace,
    pub since: Timestamp,
    pub until: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CheckedAccounts {
    pub accounts: u32,
    pub flaws: Vec<(AccountId, LedgerMismatch)>,
    pub next: Option<LedgerPlace>,
}

/// Where an account disagrees with its own entries or holds. Each `excess` is the stored figure
/// less what it should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LedgerMismatch {
    Balance { excess: i64 },
    Reserved { excess: i64 },
    RunningBalance { entry_id: Uuid, excess: i64 },
    EntryWithoutLeg { entry_id: Uuid, saga_id: SagaId },
}

/// A re-export, since variants can't be imported through a type alias.
#[deprecated(note = "renamed to `LedgerMismatch`")]
pub use LedgerMismatch as Flaw;

/// Asks the ledger to check its next seal, or its next checkpoint, against the postings.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CheckHistory {
    /// The first that ends after this time is checked.
    pub after: Timestamp,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CheckedHistory {
    /// What is wrong, in words that stay the same for as long as it is.
    pub faults: Vec<String>,
    /// Where the page ended, unless it was the last.
    pub next: Option<Timestamp>,
}

/// Identifies a seal. Kept outside the ledger, it shows if seals were removed and made again.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SealMark {
    pub until: Timestamp,
    pub hash: String,
}

/// The newest part of the ledger, which no later seal vouches for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LedgerEnd {
    pub newest_seal: Option<SealMark>,
    /// The seal that was asked about, or else one that the service itself has seen, if it is gone.
    pub lost_seal: Option<SealMark>,
    /// The time of the newest posting, if that is far in the future, where no check reaches.
    pub dated_ahead: Option<Timestamp>,
}

/// The name that the other side of a movement sees.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DisplayName {
    pub account_id: AccountId,
    pub kind: AccountKind,
    pub name: String,
}

/// An account that has a payment reference which a statement quotes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ReferencedAccount {
    pub id: AccountId,
    pub currency: Currency,
    pub status: AccountStatus,
}

impl ReferencedAccount {
    pub fn reference(&self) -> PaymentReference {
        PaymentReference::of(self.id)
    }
}

/// Asks for a bank account's suspense account. The first call opens it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SuspenseAccountFor {
    /// The bank account's IBAN or number.
    pub bank_account: String,
    pub currency: Currency,
    pub created_by: String,
}

/// The transactions for which the transaction service has not yet recorded an outcome.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OpenTransactions {
    pub count: i64,
    /// The first few of those that aren't waiting for a person, oldest first.
    pub oldest: Vec<OpenTransaction>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OpenTransaction {
    pub id: SagaId,
    pub kind: SagaType,
    pub created_at: Timestamp,
}

/// A service's count of the open sagas that are at rest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Resting {
    pub awaiting_capture: i64,
    /// An orchestrator of format 1 leaves it out.
    #[serde(default)]
    pub awaiting_customer: i64,
    #[serde(default)]
    pub awaiting_bank: i64,
    pub needs_attention: i64,
    /// An order-independent hash of those sagas, for comparing two services' sets.
    pub digest: i64,
}

/// How one service is doing, for `GET /status`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Vitals {
    /// What keeps it from being ready, what it warns of, and who else uses its topics.
    pub problems: Vec<String>,
    /// `None` if its database doesn't answer.
    pub outbox: Option<Backlog>,
}

/// What a service has committed and Kafka has not yet acknowledged.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Backlog {
    pub messages: i64,
    pub oldest_at: Option<Timestamp>,
    /// Why the oldest row that has failed did so.
    pub last_error: Option<String>,
}
