//! How much of a saga's money is in each place. "In transit" means what it does in the books: in
//! Remit's transit account. A payout that has left it and has not arrived is "with the provider".

use remit_api::{AccountId, Currency, Leg, StepName};
use remit_contracts::{Share, allocate};

use super::SagaDetail;
use crate::console::pages::findings::Findings;

/// A saga's legs in one currency, each with its number. Only an exchange has two such parts.
pub struct Part<'a> {
    pub currency: Currency,
    pub sources: Vec<(u8, &'a Leg)>,
    pub destinations: Vec<(u8, &'a Leg)>,
}

/// In minor units. The four add up to what was asked of the sources.
pub struct MoneyLocation {
    pub at_sources: i64,
    pub in_transit: i64,
    pub at_provider: i64,
    /// Includes what an operator had paid to another account.
    pub delivered: i64,
}

impl<'a> Part<'a> {
    pub fn of(detail: &'a SagaDetail, currency: Currency) -> Self {
        let summary = &detail.summary;
        let (sources, destinations) = ((0..).zip(summary.legs()))
            .filter(|(_, leg)| summary.currency_of(leg) == currency)
            .partition(|(number, _)| detail.is_source(*number));
        Self {
            currency,
            sources,
            destinations,
        }
    }

    /// `None` if the API can't say what a leg has moved.
    pub fn location(&self, detail: &SagaDetail, findings: &Findings) -> Option<MoneyLocation> {
        let saga = &detail.saga;
        let moved = |legs: &[(u8, &Leg)]| -> Option<i64> {
            legs.iter().map(|(_, leg)| leg.captured_amount).sum()
        };
        let (taken, received) = (moved(&self.sources)?, moved(&self.destinations)?);
        let asked = self.sources.iter().map(|(_, leg)| leg.amount.minor_units());
        let redirected: i64 = self.redirections(detail).map(|(_, amount)| amount).sum();
        let unconfirmed: i64 = (saga.steps.iter())
            .filter(|step| step.at_provider && detail.summary.step_currency(step) == self.currency)
            .map(|step| step.amount.minor_units())
            .sum();
        let failed_refunds = |legs: &[(u8, &Leg)]| -> i64 {
            (legs.iter())
                .filter_map(|(number, _)| findings.failed_refund_amount(saga.id, (*number).into()))
                .sum()
        };
        let not_paid_back = failed_refunds(&self.sources);
        let not_delivered = failed_refunds(&self.destinations);
        Some(MoneyLocation {
            at_sources: asked.sum::<i64>() - taken - not_paid_back,
            in_transit: taken - received - redirected - unconfirmed,
            at_provider: unconfirmed + not_paid_back + not_delivered,
            delivered: received + redirected - not_delivered,
        })
    }

    /// Each account that an operator had paid in a party's place, and how much that was.
    pub fn redirections(&self, detail: &SagaDetail) -> impl Iterator<Item = (AccountId, i64)> {
        let paid = move |(number, leg): &(u8, &Leg)| {
            // After a partial capture, only its step has a payee's share.
            let mut steps = detail.saga.steps.iter();
            let credit = steps.rfind(|step| step.leg == *number && step.name == StepName::Credit);
            let amount = match detail.is_source(*number) {
                true => leg.captured_amount.unwrap_or_default(),
                false => credit.map_or_else(
                    || self.redirected_once_pruned(leg),
                    |step| step.amount.minor_units(),
                ),
            };
            Some((leg.redirected_to?, amount))
        };
        (self.sources.iter().chain(&self.destinations)).filter_map(paid)
    }

    /// This leg's part, pro rata, of what the sources paid and no payee received.
    fn redirected_once_pruned(&self, leg: &Leg) -> i64 {
        let moved = |legs: &[(u8, &Leg)]| -> i64 {
            legs.iter().filter_map(|(_, it)| it.captured_amount).sum()
        };
        let payees = self.destinations.iter().map(|(_, it)| *it);
        let redirected = Vec::from_iter(payees.filter(|it| it.redirected_to.is_some()));
        let whole = redirected.iter().map(|it| it.amount.minor_units());
        let shares = Vec::from_iter(whole.clone().map(|whole| Share { whole, taken: 0 }));
        let elsewhere = (moved(&self.sources) - moved(&self.destinations)).clamp(0, whole.sum());
        let mut parts = redirected.into_iter().zip(allocate(elsewhere, &shares));
        (parts.find(|(it, _)| std::ptr::eq(*it, leg))).map_or(0, |(_, part)| part)
    }
}
