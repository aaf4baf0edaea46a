//! The names of services, topics, consumer groups and aggregates.

use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, IntoStaticStr, VariantArray};
use utoipa::ToSchema;

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Hash,
    Serialize,
    Deserialize,
    ToSchema,
    Display,
    IntoStaticStr,
    VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Service {
    Account,
    Transaction,
    Orchestrator,
}

impl Service {
    /// The service's name, which is also that of its Postgres schema.
    pub fn name(self) -> &'static str {
        self.into()
    }

    pub fn consumer_group(self, subscription: &str) -> String {
        format!("remit-{self}.{subscription}")
    }
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, Display, EnumString, IntoStaticStr, VariantArray,
)]
pub enum Topic {
    #[strum(serialize = "transaction.events")]
    TransactionEvents,
    #[strum(serialize = "account.commands")]
    AccountCommands,
    #[strum(serialize = "account.events")]
    AccountEvents,
    #[strum(serialize = "saga.events")]
    SagaEvents,
}

crate::stored_as_text!(Topic);

impl Topic {
    /// Where this topic's messages go when they can't be handled.
    pub fn dead_letters(self) -> &'static str {
        match self {
            Self::TransactionEvents => "transaction.events.DLT",
            Self::AccountCommands => "account.commands.DLT",
            Self::AccountEvents => "account.events.DLT",
            Self::SagaEvents => "saga.events.DLT",
        }
    }

    pub fn publisher(self) -> Service {
        match self {
            Self::TransactionEvents => Service::Transaction,
            Self::AccountEvents => Service::Account,
            Self::AccountCommands | Self::SagaEvents => Service::Orchestrator,
        }
    }

    pub fn consumer(self) -> Service {
        match self {
            Self::SagaEvents => Service::Transaction,
            Self::AccountCommands => Service::Account,
            Self::TransactionEvents | Self::AccountEvents => Service::Orchestrator,
        }
    }
}

/// The kind of thing that a change applies to, as logs name it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum AggregateType {
    Account,
    Settlement,
    Transaction,
    Saga,
    DeadLetter,
    Webhook,
}
