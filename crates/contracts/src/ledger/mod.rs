//! The protocol between the orchestrator and the account service: `account.commands` one way,
//! `account.events` the other.

mod book;
mod run;

use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, IntoStaticStr, VariantArray};
use uuid::Uuid;

pub use self::{book::Book, run::Run};
use crate::{AccountId, Amount, Currency, Failure, Force, Format, Payload, Timestamp, Topic};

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

/// One thing for the ledger to do, to one leg of the saga that the message is about. It travels in
/// a [`Run`].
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
    /// On a reserve: the customer who asked. It must own the account, and no account that the
    /// command names may be internal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub owner: Option<String>,
    /// On a reserve: the accounts that must be able to receive the money later.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub destinations: Vec<AccountId>,
    /// On a reserve: the ledger refuses it after this time, unless it has answered it before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deadline: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub force: Option<Force>,
    /// For the statement.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub counterparty: Option<AccountId>,
    /// For the statement.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
}

impl Command {
    /// The accounts that it changes or checks.
    pub fn accounts(&self) -> impl Iterator<Item = AccountId> {
        (self.book.account_id().into_iter()).chain(self.destinations.iter().copied())
    }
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

    fn format(&self) -> Format {
        match self.deadline.is_some() || self.force.is_some() {
            true => Format::SECOND,
            false => self.book.format(),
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
    /// Names the account that was really used: when two attempts race, that is the winner's. Any
    /// settlement book is given as `External`.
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

crate::string_enum! {
    #[derive(Default)]
    pub enum AccountKind {
        #[default]
        Customer,
        /// The business's own, such as for fees, tax or escrow. To a customer it doesn't exist.
        Internal,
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
    #[serde(default)]
    pub kind: AccountKind,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AccountEvent {
    Reply(Reply),
    /// The reply to each step of a [`Run`] that stands, and last the refusal, if there was one.
    /// A step that is left out has had no effect.
    Replies(Vec<Reply>),
    StatusChanged {
        account_id: AccountId,
        status: AccountStatus,
        /// The subject of the operator's token.
        by: String,
        reason: Option<String>,
    },
}

impl AccountEvent {
    /// A lone reply keeps the shape that format 1 reads.
    pub fn answering(replies: Vec<Reply>) -> Self {
        match <[Reply; 1]>::try_from(replies) {
            Ok([only]) => Self::Reply(only),
            Err(replies) => Self::Replies(replies),
        }
    }

    pub fn replies(&self) -> &[Reply] {
        match self {
            Self::Reply(only) => std::slice::from_ref(only),
            Self::Replies(replies) => replies,
            Self::StatusChanged { .. } => &[],
        }
    }
}

impl Payload for AccountEvent {
    const TOPIC: Topic = Topic::AccountEvents;

    /// The answer to a run is named after the step that ended it.
    fn event_type(&self) -> &'static str {
        match self {
            Self::Reply(_) | Self::Replies(_) => {
                self.replies().last().map_or("", Reply::event_type)
            }
            Self::StatusChanged { status, .. } => match status {
                AccountStatus::Active => "AccountUnfrozen",
                AccountStatus::Frozen => "AccountFrozen",
                AccountStatus::Closed => "AccountClosed",
            },
        }
    }

    fn format(&self) -> Format {
        match self {
            Self::Replies(_) => Format::SECOND,
            Self::Reply(_) | Self::StatusChanged { .. } => Format::FIRST,
        }
    }

    fn leg(&self) -> Option<u8> {
        self.replies().last().map(|reply| reply.leg)
    }

    fn check(&self) -> Result<(), &'static str> {
        match self {
            Self::Replies(replies) if replies.is_empty() => Err("it has no reply"),
            Self::Reply(_) | Self::Replies(_) | Self::StatusChanged { .. } => Ok(()),
        }
    }
}

impl Reply {
    pub fn failure(&self) -> Option<&Failure> {
        match &self.outcome {
            Outcome::Completed(_) => None,
            Outcome::Failed(failure) => Some(failure),
        }
    }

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
