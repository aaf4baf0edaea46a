//! A request to move money: what `transaction.events` carries, and all that a saga needs to run.

use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use crate::{AccountId, Amount, Currency, Payload, Timestamp, Topic};

crate::string_enum! {
    pub enum SagaType {
        Transfer,
        Topup,
        Withdrawal,
        Payment,
        Refund,
    }
}

impl SagaType {
    /// Whether a client can ask for a refund of it, once it has completed.
    pub fn is_refundable(self) -> bool {
        match self {
            Self::Transfer | Self::Payment => true,
            Self::Topup | Self::Withdrawal | Self::Refund => false,
        }
    }
}

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, VariantArray,
)]
#[serde(rename_all = "snake_case")]
pub enum CaptureMode {
    #[default]
    Automatic,
    Manual,
}

/// Where money comes from or goes to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Party {
    Account {
        account_id: AccountId,
    },
    /// Money that arrives or leaves by means that Remit doesn't operate, such as a bank transfer.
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
}

impl Party {
    pub fn rail(&self) -> Rail {
        match self {
            Self::Account { .. } => Rail::Ledger,
            Self::External => Rail::Outside,
            Self::Card { .. } => Rail::Card,
            Self::ConnectedAccount { .. } => Rail::ConnectedAccount,
        }
    }

    pub fn account_id(&self) -> Option<AccountId> {
        match self {
            Self::Account { account_id } => Some(*account_id),
            Self::External | Self::Card { .. } | Self::ConnectedAccount { .. } => None,
        }
    }

    /// Whether the payment provider moves its money.
    pub fn is_at_provider(&self) -> bool {
        match self.rail() {
            Rail::Card | Rail::ConnectedAccount => true,
            Rail::Ledger | Rail::Outside => false,
        }
    }
}

impl From<AccountId> for Party {
    fn from(account_id: AccountId) -> Self {
        Self::Account { account_id }
    }
}

/// One source or destination, and its share.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Leg {
    #[serde(flatten)]
    pub party: Party,
    pub amount: Amount,
}

impl Leg {
    pub fn new(party: impl Into<Party>, amount: Amount) -> Self {
        Self {
            party: party.into(),
            amount,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Movement {
    #[serde(rename = "type")]
    pub kind: SagaType,
    pub amount: Amount,
    pub currency: Currency,
    pub sources: Vec<Leg>,
    pub destinations: Vec<Leg>,
    /// Set when capture is manual: the sources stay on hold until a capture, or until this time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// Set when a customer made the request. That customer must own every source.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub customer: Option<String>,
    pub created_at: Timestamp,
}

impl Movement {
    /// The most sources, and the most destinations, that a movement has.
    pub const MAX_LEGS: usize = 10;

    pub fn capture_mode(&self) -> CaptureMode {
        match self.expires_at {
            Some(_) => CaptureMode::Manual,
            None => CaptureMode::Automatic,
        }
    }

    /// The sources, then the destinations: a leg's number is its place in this order.
    pub fn legs(&self) -> impl Iterator<Item = &Leg> {
        self.sources.iter().chain(&self.destinations)
    }

    /// Panics if the movement has no such leg.
    pub fn leg(&self, number: u8) -> &Leg {
        match usize::from(number).checked_sub(self.sources.len()) {
            None => &self.sources[usize::from(number)],
            Some(destination) => &self.destinations[destination],
        }
    }
}

impl Payload for Movement {
    const TOPIC: Topic = Topic::TransactionEvents;

    fn event_type(&self) -> &'static str {
        match self.kind {
            SagaType::Transfer => "TransferRequested",
            SagaType::Topup => "TopupRequested",
            SagaType::Withdrawal => "WithdrawalRequested",
            SagaType::Payment => "PaymentRequested",
            // `RefundRequested` is the command that compensates a debit.
            SagaType::Refund => "PaymentRefundRequested",
        }
    }

    fn check(&self) -> Result<(), &'static str> {
        for side in [&self.sources, &self.destinations] {
            if side.len() > Self::MAX_LEGS {
                return Err("it has too many legs");
            }
            if Amount::sum(side.iter().map(|leg| leg.amount)) != Ok(self.amount) {
                return Err("its legs don't add up to its amount");
            }
        }
        let cannot_pay = |leg: &Leg| matches!(leg.party, Party::ConnectedAccount { .. });
        let cannot_receive = |leg: &Leg| matches!(&leg.party, Party::Card { payment_id, .. } if payment_id.is_none());
        if self.sources.iter().any(cannot_pay) || self.destinations.iter().any(cannot_receive) {
            return Err("one of its parties can't play its part");
        }
        if self.capture_mode() == CaptureMode::Manual && self.destinations.len() > 1 {
            return Err("a manual capture has one destination");
        }
        Ok(())
    }
}
