//! How a payment in a file ends without a statement: the bank rejects it, or an operator voids it.

use std::collections::{HashMap, HashSet};

use remit_api::{
    BankEntryStatus,
    BankPayoutStatus::{self, *},
};
use remit_bank::{Payment, PaymentStatus, StatusReport};
use remit_contracts::{BankOutcome, Failure, FailureCode, SagaId};
use uuid::Uuid;

use super::{BankState, Context, Entry, Payout, Tally, canceled, payout_named};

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
    #[error("entry {0} is a debit that may have paid this. Assign that entry first")]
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
        // Debits that name a withdrawal, as for another amount. The bank may have paid those.
        let debits =
            (self.unmatched_debits()).filter_map(|it| Some((payout_named(&it.payment)?, it.id)));
        let (mut listed, debits) = (HashSet::new(), HashMap::from_iter(debits));
        for payment in &report.payments {
            let id = Uuid::try_parse(&payment.end_to_end_id).ok().map(SagaId);
            match id
                .and_then(|id| self.payouts.get_mut(&id))
                .filter(|it| it.file_id == Some(file_id))
            {
                Some(payout) => {
                    listed.insert(payout.id);
                    apply_status(payout, &payment.status, &debits, tally);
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
            others.for_each(|payout| apply_status(payout, status, &debits, tally));
        }
        if report.may_reject_others {
            self.doubt_left_out(file_id, &listed, tally);
        }
        self.match_totals_again(file_id, context);
    }

    /// An earlier acceptance of them no longer holds, so it must not stand in the way of a void.
    fn doubt_left_out(&mut self, file_id: Uuid, listed: &HashSet<SagaId>, tally: &mut Tally) {
        let left_out = (self.payouts.values_mut()).filter(|it| {
            it.file_id == Some(file_id) && it.is_outstanding() && !listed.contains(&it.id)
        });
        let left_out = Vec::from_iter(left_out);
        if let count @ 1.. = left_out.len() {
            tally.warn(|| {
                format!(
                    "the batch is rejected, but the report leaves out {count} of its payments. They are not refunded: ask the bank, and void them if it won't pay them"
                )
            });
        }
        left_out.into_iter().for_each(|it| it.set(Filed, None));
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
            }
        }
        let outstanding = Vec::from_iter(chosen.filter(|it| it.is_outstanding()));
        if let Some(entry) = self.debit_for(file_id, &outstanding, only.is_none()) {
            return Err(VoidRefusal::OnStatement(entry));
        }
        let ids = Vec::from_iter(outstanding.iter().map(|it| it.id));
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

    fn unmatched_debits(&self) -> impl Iterator<Item = &Entry> {
        (self.entries.values().map(|it| &**it))
            .filter(|it| it.status() == BankEntryStatus::Unmatched && it.payment.amount < 0)
    }

    /// An unmatched debit that names one of these payouts, or is a total with room for them. One that
    /// names nothing counts if its amount fits: that is too little to book it, but enough to wait.
    fn debit_for(&self, file_id: Uuid, payouts: &[&Payout], is_whole_file: bool) -> Option<Uuid> {
        let ids = HashSet::<_>::from_iter(payouts.iter().map(|it| it.id));
        let amounts = payouts.iter().map(|it| it.amount.minor_units());
        let totals @ [.., unpaid] = self.totals_of(file_id);
        let without = unpaid + amounts.clone().sum::<i64>();
        let amounts = HashSet::<_>::from_iter(amounts);
        let may_have_paid = |debit: &Payment| {
            let named = payout_named(debit).filter(|it| self.payouts.contains_key(it));
            let is_total = self.file_named(debit) == Some(file_id)
                || (named.is_none() && totals.contains(&debit.amount));
            named.map_or(amounts.contains(&-debit.amount), |id| ids.contains(&id))
                || (is_total && (is_whole_file || debit.amount < without))
        };
        let mut debits = self.unmatched_debits();
        debits.find(|it| may_have_paid(&it.payment)).map(|it| it.id)
    }
}

fn apply_status(
    payout: &mut Payout,
    status: &PaymentStatus,
    debits: &HashMap<SagaId, Uuid>,
    tally: &mut Tally,
) {
    let (id, before) = (payout.id, payout.status);
    let warning = match (status, before) {
        (PaymentStatus::Rejected(why), Filed | Accepted) if why.is_for_a_duplicate() => {
            format!(
                "withdrawal {id} is rejected as a duplicate ({why}), so it is not refunded: the bank may pay the first copy"
            )
        }
        (PaymentStatus::Rejected(why), Filed | Accepted) if debits.contains_key(&id) => {
            format!(
                "withdrawal {id} is rejected ({why}), but is not refunded: entry {} is a debit that names it",
                debits[&id]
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
