//! What a person can decide about an entry that no rule has placed.

use remit_api::{BankEntryStatus, OperatorNote};
use remit_bank::Payment;
use remit_contracts::{AccountId, Leg, Party, SagaType, Status, Timestamp};
use uuid::Uuid;

use super::{
    BankState, Context, Entry, Target, booking::entry_of, end_to_end_id_of, matching::Mismatch,
};
use crate::domain::Record;

pub enum Assignment {
    Account(AccountId),
    /// `is_claimed` if another entry is assigned to it as outside money.
    Transaction {
        record: Box<Record>,
        is_claimed: bool,
    },
    PaymentFile(Uuid),
    Duplicate(bool),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum AssignRefusal {
    #[error("the entry is {0} already")]
    NotUnmatched(BankEntryStatus),
    #[error("the entry is no possible duplicate")]
    NotInDoubt,
    #[error("is the suspense account, which the entry must leave")]
    IsSuspense,
    #[error("does not fit: {0}")]
    Payout(#[from] Mismatch),
    #[error("must name a payment file whose payments add up to the debit, apart from charges")]
    NotTheTotal,
    #[error(
        "must name a withdrawal or topup through this bank account, or a completed one of outside money for the entry's amount"
    )]
    UnrelatedTransaction,
    #[error("names a transaction that another entry is assigned to")]
    Claimed,
    #[error("names a credit to suspense that has another amount, or has been assigned since")]
    LeftSuspense,
}

impl BankState {
    /// A refusal changes nothing.
    pub fn assign(
        &mut self,
        id: Uuid,
        assignment: Assignment,
        reason: &str,
        context: &mut Context,
    ) -> Result<(), AssignRefusal> {
        let (entry, now) = (&self.entries[&id], context.now);
        if entry.status() != BankEntryStatus::Unmatched {
            return Err(AssignRefusal::NotUnmatched(entry.status()));
        }
        let mut decided = vec![id];
        match (assignment, entry.target) {
            (Assignment::Account(account), _) if account == self.account.suspense_account_id => {
                return Err(AssignRefusal::IsSuspense);
            }
            (Assignment::Account(account), _) => self.aim(id, Target::Account(account), None, now),
            (Assignment::Transaction { record, is_claimed }, _) => {
                decided.extend(self.assign_to_transaction(id, &record, is_claimed, context)?);
            }
            (Assignment::PaymentFile(file_id), _) => {
                let parts = self.parts_as_assigned(file_id, &entry.payment);
                decided.extend(self.replace(id, parts.ok_or(AssignRefusal::NotTheTotal)?, context));
            }
            (Assignment::Duplicate(true), Target::Undecided(like @ Some(_))) => {
                let shown = entry.shown;
                for original in self.repeated_by(entry, like) {
                    self.confirm(original, shown);
                }
                self.aim(id, Target::Duplicate(like), None, now);
            }
            (Assignment::Duplicate(true), Target::Suspense | Target::Undecided(None))
                if !self.is_linked(id) =>
            {
                self.drop_total(id, now)
            }
            (Assignment::Duplicate(false), Target::Undecided(_)) => self.match_entry(id, true, now),
            (Assignment::Duplicate(_), _) => return Err(AssignRefusal::NotInDoubt),
        }
        let note = OperatorNote {
            by: context.actor.to_owned(),
            reason: reason.to_owned(),
            at: now,
        };
        for id in decided {
            self.entries.entry(id).and_modify(|entry| {
                entry.assignment = Some(Box::new(note.clone()));
                entry.actor.clone_from(&note.by);
            });
        }
        Ok(())
    }

    /// Returns the other entries that it has decided.
    fn assign_to_transaction(
        &mut self,
        id: Uuid,
        record: &Record,
        is_claimed: bool,
        context: &mut Context,
    ) -> Result<Vec<Uuid>, AssignRefusal> {
        let (asked, movement) = (&record.request, &record.request.movement);
        let (amount, whole) = (
            self.entries[&id].payment.amount,
            movement.amount.minor_units(),
        );
        if movement.paying_bank_account().is_some() {
            if amount >= -whole {
                self.link(id, asked.id, context.now)?;
                return Ok(Vec::new());
            }
            // The bank has added its charges.
            self.check_link(id, -whole, asked.id)?;
            let part = |amount, end_to_end_id| Payment {
                amount,
                end_to_end_id,
                batch_id: None,
                ..self.entries[&id].payment.clone()
            };
            let parts = vec![
                part(-whole, Some(end_to_end_id_of(asked.id.0))),
                part(amount + whole, None),
            ];
            return Ok(self.replace(id, parts, context));
        }

        let is_ours = |legs: &[Leg]| {
            legs.iter()
                .any(|leg| leg.party.bank_account_id() == Some(self.account.id))
        };
        let is_outside = |legs: &[Leg]| legs.iter().all(|leg| leg.party == Party::External);
        let is_recorded = match movement.kind {
            SagaType::Topup => is_outside(&movement.sources) && amount == whole,
            SagaType::Withdrawal => is_outside(&movement.destinations) && amount == -whole,
            _ => false,
        };
        let target = match movement.kind {
            _ if record.progress.status != Status::Completed
                || movement.currency != self.account.currency =>
            {
                None
            }
            SagaType::Topup
                if movement.destinations[0].party == self.account.suspense_account_id.into()
                    && is_ours(&movement.sources) =>
            {
                return self.cancel_out(id, record, context.now);
            }
            SagaType::Topup if is_ours(&movement.sources) && (-whole..0).contains(&amount) => {
                Some(Target::Reversal(asked.id))
            }
            _ if is_recorded && is_claimed => return Err(AssignRefusal::Claimed),
            _ => is_recorded.then_some(Target::Recorded(asked.id)),
        };
        self.aim(
            id,
            target.ok_or(AssignRefusal::UnrelatedTransaction)?,
            None,
            context.now,
        );
        Ok(Vec::new())
    }

    /// A debit that sends back a credit which is still in suspense leaves nothing to assign of either.
    fn cancel_out(
        &mut self,
        debit: Uuid,
        topup: &Record,
        now: Timestamp,
    ) -> Result<Vec<Uuid>, AssignRefusal> {
        let amount = self.entries[&debit].payment.amount;
        let credit = entry_of(topup).and_then(|id| self.entries.get(&id));
        let credit = credit.filter(|it| {
            amount < 0 && it.target == Target::Suspense && it.payment.amount == -amount
        });
        let credit = credit.ok_or(AssignRefusal::LeftSuspense)?.id;
        for (id, other) in [(debit, credit), (credit, debit)] {
            self.aim(
                id,
                Target::Bounce(topup.request.id),
                Some(format!("it cancels out with entry {other}")),
                now,
            );
        }
        Ok(vec![credit])
    }

    fn is_linked(&self, id: Uuid) -> bool {
        (self.payouts.values())
            .any(|it| [it.debit_entry_id, it.return_entry_id].contains(&Some(id)))
    }

    /// Takes a duplicate back out of suspense. Once the dropped totals of a day add up to what was
    /// notified on it, their statement has shown those entries.
    fn drop_total(&mut self, id: Uuid, now: Timestamp) {
        self.aim(id, Target::Duplicate(None), None, now);
        let dropped = &self.entries[&id];
        let alike = (self.entries.values()).filter(|it| {
            it.date == dropped.date && it.payment.amount.signum() == dropped.payment.amount.signum()
        });
        let totals = alike
            .clone()
            .filter(|it| it.target == Target::Duplicate(None) && it.shown.is_some());
        let parts = alike.filter(|it| it.counts() && it.shown.is_none());
        let sum = |it: &mut dyn Iterator<Item = &Box<Entry>>| {
            it.map(|it| i128::from(it.payment.amount)).sum::<i128>()
        };
        if dropped.shown.is_none() || sum(&mut totals.clone()) != sum(&mut parts.clone()) {
            return;
        }
        let (totals, parts) = (
            Vec::from_iter(totals.map(|it| it.id)),
            Vec::from_iter(parts.map(|it| it.id)),
        );
        let shown = dropped.shown;
        parts.iter().for_each(|id| self.confirm(*id, shown));
        for id in totals {
            self.aim(id, Target::Duplicate(parts.first().copied()), None, now);
        }
    }

    /// The entries that a duplicate stands for: the one that it looks like, that one's total, or all
    /// that were notified on that day.
    fn repeated_by(&self, duplicate: &Entry, like: Option<Uuid>) -> Vec<Uuid> {
        let Some(like) = like.and_then(|id| self.entries.get(&id)) else {
            return Vec::new();
        };
        let is_alike = |it: &Entry| {
            it.date == like.date && it.payment.amount.signum() == like.payment.amount.signum()
        };
        let choices: [&dyn Fn(&Entry) -> bool; 3] = [
            &|it| it.id == like.id,
            &|it| it.total.id == like.total.id,
            &|it| it.shown.is_none() && is_alike(it),
        ];
        let groups = choices.map(|is_in| {
            Vec::from_iter(
                self.entries
                    .values()
                    .filter(|it| it.counts() && it.id != duplicate.id && is_in(it)),
            )
        });
        let fits = |group: &Vec<&Box<Entry>>| {
            let sum: i128 = group.iter().map(|it| i128::from(it.payment.amount)).sum();
            [duplicate.payment.amount, duplicate.total.amount]
                .map(i128::from)
                .contains(&sum)
        };
        groups
            .into_iter()
            .find(fits)
            .into_iter()
            .flatten()
            .map(|it| it.id)
            .collect()
    }
}
