//! A request to move money: what `transaction.events` carries, and all that a saga needs to run.

use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use crate::{
    Amount, BankAccountId, BankOutcome, Currency, Format, Money, Party, Payload, ProviderTerms,
    Rail, Timestamp, Topic,
};

crate::string_enum! {
    pub enum SagaType {
        Transfer,
        Topup,
        Withdrawal,
        Payment,
        Refund,
        Reversal,
        Exchange,
    }
}

impl SagaType {
    /// Whether every saga of this type can be refunded, once it has completed. Only some topups can.
    pub fn is_refundable(self) -> bool {
        match self {
            Self::Transfer | Self::Payment => true,
            Self::Topup | Self::Withdrawal | Self::Refund | Self::Reversal | Self::Exchange => {
                false
            }
        }
    }

    /// Whether it gives back all or part of another transaction.
    pub fn has_original(self) -> bool {
        match self {
            Self::Refund | Self::Reversal => true,
            Self::Transfer | Self::Topup | Self::Withdrawal | Self::Payment | Self::Exchange => {
                false
            }
        }
    }

    pub(crate) fn format(self) -> Format {
        match self {
            Self::Transfer | Self::Topup | Self::Withdrawal | Self::Payment | Self::Refund => {
                Format::FIRST
            }
            Self::Reversal | Self::Exchange => Format::SECOND,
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

/// Which refusals a refund or reversal overrides. A closed account always refuses.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::EnumString,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Force {
    /// A source that is short goes into debt.
    EvenIfShort,
    /// Frozen accounts pay and receive as well.
    EvenIfShortOrFrozen,
}

crate::stored_as_text!(Force);

/// One source or destination, and its share.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Leg {
    #[serde(flatten)]
    pub party: Party,
    pub amount: Amount,
    /// Set only where it differs from the movement's. Read it through [`Movement::money`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub currency: Option<Currency>,
    /// The caller's own word for a payee's share, such as `fee`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// On a source of a refund or reversal whose original has several payees: which one gives.
    /// On the destination of a reversal with `to_leg`: that leg.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub original_leg: Option<u8>,
    #[serde(default, skip_serializing_if = "ProviderTerms::is_empty")]
    pub provider: ProviderTerms,
}

impl Leg {
    pub fn new(party: impl Into<Party>, amount: Amount) -> Self {
        Self {
            party: party.into(),
            amount,
            currency: None,
            label: None,
            original_leg: None,
            provider: ProviderTerms::default(),
        }
    }

    fn is_format_1(&self) -> bool {
        (self.currency, &self.label, self.original_leg) == (None, &None, None)
            && self.provider.is_empty()
            && self.party.rail() != Rail::Bank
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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub force: Option<Force>,
    /// Set only in a message: a withdrawal to a bank account is announced again with its outcome.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bank_outcome: Option<BankOutcome>,
    pub created_at: Timestamp,
}

impl Movement {
    /// The most sources that a payment has.
    pub const MAX_LEGS: usize = 10;
    /// The most destinations that a payment has, and so the most sources that its refund has.
    pub const MAX_PAYEES: usize = 50;

    /// With no hold, no text and no force.
    pub fn new(
        kind: SagaType,
        Money { amount, currency }: Money,
        [sources, destinations]: [Vec<Leg>; 2],
        created_at: Timestamp,
    ) -> Self {
        Self {
            kind,
            amount,
            currency,
            sources,
            destinations,
            expires_at: None,
            description: None,
            customer: None,
            force: None,
            bank_outcome: None,
            created_at,
        }
    }

    /// Whether a client can ask for a refund of it, once it has completed.
    pub fn is_refundable(&self) -> bool {
        let is_by_card = || (self.sources.iter()).any(|leg| leg.party.rail() == Rail::Card);
        self.kind.is_refundable() || (self.kind == SagaType::Topup && is_by_card())
    }

    /// Whether one of its cards may ask for its holder.
    pub fn may_await_customer(&self) -> bool {
        self.sources.iter().any(|leg| leg.provider.authenticate)
    }

    /// The business's bank account that must pay it, if it is a withdrawal to a bank account.
    pub fn paying_bank_account(&self) -> Option<BankAccountId> {
        let payee = self
            .destinations
            .first()
            .filter(|_| self.kind == SagaType::Withdrawal);
        payee?.party.bank_account_id()
    }

    /// How a leg's money moves. A reversal only records what has happened at the provider or a bank.
    pub fn rail(&self, number: u8) -> Rail {
        match self.leg(number).party.rail() {
            Rail::Card | Rail::ConnectedAccount | Rail::Bank if self.kind == SagaType::Reversal => {
                Rail::Outside
            }
            rail => rail,
        }
    }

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
            SagaType::Withdrawal => match self.bank_outcome {
                None => "WithdrawalRequested",
                Some(BankOutcome::Booked) => "WithdrawalBooked",
                Some(BankOutcome::Unpaid(_)) => "WithdrawalUnpaid",
            },
            SagaType::Payment => "PaymentRequested",
            // `RefundRequested` is the command that compensates a debit.
            SagaType::Refund => "PaymentRefundRequested",
            // `ReversalRequested` is the command that takes back a payout that the provider refused.
            SagaType::Reversal => "TransactionReversalRequested",
            SagaType::Exchange => "ExchangeRequested",
        }
    }

    fn format(&self) -> Format {
        let is_split = self.kind == SagaType::Payment && self.destinations.len() > 1;
        match is_split || self.force.is_some() || !self.legs().all(Leg::is_format_1) {
            true => Format::SECOND,
            false => self.kind.format(),
        }
    }

    fn check(&self) -> Result<(), &'static str> {
        if self.sources.len().max(self.destinations.len()) > Self::MAX_PAYEES {
            return Err("it has too many legs");
        }
        self.check_balance()?;
        let cannot_pay = |leg: &Leg| matches!(leg.party, Party::ConnectedAccount { .. });
        let cannot_receive = |leg: &Leg| matches!(&leg.party, Party::Card { payment_id, .. } if payment_id.is_none());
        let is_miscast =
            self.sources.iter().any(cannot_pay) || self.destinations.iter().any(cannot_receive);
        if is_miscast && self.kind != SagaType::Reversal {
            return Err("one of its parties can't play its part");
        }
        let has_other_currency = self.legs().any(|leg| leg.currency.is_some());
        if self.capture_mode() == CaptureMode::Manual && has_other_currency {
            return Err("a manual capture has one currency");
        }
        if self.force.is_some() && !self.kind.has_original() {
            return Err("only a refund or a reversal can be forced");
        }
        if self.bank_outcome.is_some() && self.paying_bank_account().is_none() {
            return Err("only a withdrawal to a bank account has a bank's outcome");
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
