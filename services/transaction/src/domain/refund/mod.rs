//! What a refund or a reversal may give back, who gives it, and who gets it.
//!
//! Both are planned alike and count against the same original. Only a refund asks the provider.

mod plan;
mod shares;
#[cfg(test)]
mod tests;

use remit_api::{LegAmountError, Portion, ReversalReason};
use remit_contracts::{Force, Movement, Party, SagaId, SagaType, Status, Timestamp};

pub(super) use self::shares::Shares;
use super::Record;

/// Planning one reads all the earlier ones. Each kind counts apart, so that no number of refunds
/// keeps a chargeback out.
const MOST_OF_A_KIND: usize = 1000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RefundTerms {
    pub portion: Portion,
    pub force: Option<Force>,
    /// `None` for a refund.
    pub reversal: Option<Reversal>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reversal {
    pub reason: ReversalReason,
    /// The only source of the original that may get money.
    pub to_leg: Option<u8>,
}

impl From<Portion> for RefundTerms {
    fn from(portion: Portion) -> Self {
        Self {
            portion,
            force: None,
            reversal: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RefundRefusal {
    #[error("only a payment, a transfer or a card topup can be refunded, and this {0} is none")]
    NotRefundable(SagaType),
    #[error("a {0} can't be reversed")]
    NotReversible(SagaType),
    #[error("only a chargeback or a provider_refund can be reinstated")]
    NotReinstatable,
    #[error("a {0} returns only what a card paid, and no card paid here")]
    NoCard(ReversalReason),
    #[error("only a completed transaction can be given back, and this one is {0}")]
    NotCompleted(Status),
    #[error("a transaction can have at most {MOST_OF_A_KIND} {0}s")]
    TooMany(SagaType),
    #[error(
        "only {left} is left to give back, counting the refunds and reversals that are still open"
    )]
    Exceeds { left: i64 },
    /// Shown after the name of `field`.
    #[error("must be left out, since this {kind} is reversed only whole")]
    OnlyWhole { kind: SagaType, field: &'static str },
    /// Shown after the name `to_leg`.
    #[error("must be the leg of one of the original's sources")]
    NotASource,
    #[error(transparent)]
    From(#[from] LegAmountError),
}

pub enum RefundDecision {
    Final(Result<Movement, RefundRefusal>),
    /// Ask the orchestrator, and decide again with its answer.
    Ask(Question),
}

pub enum Question {
    /// These sagas may have ended already, and that could change the decision.
    Outcomes(Vec<SagaId>),
    /// The provider's id of a topup's card payment, which only its saga has.
    PaymentId,
}

#[derive(Clone, Debug, Default)]
pub struct Answers {
    /// Whether the records have been brought up to date with [`Question::Outcomes`].
    pub is_caught_up: bool,
    pub payment_id: Option<String>,
}

/// `earlier` are the original's refunds and reversals, and the reinstatements of those. All these
/// records are projections, which may lag behind their sagas.
pub fn decide_refund(
    original: &Record,
    earlier: &[Record],
    terms: &RefundTerms,
    answers: &Answers,
    now: Timestamp,
) -> RefundDecision {
    let mut plan = plan::plan(original, earlier, terms, now);
    // One that has failed frees its legs' shares, which may then be the ones to take first.
    let has_several_shares = original.request.movement.legs().count() > 2;
    let could_change = plan.is_err() || terms.portion == Portion::All || has_several_shares;
    let open: Vec<_> = (earlier.iter().chain([original]))
        .filter(|record| !record.progress.has_ended())
        .map(|record| record.request.id)
        .collect();
    if could_change && !answers.is_caught_up && !open.is_empty() {
        return RefundDecision::Ask(Question::Outcomes(open));
    }

    for leg in plan.iter_mut().flat_map(|it| &mut it.destinations) {
        if let Party::Card {
            payment_id: unknown @ None,
            ..
        } = &mut leg.party
        {
            match &answers.payment_id {
                Some(id) => *unknown = Some(id.clone()),
                None => return RefundDecision::Ask(Question::PaymentId),
            }
        }
    }
    RefundDecision::Final(plan)
}
