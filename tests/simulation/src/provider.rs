//! The payment provider and its books, as `remit_provider::Stripe::perform` presents them: a call
//! may be tried any number of times and acts at most once, but a new attempt is a new call.

use remit_contracts::{ClientSecret, SagaId};
use remit_provider::{Call, Operation, Outcome, Unsettled};

/// How the provider responds to a try, unless an earlier try has settled the call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProviderResponse {
    Willing,
    Refusing,
    Undecided,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Payment {
    Prepared,
    AwaitingHolder,
    Authorized,
    Captured(i64),
    Canceled,
}

#[derive(Default)]
pub struct Provider {
    /// Card payments, each with the call that prepared it.
    payments: Vec<(Call, Payment)>,
    /// Refunds and transfers, each with what has come of it.
    payouts: Vec<(Call, ProviderResponse)>,
}

impl Provider {
    pub fn perform(
        &mut self,
        call: &Call,
        response: ProviderResponse,
    ) -> Result<Outcome, Unsettled> {
        use {Operation::*, Payment::*, ProviderResponse::*};

        let payment_id = match &call.operation {
            Prepare { .. } => return Ok(self.prepare(call, response)),
            Refund { .. } | Transfer { .. } => return self.pay_out(call, response),
            Authorize { payment_id } | Capture { payment_id } | Cancel { payment_id } => payment_id,
        };
        let (prepared, payment) = &mut self.payments[place_of(payment_id)];
        assert!(
            (call.saga_id, call.leg) == (prepared.saga_id, prepared.leg)
                && call.amount <= prepared.amount,
            "{call:?} doesn't fit the payment of {prepared:?}"
        );
        *payment = match (&call.operation, *payment, response) {
            (_, settled @ (Captured(_) | Canceled), _) => settled,
            (Authorize { .. }, Authorized, _) => Authorized,
            (_, _, Undecided) => return Err(pending(payment_id)),
            (Authorize { .. }, Prepared | AwaitingHolder, Willing) if call.terms.authenticate => {
                *payment = AwaitingHolder;
                let secret = ClientSecret(format!("{payment_id}_secret"));
                return Err(Unsettled::AwaitsCustomer(secret));
            }
            (Authorize { .. }, Prepared, Willing) => Authorized,
            (Capture { .. }, Authorized, Willing) => Captured(call.amount.minor_units()),
            _ => Canceled,
        };
        let wanted_it_canceled = matches!(call.operation, Cancel { .. });
        Ok(match (*payment == Canceled) == wanted_it_canceled {
            true => Outcome::done(payment_id.clone()),
            false => refused(),
        })
    }

    /// Returns whether a card of the saga was waiting for its holder.
    pub fn authenticate(&mut self, saga: SagaId, passes: bool) -> bool {
        let mut payments = self.payments.iter_mut();
        let waiting =
            payments.find(|(call, it)| call.saga_id == saga && *it == Payment::AwaitingHolder);
        let answered = if passes {
            Payment::Authorized
        } else {
            Payment::Canceled
        };
        waiting.map(|(_, payment)| *payment = answered).is_some()
    }

    fn prepare(&mut self, call: &Call, response: ProviderResponse) -> Outcome {
        let earlier = self.payments.iter().position(|(made, _)| made == call);
        if earlier.is_none() {
            if response == ProviderResponse::Refusing {
                return refused();
            }
            self.payments.push((call.clone(), Payment::Prepared));
        }
        Outcome::done(format!("pi_{}", earlier.unwrap_or(self.payments.len() - 1)))
    }

    fn pay_out(&mut self, call: &Call, response: ProviderResponse) -> Result<Outcome, Unsettled> {
        let earlier = self.payouts.iter().position(|(made, _)| made == call);
        let place = earlier.unwrap_or_else(|| {
            self.payouts
                .push((call.clone(), ProviderResponse::Undecided));
            self.payouts.len() - 1
        });
        if self.payouts[place].1 == ProviderResponse::Undecided {
            self.payouts[place].1 = response;
        }
        // The real provider would refuse an excess refund, but Remit must never even ask.
        if let Operation::Refund { payment_id } = &call.operation {
            let snapshot = self.payouts.iter().filter(|(refund, state)| {
                refund.operation == call.operation && *state != ProviderResponse::Refusing
            });
            let refunded: i64 = snapshot.map(|(call, _)| call.amount.minor_units()).sum();
            assert!(
                refunded <= self.payments[place_of(payment_id)].1.captured(),
                "{call:?} gives a card back more than it paid"
            );
        }
        match self.payouts[place].1 {
            ProviderResponse::Willing => Ok(Outcome::done(format!("po_{place}"))),
            ProviderResponse::Refusing => Ok(refused()),
            ProviderResponse::Undecided => Err(pending("the payout")),
        }
    }

    /// What the card or connected account of a leg has gained by it.
    pub fn gain(&self, saga: SagaId, leg: u8) -> i64 {
        let is_of_leg = |call: &Call| (call.saga_id, call.leg) == (saga, leg);
        let payments = self.payments.iter().filter(|(call, _)| is_of_leg(call));
        let taken: i64 = payments.map(|(_, payment)| payment.captured()).sum();
        let payouts = self.payouts.iter();
        let paid =
            payouts.filter(|(call, state)| is_of_leg(call) && *state == ProviderResponse::Willing);
        paid.map(|(call, _)| call.amount.minor_units()).sum::<i64>() - taken
    }

    /// Whether a saga has an authorization that holds money or yet may, or a payout that may yet be made.
    pub fn has_open_business(&self, saga: SagaId) -> bool {
        let holds = self.payments.iter().filter(|(_, payment)| {
            matches!(payment, Payment::Authorized | Payment::AwaitingHolder)
        });
        let pending = self
            .payouts
            .iter()
            .filter(|(_, state)| *state == ProviderResponse::Undecided);
        let mut calls = (holds.map(|(call, _)| call)).chain(pending.map(|(call, _)| call));
        calls.any(|call| call.saga_id == saga)
    }

    /// The payment method or connected account that a call is for.
    pub fn holder<'a>(&'a self, call: &'a Call) -> &'a str {
        use Operation::*;
        match &call.operation {
            Prepare { payment_method } => payment_method,
            Transfer { connected_account } => connected_account,
            Authorize { payment_id }
            | Capture { payment_id }
            | Cancel { payment_id }
            | Refund { payment_id } => self.holder(&self.payments[place_of(payment_id)].0),
        }
    }
}

impl Payment {
    fn captured(self) -> i64 {
        match self {
            Self::Captured(amount) => amount,
            _ => 0,
        }
    }
}

fn place_of(payment_id: &str) -> usize {
    let place = payment_id.strip_prefix("pi_").and_then(|n| n.parse().ok());
    place.expect("an id that the provider gave out")
}

fn refused() -> Outcome {
    Outcome::Refused {
        reason: "The provider said no.".to_owned(),
    }
}

fn pending(provider_id: &str) -> Unsettled {
    Unsettled::Pending {
        provider_id: provider_id.to_owned(),
    }
}
