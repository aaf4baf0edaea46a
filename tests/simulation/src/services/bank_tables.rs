//! The transaction service's tables for one bank account.

use std::collections::BTreeMap;

use remit_api::BankEntryStatus::Unmatched;
use remit_bank::payment_file::PaymentFile;
use remit_contracts::{SagaId, Timestamp};
use remit_transaction::domain::bank::{
    BankAccount, BankState, Entry, History, KnownStatement, Payout, Target, Wanted, history,
};
use uuid::Uuid;

use super::{BANK_SUSPENSE, euro};
use crate::bank::{BANK_ACCOUNT, OUR_IBAN};

#[derive(Default)]
pub struct BankTables {
    pub entries: BTreeMap<Uuid, Entry>,
    pub payouts: BTreeMap<SagaId, Payout>,
    pub files: BTreeMap<Uuid, PaymentFile>,
    statements: Vec<KnownStatement>,
}

pub fn bank_account() -> BankAccount {
    BankAccount {
        id: BANK_ACCOUNT,
        name: "Shop".to_owned(),
        currency: euro(),
        iban: Some(OUR_IBAN.to_owned()),
        number: None,
        bic: None,
        suspense_account_id: BANK_SUSPENSE,
    }
}

impl BankTables {
    pub fn next_due(&self) -> Option<Timestamp> {
        match self.payouts.values().any(|it| it.is_outcome_due) {
            true => Some(Timestamp::UNIX_EPOCH),
            false => self.entries.values().filter_map(|it| it.due_at).min(),
        }
    }

    pub fn history(&self) -> Option<History> {
        let mut net_by_day = BTreeMap::new();
        for entry in self.entries.values().filter(|it| it.counts()) {
            if let Some(shown) = entry.shown {
                *net_by_day.entry(shown.day).or_default() += entry.payment.amount;
            }
        }
        history(&self.statements, &net_by_day)
    }

    /// Loads only what the real store would, so that a rule that needs more fails here too.
    pub(super) fn load(&self, mut wanted: Wanted) -> BankState {
        let mut state = BankState::new(bank_account());
        let statements = (self.statements.iter())
            .filter(|it| it.balances.is_some() || wanted.digests.contains(&it.digest));
        state.statements.extend(statements.cloned());
        for entry in self.entries.values() {
            let (amount, is_unmatched) = (entry.payment.amount, entry.status() == Unmatched);
            let is_near = (wanted.days).is_some_and(|(from, to)| (from..=to).contains(&entry.date));
            let is_open = is_unmatched
                || entry.shown.is_none()
                || matches!(entry.target, Target::Duplicate(_));
            if wanted.entries.contains(&entry.id)
                || (is_unmatched && amount < 0 && wanted.needs_unmatched_debits())
                || (is_near
                    && (is_open || wanted.looks_alike(entry.date, amount, entry.total.amount)))
            {
                state.entries.insert(entry.id, Box::new(entry.clone()));
            }
        }
        wanted.widen(&state);
        for (id, file) in &self.files {
            if wanted.batch_ids.contains(&file.batch_id) {
                state.files.insert(file.batch_id.clone(), *id);
            }
        }
        for payout in self.payouts.values() {
            let is_wanted = |file| {
                wanted.payouts.contains(&payout.id) || state.files.values().any(|it| *it == file)
            };
            if payout.file_id.is_some_and(is_wanted) {
                let linked = [payout.debit_entry_id, payout.return_entry_id]
                    .into_iter()
                    .flatten();
                (state.entries).extend(linked.map(|id| (id, Box::new(self.entries[&id].clone()))));
                state.payouts.insert(payout.id, payout.clone());
            }
        }
        state
    }

    /// Saves only what is marked as changed, as the real store does.
    pub(super) fn save(&mut self, state: BankState) {
        for mut statement in state.statements {
            if std::mem::take(&mut statement.is_unsaved) {
                self.statements.push(statement);
            }
        }
        for (id, mut payout) in state.payouts {
            if std::mem::take(&mut payout.is_unsaved) {
                self.payouts.insert(id, payout);
            }
        }
        for (id, mut entry) in state.entries {
            if std::mem::take(&mut entry.is_unsaved) {
                self.entries.insert(id, *entry);
            }
        }
    }
}
