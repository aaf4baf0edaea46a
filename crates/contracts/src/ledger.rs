//! The protocol between the orchestrator and the account service: `account.commands` one way,
//! `account.events` the other.

use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, IntoStaticStr, VariantArray};
use uuid::Uuid;

use crate::{AccountId, Amount, Currency, Failure, Payload, Topic};

/// The side of a posting that isn't transit: a customer's account, or the outside world.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Option<AccountId>", into = "Option<AccountId>")]
pub enum Book {
    Account(AccountId),
    Settlement,
}

impl Book {
    pub fn account_id(self) -> Option<AccountId> {
        match self {
            Self::Account(id) => Some(id),
            Self::Settlement => None,
        }
    }
}

impl From<Option<AccountId>> for Book {
    fn from(account_id: Option<AccountId>) -> Self {
        account_id.map_or(Self::Settlement, Self::Account)
    }
}

impl From<Book> for Option<AccountId> {
    fn from(book: Book) -> Self {
        book.account_id()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Action {
    /// Holds the amount on a source.
    Reserve,
    /// Moves up to the held amount into transit, and frees the rest.
    Debit,
    /// Pays a destination out of transit.
    Credit,
    /// Undoes a reserve.
    Release,
    /// Undoes a debit.
    Refund,
    /// Undoes a credit or refund to settlement that the provider then refused to carry out.
    Reverse,
}

/// One thing for the ledger to do, to one leg of the saga that the message is about.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Command {
    pub action: Action,
    pub leg: u8,
    /// A resend keeps its number and gets the recorded reply. The ledger evaluates a refused
    /// command again only under a higher number.
    pub attempt: u32,
    #[serde(rename = "account_id")]
    pub book: Book,
    pub amount: Amount,
    pub currency: Currency,
    /// On a reserve: who must own the account.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub owner: Option<String>,
    /// On a reserve: the accounts that must be able to receive the money later.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub destinations: Vec<AccountId>,
    /// For the statement.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub counterparty: Option<AccountId>,
    /// For the statement.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
}

impl Payload for Command {
    const TOPIC: Topic = Topic::AccountCommands;

    fn event_type(&self) -> &'static str {
        match self.action {
            Action::Reserve => "ReservationRequested",
            Action::Debit => "DebitRequested",
            Action::Credit => "CreditRequested",
            Action::Release => "ReleaseRequested",
            Action::Refund => "RefundRequested",
            Action::Reverse => "ReversalRequested",
        }
    }

    /// Keyed by account, so that one consumer serves a busy one.
    fn key(&self) -> Option<Uuid> {
        self.book.account_id().map(|id| id.0)
    }

    fn leg(&self) -> Option<u8> {
        Some(self.leg)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// Names the book that was really used: when two attempts race, that is the winner's.
    Completed(Book),
    Failed(Failure),
}

/// The ledger's reply to a [`Command`], whose action, leg and attempt it repeats.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reply {
    pub action: Action,
    pub leg: u8,
    pub attempt: u32,
    pub outcome: Outcome,
}

crate::string_enum! {
    pub enum AccountStatus {
        Active,
        Frozen,
        Closed,
    }
}

/// How far the ledger has taken one leg of a saga.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    Display,
    EnumString,
    IntoStaticStr,
    VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum LegState {
    Refused,
    Tombstone,
    Held,
    Released,
    Debited,
    Refunded,
    Unpaid,
    Credited,
}

crate::stored_as_text!(LegState);

/// What another service may look up about an account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AccountSummary {
    pub currency: Currency,
    pub status: AccountStatus,
}

/// The response to `internal::ACCOUNT`: the summary, and who owns the account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OwnedAccount {
    #[serde(flatten)]
    pub summary: AccountSummary,
    /// An account service of format 1 leaves it out.
    pub owner: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AccountEvent {
    Reply(Reply),
    StatusChanged {
        account_id: AccountId,
        status: AccountStatus,
        /// The subject of the operator's token.
        by: String,
        reason: Option<String>,
    },
}

impl Payload for AccountEvent {
    const TOPIC: Topic = Topic::AccountEvents;

    fn event_type(&self) -> &'static str {
        match self {
            Self::Reply(reply) => reply.event_type(),
            Self::StatusChanged { status, .. } => match status {
                AccountStatus::Active => "AccountUnfrozen",
                AccountStatus::Frozen => "AccountFrozen",
                AccountStatus::Closed => "AccountClosed",
            },
        }
    }

    fn leg(&self) -> Option<u8> {
        match self {
            Self::Reply(reply) => Some(reply.leg),
            Self::StatusChanged { .. } => None,
        }
    }
}

impl Reply {
    pub fn event_type(&self) -> &'static str {
        let (completed, failed) = match self.action {
            Action::Reserve => ("ReservationCompleted", "ReservationFailed"),
            Action::Debit => ("DebitCompleted", "DebitFailed"),
            Action::Credit => ("CreditCompleted", "CreditFailed"),
            Action::Release => ("ReleaseCompleted", "ReleaseFailed"),
            Action::Refund => ("RefundCompleted", "RefundFailed"),
            Action::Reverse => ("ReversalCompleted", "ReversalFailed"),
        };
        match self.outcome {
            Outcome::Completed(_) => completed,
            Outcome::Failed(_) => failed,
        }
    }
}
