//! The requests that give back all or part of a completed transaction: refunds and reversals.

use remit_contracts::{Amount, SagaId, SagaType, string_enum};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::{Description, LegAmount, Metadata, Name, NewMovement};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"transaction_id": "0193e9a4-6f00-7000-8000-0000000000f1", "amount": 500}))]
pub struct NewRefund {
    /// A completed payment, transfer or card topup.
    pub transaction_id: SagaId,
    /// Taken from the payees pro rata. By default, all that is left.
    pub amount: Option<Amount>,
    /// In place of `amount`: what each payee gives.
    #[schema(min_items = 1, max_items = 50)]
    pub from: Option<Vec<LegAmount>>,
    /// Takes the money even from a payee that is short, which is then in debt.
    pub force: Option<bool>,
    /// Your own order number. It need not be unique.
    pub reference: Option<Name>,
    pub description: Option<Description>,
    pub metadata: Option<Metadata>,
}

impl NewRefund {
    /// Of all that is left.
    pub fn new(transaction_id: SagaId) -> Self {
        Self {
            transaction_id,
            amount: None,
            from: None,
            force: None,
            reference: None,
            description: None,
            metadata: None,
        }
    }
}

impl NewMovement for NewRefund {
    const TYPE: SagaType = SagaType::Refund;
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"transaction_id": "0193e9a4-6f00-7000-8000-0000000000f1", "reason": "mistake"}))]
pub struct NewReversal {
    /// A completed transfer, payment, topup, withdrawal or exchange.
    pub transaction_id: SagaId,
    pub reason: ReversalReason,
    /// Taken from the payees pro rata. By default, all that is left for this reason.
    pub amount: Option<Amount>,
    /// In place of `amount`: what each payee gives.
    #[schema(min_items = 1, max_items = 50)]
    pub from: Option<Vec<LegAmount>>,
    /// The one source that gets the money, such as the disputed card. By default, the last first.
    pub to_leg: Option<u8>,
    /// Takes the money even from an account that is short, which is then in debt. With an
    /// operator's token, frozen accounts take part too.
    pub force: Option<bool>,
    /// Your own order number. It need not be unique.
    pub reference: Option<Name>,
    pub description: Option<Description>,
    pub metadata: Option<Metadata>,
}

impl NewReversal {
    /// Of all that is left for this reason.
    pub fn new(transaction_id: SagaId, reason: ReversalReason) -> Self {
        Self {
            transaction_id,
            reason,
            amount: None,
            from: None,
            to_leg: None,
            force: None,
            reference: None,
            description: None,
            metadata: None,
        }
    }
}

impl NewMovement for NewReversal {
    const TYPE: SagaType = SagaType::Reversal;
}

string_enum! {
    /// Why a transaction is booked backwards.
    pub enum ReversalReason {
        Mistake,
        /// A card's holder has disputed the payment.
        Chargeback,
        BankReturn,
        /// Someone has refunded a card in the provider's dashboard.
        ProviderRefund,
        /// Undoes a `chargeback` whose dispute was won, or a `provider_refund` that failed.
        Reinstatement,
    }
}

impl ReversalReason {
    /// Whether it records money that the provider has given back to a card.
    pub fn is_to_a_card(self) -> bool {
        match self {
            Self::Chargeback | Self::ProviderRefund => true,
            Self::Mistake | Self::BankReturn | Self::Reinstatement => false,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct RefundQuery {
    /// In minor units. By default, all that is left.
    #[param(value_type = Option<i64>, minimum = 1)]
    pub amount: Option<Amount>,
}

#[derive(Clone, Debug, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ReversalQuery {
    pub reason: ReversalReason,
    /// In minor units. By default, all that is left for this reason.
    #[param(value_type = Option<i64>, minimum = 1)]
    pub amount: Option<Amount>,
    /// The one source that gets the money.
    pub to_leg: Option<u8>,
}
