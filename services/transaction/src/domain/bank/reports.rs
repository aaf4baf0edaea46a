//! How a payment in a file ends without a statement: the bank rejects it, or an operator voids it.

use std::collections::HashSet;

use remit_api::BankPayoutStatus::{self, *};
use remit_bank::{PaymentStatus, StatusReport};
use remit_contracts::{BankOutcome, Failure, FailureCode, SagaId};
use uuid::Uuid;

use super::{BankState, Context, Payout, Tally, Target, canceled};

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum VoidRefusal {
    #[error(
        "the bank has this file: withdrawal {0} is {1}. Void single withdrawals that it won't pay"
    )]
    BankHasIt(SagaId, BankPayoutStatus),
    #[error("withdrawal {0} is not in this file")]
    NotInFile(SagaId),
    #[error("withdrawal {0} is {1} already")]
    HasEnded(SagaId, BankPayoutStatus),
    #[error("none of this file's payments is outstanding")]
    NothingOutstanding,
    #[error("entry {0} names this file, so the bank has it. Assign that entry first")]
    OnStatement(Uuid),
}

impl BankState {
    pub fn apply_report(
        &mut self,
        file_id: Uuid,
        report: &StatusReport,
        context: &mut Context,
        tally: &mut Tally,
    ) {
        let mut listed = HashSet::new();
        for payment in &report.payments {
            let id = Uuid::try_parse(&payment.end_to_end_id).ok().map(SagaId);
            match id
                .and_then(|id| self.payouts.get_mut(&id))
                .filter(|it| it.file_id == Some(file_id))
            {
                Some(payout) => {
                    listed.insert(payout.id);
                    apply_status(payout, &payment.status, tally);
                }
                None => {
                    tally.unmatched += 1;
                    tally.warn(|| {
                        format!(
                            "payment {:?} is not in the payment file",
                            payment.end_to_end_id
                        )
                    });
                }
            }
        }
        if let Some(status) = &report.others {
            let others = (self.payouts.values_mut())
                .filter(|it| it.file_id == Some(file_id) && !listed.contains(&it.id));
            others.for_each(|payout| apply_status(payout, status, tally));
        }
        self.match_totals_again(file_id, context);
    }

    /// Refunds the file's outstanding payments, or the one that is named. They never enter another
    /// file, so even a bank that pays this one after all pays nobody twice.
    pub fn void(
        &mut self,
        file_id: Uuid,
        only: Option<SagaId>,
        reason: &str,
        context: &mut Context,
    ) -> Result<(), VoidRefusal> {
        let chosen = self
            .payouts_in(file_id)
            .filter(|it| only.is_none_or(|id| id == it.id));
        match (only, chosen.clone().next()) {
            (Some(id), None) => return Err(VoidRefusal::NotInFile(id)),
            (Some(id), Some(it)) if !it.is_outstanding() => {
                return Err(VoidRefusal::HasEnded(id, it.status));
            }
            (Some(_), Some(_)) => {}
            (None, _) => {
                if let Some(it) = chosen
                    .clone()
                    .find(|it| matches!(it.status, Accepted | Booked | Returned))
                {
                    return Err(VoidRefusal::BankHasIt(it.id, it.status));
                }
                if let Some(entry) = self.unmatched_totals_of(file_id).next() {
                    return Err(VoidRefusal::OnStatement(entry));
                }
            }
        }
        let ids = Vec::from_iter(chosen.filter(|it| it.is_outstanding()).map(|it| it.id));
        if ids.is_empty() {
            return Err(VoidRefusal::NothingOutstanding);
        }
        for id in ids {
            let outcome = canceled("voided", context.actor, Some(reason));
            self.payouts
                .entry(id)
                .and_modify(|it| it.set(Canceled, Some(outcome)));
        }
        self.match_totals_again(file_id, context);
        Ok(())
    }

    /// A total without the rejected payments fits only once it is known which those are.
    /// Returns the entries that take such totals' place.
    pub(super) fn match_totals_again(&mut self, file_id: Uuid, context: &mut Context) -> Vec<Uuid> {
        let mut added = Vec::new();
        for id in Vec::from_iter(self.unmatched_totals_of(file_id)) {
            if let Some(parts) = self.parts_of_batch(&self.entries[&id].payment) {
                added.extend(self.replace(id, parts, context));
            }
        }
        added
    }

    fn unmatched_totals_of(&self, file_id: Uuid) -> impl Iterator<Item = Uuid> {
        let totals = (self.entries.values()).filter(move |it| {
            it.target == Target::Suspense
                && it.payment.amount < 0
                && self.file_named(&it.payment) == Some(file_id)
        });
        totals.map(|entry| entry.id)
    }
}

fn apply_status(payout: &mut Payout, status: &PaymentStatus, tally: &mut Tally) {
    let (id, before) = (payout.id, payout.status);
    let warning = match (status, before) {
        (PaymentStatus::Rejected(why), Filed | Accepted) if why.is_for_a_duplicate() => {
            format!(
                "withdrawal {id} is rejected as a duplicate ({why}), so it is not refunded: the bank may pay the first copy"
            )
        }
        (PaymentStatus::Rejected(why), Filed | Accepted) => {
            let failure = Failure::new(
                FailureCode::BankRejected,
                format!("the bank rejected the payment: {why}"),
            );
            payout.set(Rejected, Some(BankOutcome::Unpaid(failure)));
            tally.matched += 1;
            return;
        }
        (PaymentStatus::Accepted, Filed) => {
            payout.set(Accepted, None);
            tally.matched += 1;
            return;
        }
        (PaymentStatus::Rejected(why), Booked) => {
            format!(
                "withdrawal {id} is rejected ({why}), but the bank has booked it; its return will reverse it"
            )
        }
        (PaymentStatus::Accepted, Canceled) => {
            format!("withdrawal {id} is accepted, but was voided and refunded")
        }
        _ => {
            tally.already_known += 1;
            return;
        }
    };
    tally.unmatched += 1;
    tally.warn(|| warning);
}
