//! A request to move money: what `transaction.events` carries, and all that a saga needs to run.

use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use crate::{AccountId, Amount, Currency, Format, Money, Payload, Timestamp, Topic};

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
    /// Set only where it differs from the movement's. Read it through [`Movement::money`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub currency: Option<Currency>,
}

impl Leg {
    pub fn new(party: impl Into<Party>, amount: Amount) -> Self {
        Self {
            party: party.into(),
            amount,
            currency: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Movement {
    #[serde(rename = "type")]
    pub kind: SagaType,
    /// What the sources in `currency` add up to.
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

    /// What a leg is asked to pay or receive. Panics if the movement has no such leg.
    pub fn money(&self, number: u8) -> Money {
        let leg = self.leg(number);
        Money {
            amount: leg.amount,
            currency: self.currency_of(leg),
        }
    }

    fn currency_of(&self, leg: &Leg) -> Currency {
        leg.currency.unwrap_or(self.currency)
    }

    fn has_several_currencies(&self) -> bool {
        (self.legs()).any(|leg| self.currency_of(leg) != self.currency)
    }

    fn check_balance(&self) -> Result<(), &'static str> {
        let sum = |side: &[Leg], currency| {
            let legs = side.iter().filter(|leg| self.currency_of(leg) == currency);
            Amount::sum(legs.map(|leg| leg.amount)).ok()
        };
        let sides = |currency| [&self.sources, &self.destinations].map(|side| sum(side, currency));
        if sides(self.currency) != [Some(self.amount); 2] {
            return Err("its legs don't add up to its amount");
        }
        let mut others = self.legs().filter_map(|leg| leg.currency).map(sides);
        if others.any(|[paid, received]| paid.is_none() || paid != received) {
            return Err("its legs don't balance in each currency");
        }
        Ok(())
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

    fn format(&self) -> Format {
        match self.has_several_currencies() {
            true => Format::SECOND,
            false => Format::FIRST,
        }
    }

    fn check(&self) -> Result<(), &'static str> {
        if self.sources.len().max(self.destinations.len()) > Self::MAX_LEGS {
            return Err("it has too many legs");
        }
        self.check_balance()?;
        let cannot_pay = |leg: &Leg| matches!(leg.party, Party::ConnectedAccount { .. });
        let cannot_receive = |leg: &Leg| matches!(&leg.party, Party::Card { payment_id, .. } if payment_id.is_none());
        if self.sources.iter().any(cannot_pay) || self.destinations.iter().any(cannot_receive) {
            return Err("one of its parties can't play its part");
        }
        if self.capture_mode() == CaptureMode::Manual && self.destinations.len() > 1 {
            // So it has one currency too, in which a partial capture is counted.
            return Err("a manual capture has one destination");
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// 100 EUR on each side, and these dollars.
    fn with_dollars(paid: &[i64], received: &[i64]) -> Movement {
        let side = |dollars: &[i64]| {
            let leg = |amount| json!({"type": "external", "amount": amount, "currency": "USD"});
            let euros = json!({"type": "external", "amount": 100});
            Vec::from_iter([euros].into_iter().chain(dollars.iter().map(leg)))
        };
        let movement = json!({
            "type": "transfer", "amount": 100, "currency": "EUR", "sources": side(paid),
            "destinations": side(received), "created_at": "2026-01-01T00:00:00Z",
        });
        Movement::deserialize(movement).unwrap()
    }

    #[test]
    fn a_movement_balances_in_each_currency() {
        assert_eq!(with_dollars(&[108], &[100, 8]).check(), Ok(()));
        for (paid, received) in [(&[108][..], &[107][..]), (&[108], &[]), (&[], &[108])] {
            let refusal = with_dollars(paid, received).check();
            assert_eq!(refusal, Err("its legs don't balance in each currency"));
        }
    }

    #[test]
    fn a_leg_in_its_own_currency_needs_format_2() {
        assert_eq!(with_dollars(&[], &[]).format(), Format::FIRST);
        let movement = with_dollars(&[108], &[108]);
        assert_eq!(movement.format(), Format::SECOND);
        let currencies = [0, 1].map(|leg| movement.money(leg).currency.to_string());
        assert_eq!(currencies, ["EUR", "USD"]);
    }
}
