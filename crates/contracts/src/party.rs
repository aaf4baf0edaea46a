//! Where money comes from or goes to, and by which means.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{AccountId, BankAccountId, PostalAddress};

/// Where money comes from or goes to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Party {
    Account {
        account_id: AccountId,
    },
    /// Money that arrives or leaves by means that Remit doesn't operate, such as cash.
    External,
    Card {
        payment_method: String,
        /// On a refund: the provider's id of the payment to give back.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        payment_id: Option<String>,
    },
    ConnectedAccount {
        connected_account: String,
    },
    /// Someone's account at a bank. A statement doesn't always say whose.
    BankAccount {
        /// The business's own bank account, through which the money passes.
        bank_account_id: BankAccountId,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        iban: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        name: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        bic: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        address: Option<Box<PostalAddress>>,
    },
}

/// The means by which a party's money moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rail {
    /// Between accounts in Remit's own ledger.
    Ledger,
    /// By means that Remit doesn't operate. The ledger only records it.
    Outside,
    Card,
    ConnectedAccount,
    /// By payment file and statement.
    Bank,
}

impl Party {
    pub fn rail(&self) -> Rail {
        match self {
            Self::Account { .. } => Rail::Ledger,
            Self::External => Rail::Outside,
            Self::Card { .. } => Rail::Card,
            Self::ConnectedAccount { .. } => Rail::ConnectedAccount,
            Self::BankAccount { .. } => Rail::Bank,
        }
    }

    pub fn account_id(&self) -> Option<AccountId> {
        match self {
            Self::Account { account_id } => Some(*account_id),
            Self::External
            | Self::Card { .. }
            | Self::ConnectedAccount { .. }
            | Self::BankAccount { .. } => None,
        }
    }

    pub fn bank_account_id(&self) -> Option<BankAccountId> {
        match self {
            Self::BankAccount {
                bank_account_id, ..
            } => Some(*bank_account_id),
            Self::Account { .. }
            | Self::External
            | Self::Card { .. }
            | Self::ConnectedAccount { .. } => None,
        }
    }

    /// Whether the payment provider moves its money.
    pub fn is_at_provider(&self) -> bool {
        match self.rail() {
            Rail::Card | Rail::ConnectedAccount => true,
            Rail::Ledger | Rail::Outside | Rail::Bank => false,
        }
    }
}

impl From<AccountId> for Party {
    fn from(account_id: AccountId) -> Self {
        Self::Account { account_id }
    }
}

/// What the provider is told about a leg, beside its party and its amount.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct ProviderTerms {
    /// For a saved card: the provider's id of the customer that it is attached to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub customer: Option<String>,
    /// Present if a saved card is charged while its holder is away.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub off_session: bool,
    /// Present if the saga waits for the card's holder, should the card ask for 3-D Secure.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub authenticate: bool,
    /// For a connected account: the provider's id of the card payment whose money it gets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source_payment_id: Option<String>,
}

impl ProviderTerms {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// Lets a browser finish one card payment. It prints as `ClientSecret(…)`, so that no log gets it.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ClientSecret(pub String);

impl std::fmt::Debug for ClientSecret {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("ClientSecret(…)")
    }
}
