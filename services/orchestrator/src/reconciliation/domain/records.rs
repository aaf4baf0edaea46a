//! One id as the three services know it: the transaction against the saga against the ledger.

use remit_api::Transaction;
use remit_contracts::{Amount, Leg, Phase, SagaId, Status, Timestamp, inspection::LegRecord};

use super::{Discrepancy, DiscrepancyKind::*, legs, money};
use crate::domain::Saga;

/// The saga must have had the same version before and after the transaction and the legs were read.
/// Then the legs show every step that it has completed, and none that it hasn't begun.
pub struct Records<'a> {
    pub id: SagaId,
    pub transaction: Option<&'a Transaction>,
    pub saga: Option<&'a Saga>,
    pub legs: &'a [LegRecord],
    /// The `resend_at` stored in the saga's row.
    pub resend_timer: Option<Timestamp>,
}

impl Records<'_> {
    /// Whether all three may be expected to stay as they are.
    pub fn have_ended(&self) -> bool {
        let statuses = [
            self.transaction.map(|transaction| transaction.status),
            self.saga.map(Saga::status),
        ];
        !statuses.contains(&Some(Status::InProgress))
    }

    /// A message that was due before `overdue` counts as lost; a later one may still be queued.
    pub fn compare(&self, overdue: Timestamp) -> Vec<Discrepancy> {
        let mut found = legs::against_postings(self.legs);
        let mut report = |kind, detail| found.push(Discrepancy::of_saga(self.id, kind, detail));

        match (self.transaction, self.saga) {
            (Some(transaction), Some(saga)) => {
                if !ask_the_same(transaction, saga) {
                    let detail = "the transaction and its saga differ in type, parties or amounts";
                    report(RequestMismatch, detail.to_owned());
                }
                if saga.phase() == Phase::AwaitingBank && transaction.status != Status::InProgress {
                    let detail = "the saga waits for a bank's outcome that its transaction has";
                    report(LostMessage, detail.to_owned());
                } else if let Some(detail) = contradiction(transaction, saga) {
                    report(OutcomeMismatch, detail);
                } else if has_missed_a_snapshot(transaction, saga) && saga.updated_at < overdue {
                    let (shown, real) = (&transaction.phase, saga.phase());
                    let detail = format!("the transaction was {shown}, and its saga is {real}");
                    report(StaleProjection, detail);
                }
            }
            (None, Some(saga)) => {
                let (asked, status) = (saga.movement(), saga.status());
                let detail = format!(
                    "the saga, a {} of {} that is {status}, has no transaction",
                    asked.kind,
                    money(asked.amount, asked.currency)
                );
                report(TransactionMissing, detail);
            }
            (Some(transaction), None) => {
                let Transaction { kind, status, .. } = transaction;
                if transaction.phase != Phase::Accepted || !self.legs.is_empty() {
                    let ledger = legs::describe_all(self.legs);
                    let detail = format!("the {kind} is {status} and has no saga; {ledger}");
                    report(SagaMissing, detail);
                } else if transaction.created_at < overdue {
                    let detail = format!("the {kind} was accepted, and its saga has not started");
                    report(SagaNotStarted, detail);
                }
            }
            (None, None) if self.legs.is_empty() => {}
            (None, None) => {
                let ledger = legs::describe_all(self.legs);
                let detail = format!("there is neither a transaction nor a saga; {ledger}");
                report(SagaMissing, detail);
            }
        }

        if let Some(saga) = self.saga {
            // An overdue timer is not a loss: the throttle holds resends back while the ledger
            // lags.
            let is_overdue = |due: Timestamp| due < overdue;
            if saga.resend_at().is_some_and(is_overdue)
                && !self.resend_timer.is_some_and(is_overdue)
            {
                let detail = "a command had no reply, and was overdue to be sent again";
                report(LostMessage, detail.to_owned());
            }
            found.extend(legs::against_saga(self.legs, saga));
        }
        found
    }
}

fn ask_the_same(transaction: &Transaction, saga: &Saga) -> bool {
    let same = |ours: &[remit_api::Leg], theirs: &[Leg]| {
        let asked = |leg: &Leg| Some(Leg::new(leg.party.clone(), leg.amount));
        (ours.iter().map(remit_api::Leg::asked)).eq(theirs.iter().map(asked))
    };
    let movement = saga.movement();
    transaction.kind == movement.kind
        && transaction.amount == movement.amount
        && transaction.currency == movement.currency
        && transaction.force == movement.force.is_some()
        && transaction.customer == movement.customer
        && (transaction.created_by.as_ref()).is_none_or(|by| *by == saga.request.origin.actor)
        && same(&transaction.sources, &movement.sources)
        && same(&transaction.destinations, &movement.destinations)
}

/// A transaction may lag behind its saga, but an outcome that it shows must match the saga's.
fn contradiction(transaction: &Transaction, saga: &Saga) -> Option<String> {
    let (shown, real) = (transaction.status, saga.status());
    if shown != Status::InProgress && shown != real {
        return Some(format!(
            "the transaction is {shown}, and its saga is {real}"
        ));
    }
    let payees = transaction.destinations.iter().zip(saga.destinations());
    for (payee, leg) in payees.filter(|_| shown == Status::Completed) {
        let paid = saga.share(leg).map_or(0, Amount::minor_units);
        // A sole payee's share is the whole, which is compared below.
        let is_share = transaction.destinations.len() > 1 && payee.redirected_to.is_none();
        if let Some(shown) = payee.captured_amount.filter(|it| is_share && *it != paid) {
            return Some(format!(
                "the transaction shows {shown} minor units paid to leg {leg}, and its saga paid {paid}"
            ));
        }
    }
    let captured = transaction
        .captured_amount
        .filter(|_| shown == Status::Completed)?;
    let taken = saga.decisions.captured?.minor_units();
    (captured != taken).then(|| {
        format!("the transaction shows {captured} minor units captured, and its saga took {taken}")
    })
}

/// Counts only snapshots that the transaction is sure to apply: the final one, or its first.
fn has_missed_a_snapshot(transaction: &Transaction, saga: &Saga) -> bool {
    match saga.phase() {
        Phase::Done => transaction.status == Status::InProgress,
        phase => phase.is_at_rest() && transaction.phase == Phase::Accepted,
    }
}
