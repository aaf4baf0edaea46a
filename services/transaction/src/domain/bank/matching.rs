//! Where a new entry's money belongs. Only an id or a reference decides that, never an amount.

use remit_api::BankPayoutStatus::{Booked, Returned};
use remit_bank::Payment;
use remit_contracts::{BankOutcome, PaymentReference, SagaId, Timestamp, ledger::AccountStatus};
use uuid::Uuid;

use super::{BankState, Entry, Target, payout_named};

/// Why an entry is not the debit or the return of the withdrawal that it names.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Mismatch {
    #[error("withdrawal {0} is in none of this bank account's payment files")]
    NotFiled(SagaId),
    #[error("withdrawal {0} is for another amount, {1}")]
    Amount(SagaId, String),
    #[error("the bank has booked withdrawal {0} already, in entry {1}")]
    SecondDebit(SagaId, Uuid),
    #[error("the bank has returned withdrawal {0} already, in entry {1}")]
    SecondReturn(SagaId, Uuid),
}

impl BankState {
    /// `is_distinct` if the entry is known not to repeat another.
    pub(super) fn match_entry(&mut self, id: Uuid, is_distinct: bool, now: Timestamp) {
        let entry = &self.entries[&id];
        let payout = payout_named(&entry.payment).filter(|it| self.payouts.contains_key(it));
        let (target, note) = match payout.map(|payout| self.link_named(id, payout, now)) {
            Some(Ok(())) => return,
            Some(Err(mismatch)) => {
                let target = match mismatch {
                    // Between two statements, the balances have ruled a repeat out.
                    Mismatch::SecondDebit(_, first) | Mismatch::SecondReturn(_, first)
                        if !is_distinct && !self.are_on_statements([id, first]) =>
                    {
                        Target::Undecided(Some(first))
                    }
                    _ => Target::Suspense,
                };
                (target, Some(mismatch.to_string()))
            }
            None => match self.account_for(&self.entries[&id].payment) {
                Ok(target) => (target, None),
                Err(note) => (Target::Suspense, Some(note)),
            },
        };
        self.aim(id, target, note, now);
    }

    fn account_for(&self, payment: &Payment) -> Result<Target, String> {
        if payment.amount < 0 {
            return Err(match self.file_named(payment) {
                Some(file) => format!("it names payment file {file}, but is not its total"),
                None => "it is a debit that names no withdrawal".to_owned(),
            });
        }
        if payment.is_return {
            return Err("it is a return that names no withdrawal".to_owned());
        }
        let reference =
            match PaymentReference::all_in(payment.text.as_deref().unwrap_or_default())[..] {
                [only] => only,
                [] => return Err("it has no payment reference".to_owned()),
                _ => return Err("it has several payment references".to_owned()),
            };
        let account = match self.referenced.get(&reference) {
            Some(Some(account)) => account,
            Some(None) => return Err(format!("several accounts have the reference {reference}")),
            None => return Err(format!("no account has the reference {reference}")),
        };
        match (account.currency == self.account.currency, account.status) {
            (true, AccountStatus::Active) => Ok(Target::Account(account.id)),
            (true, status) => Err(format!("account {} is {status}", account.id)),
            (false, _) => Err(format!("account {} is in {}", account.id, account.currency)),
        }
    }

    /// Anyone who knows a withdrawal's id can quote it, so only the bank's mark or a person makes a
    /// smaller credit its return.
    fn link_named(&mut self, id: Uuid, payout_id: SagaId, now: Timestamp) -> Result<(), Mismatch> {
        let (payment, paid) = (
            &self.entries[&id].payment,
            self.payouts[&payout_id].amount.minor_units(),
        );
        match (1..paid).contains(&payment.amount) && !payment.is_return {
            true => Err(Mismatch::Amount(payout_id, self.money(paid))),
            false => self.link(id, payout_id, now),
        }
    }

    /// Makes an entry the debit of a withdrawal, or its return. A mismatch changes nothing.
    pub(super) fn link(
        &mut self,
        id: Uuid,
        payout_id: SagaId,
        now: Timestamp,
    ) -> Result<(), Mismatch> {
        let amount = self.entries[&id].payment.amount;
        self.check_link(id, amount, payout_id)?;
        let Some(payout) = self.payouts.get_mut(&payout_id) else {
            return Err(Mismatch::NotFiled(payout_id));
        };
        payout.is_unsaved = true;
        let (own, other) = match amount < 0 {
            true => (&mut payout.debit_entry_id, payout.return_entry_id),
            false => (&mut payout.return_entry_id, payout.debit_entry_id),
        };
        *own = Some(id);

        if payout.is_refunded() {
            self.link_bounce(id, other, payout_id, now);
        } else if amount < 0 {
            payout.set(
                other.map_or(Booked, |_| Returned),
                Some(BankOutcome::Booked),
            );
            self.aim(id, Target::Payout(payout_id), None, now);
        } else {
            // A return proves the debit, even if the statement with that has not come yet.
            payout.set(Returned, Some(BankOutcome::Booked));
            self.aim(id, Target::Reversal(payout_id), None, now);
        }
        Ok(())
    }

    pub(super) fn check_link(
        &self,
        id: Uuid,
        amount: i64,
        payout_id: SagaId,
    ) -> Result<(), Mismatch> {
        let payout = self
            .payouts
            .get(&payout_id)
            .filter(|it| it.file_id.is_some());
        let payout = payout.ok_or(Mismatch::NotFiled(payout_id))?;
        let (paid, is_another) = (payout.amount.minor_units(), |it: &Uuid| *it != id);
        match (
            payout.debit_entry_id.filter(is_another),
            payout.return_entry_id.filter(is_another),
        ) {
            (Some(first), _) if amount < 0 => Err(Mismatch::SecondDebit(payout_id, first)),
            (_, Some(first)) if amount > 0 => Err(Mismatch::SecondReturn(payout_id, first)),
            // A bank may keep its charges out of a return.
            _ if amount == -paid || (1..=paid).contains(&amount) => Ok(()),
            _ => Err(Mismatch::Amount(payout_id, self.money(paid))),
        }
    }

    /// The account has been refunded, so neither entry may touch it again.
    fn link_bounce(&mut self, id: Uuid, other: Option<Uuid>, payout_id: SagaId, now: Timestamp) {
        let amount = self.entries[&id].payment.amount;
        let cancels_out =
            |it: &Entry| it.target == Target::Suspense && it.payment.amount == -amount;
        match other.filter(|other| self.entries.get(other).is_some_and(|it| cancels_out(it))) {
            Some(other) => {
                let note = format!("the debit and the return of withdrawal {payout_id} cancel out");
                for id in [id, other] {
                    self.aim(id, Target::Bounce(payout_id), Some(note.clone()), now);
                }
            }
            None => {
                let what = if amount < 0 { "booked" } else { "returned" };
                let note = format!(
                    "the bank has {what} withdrawal {payout_id}, which was refunded already"
                );
                self.aim(id, Target::Suspense, Some(note), now);
            }
        }
    }

    pub(super) fn aim(&mut self, id: Uuid, target: Target, note: Option<String>, now: Timestamp) {
        if let Some(entry) = self.entries.get_mut(&id) {
            entry.aim_at(target, note, now);
        }
    }

    fn are_on_statements(&self, ids: [Uuid; 2]) -> bool {
        ids.iter()
            .all(|id| self.entries.get(id).is_some_and(|it| it.shown.is_some()))
    }
}
