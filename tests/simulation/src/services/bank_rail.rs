//! The transaction service's bank rail, around `remit_transaction::domain::bank`. Each public
//! function is one commit.

use remit_api::{BankPayoutStatus, PaymentFileFormat};
use remit_bank::{
    Content,
    payment_file::{CreditTransfer, Debtor, PaymentFile},
};
use remit_contracts::{SagaId, Service, inspection::ReferencedAccount};
use remit_transaction::domain::bank::{
    Assignment, BankState, Context, Place, Tally, Target, Transactions, Wanted, advance,
    batch_id_of, canceled, end_to_end_id_of,
};
use uuid::Uuid;

use super::bank_tables::bank_account;
use crate::{bank::THEIR_IBAN, coverage::CoveragePoint::*, world::World};

const SERVICE: Service = Service::Transaction;
const OPERATOR: &str = "operator:olga";

impl World {
    pub fn cancel_withdrawal(&mut self, id: SagaId) {
        let record = self.transactions.find(id);
        if record.is_none_or(|it| it.progress.has_ended() || it.progress.bank_outcome.is_some()) {
            return;
        }
        let outcome = canceled("canceled", OPERATOR, None);
        match self.transactions.bank.payouts.get_mut(&id) {
            Some(payout) if payout.file_id.is_some() => {
                return self.coverage.add(CancelCameAfterTheFile);
            }
            Some(payout) => {
                (payout.status, payout.outcome) =
                    (BankPayoutStatus::Canceled, Some(outcome.clone()));
                self.coverage.add(CanceledWhileAwaitingTheBank);
            }
            None => self.coverage.add(CanceledBeforeAwaitingTheBank),
        }
        self.auditor.note_withdrawn(id);
        self.announce_bank_outcome(id, outcome);
    }

    pub fn make_payment_file(&mut self) {
        let (id, now) = (self.people.new_id().0, self.events.clock(SERVICE));
        let mut payments = Vec::new();
        for payout in self.transactions.bank.payouts.values_mut() {
            if payout.status == BankPayoutStatus::Waiting {
                (payout.status, payout.file_id) = (BankPayoutStatus::Filed, Some(id));
                self.auditor.check_filed(payout.id);
                payments.push(CreditTransfer {
                    end_to_end_id: end_to_end_id_of(payout.id.0),
                    amount: payout.amount,
                    iban: THEIR_IBAN.to_owned(),
                    name: "Ada".to_owned(),
                    bic: None,
                    address: None,
                    text: None,
                });
            }
        }
        if payments.is_empty() {
            return;
        }
        let account = bank_account();
        let file = PaymentFile {
            format: PaymentFileFormat::Version09,
            message_id: end_to_end_id_of(id),
            batch_id: batch_id_of(id),
            created_at: now,
            execution_date: now.date_naive(),
            currency: account.currency,
            debtor: Debtor {
                name: account.name,
                iban: account.iban,
                number: None,
                bic: None,
            },
            payments,
        };
        self.log(|| format!("  payment file {id}: {:?}", file.payments));
        self.transactions.bank.files.insert(id, file);
        self.plan_file(id);
    }

    /// Returns whether it was voided.
    pub fn void_payments(&mut self, file_id: Uuid, only: Option<SagaId>) -> bool {
        let voided = self.decide(Wanted::file(file_id), |state, context| {
            state.void(file_id, only, "lost", context)
        });
        for payout in self.transactions.bank.payouts.values() {
            if voided.is_ok()
                && payout.file_id == Some(file_id)
                && only.is_none_or(|id| id == payout.id)
            {
                self.auditor.note_withdrawn(payout.id);
            }
        }
        self.log(|| format!("  {voided:?}"));
        voided.is_ok()
    }

    pub fn import_document(&mut self, number: usize) {
        let (document, mut tally) = (&self.bank.documents[number], Tally::default());
        let (content, file_id) = (document.content.clone(), document.file_id);
        self.log(|| format!("  {content:?}"));
        match content {
            Content::Statements(all) => self.decide(Wanted::statements(&all), |state, context| {
                (all.into_iter()).for_each(|it| state.import(it, context, &mut tally));
            }),
            Content::StatusReport(report) => {
                let file_id = file_id.expect("a report is about a file");
                self.decide(Wanted::file(file_id), |state, context| {
                    state.apply_report(file_id, &report, context, &mut tally);
                });
            }
        }
    }

    pub fn assign_entry(&mut self, id: Uuid, assignment: Assignment) {
        let wanted = Wanted::assignment(&self.transactions.bank.entries[&id], &assignment);
        let assigned = self.decide(wanted, |state, context| {
            state.assign(id, assignment, "asked the bank", context)
        });
        self.log(|| format!("  {assigned:?}"));
    }

    /// One round: outcomes go first, since entries wait for their withdrawals.
    pub fn book_entries(&mut self) {
        let (tables, now) = (&mut self.transactions.bank, self.events.clock(SERVICE));
        let outcomes = Vec::from_iter(tables.payouts.values_mut().filter_map(|it| {
            std::mem::take(&mut it.is_outcome_due).then_some((it.id, it.outcome.clone()?))
        }));
        if !outcomes.is_empty() {
            return (outcomes.into_iter()).for_each(|(id, it)| self.announce_bank_outcome(id, it));
        }

        let due = (tables.entries.values()).filter(|it| it.due_at.is_some_and(|at| at <= now));
        let mut due = Vec::from_iter(due.cloned());
        due.sort_by_key(|entry| entry.due_at);
        let mut known = Transactions::default();
        for entry in tables.entries.values() {
            if let Target::Reversal(_) = entry.target {
                known.claimed.extend(entry.transaction_id);
            }
        }
        for entry in &due {
            let (named, original) = match entry.target {
                Target::Payout(id) => (Some(id), None),
                Target::Reversal(id) => (Some(id), Some(id)),
                _ => (None, None),
            };
            let moving = entry.transaction_id.filter(|_| entry.moving_to.is_some());
            let records = (named.into_iter().chain(moving))
                .filter_map(|id| self.transactions.find(id))
                .chain(
                    original
                        .into_iter()
                        .flat_map(|id| self.transactions.refunds_of(id)),
                );
            (known.records).extend(records.map(|it| (it.request.id, it.clone())));
        }
        for mut entry in due {
            let (id, target) = (self.people.new_id(), entry.target);
            let started = advance(&mut entry, &bank_account(), &mut known, id, now);
            let follows = (entry.transaction_id).and_then(|id| self.transactions.find(id));
            let is_by_hand = follows.is_some_and(|it| {
                it.request.original_id.is_some() && it.request.reference.is_none()
            });
            let seen = &mut self.coverage;
            seen.add_if(is_by_hand, ReturnMetAReversalByHand);
            seen.add_if(target != entry.target, RefusedEntryWentToSuspense);
            match (entry.target, entry.place) {
                (Target::Account(_), Place::Target) if entry.assignment.is_some() => {
                    seen.add(EntryAssigned)
                }
                (Target::Account(_), Place::Target) => seen.add(ToppedUpByReference),
                (Target::Reversal(_), Place::Target) => seen.add(ReturnReversedAWithdrawal),
                (Target::Payout(_), Place::Target) => seen.add(BankBookedAWithdrawal),
                (Target::Bounce(_), _) => seen.add(BounceCanceledOut),
                (Target::Replaced, _) => seen.add(TotalSplitLater),
                _ => {}
            }
            entry.is_unsaved = false;
            self.transactions.bank.entries.insert(entry.id, entry);
            started.into_iter().for_each(|record| self.store(record));
        }
    }

    fn decide<T>(
        &mut self,
        wanted: Wanted,
        rule: impl FnOnce(&mut BankState, &mut Context) -> T,
    ) -> T {
        let mut state = self.transactions.bank.load(wanted);
        for account in self.accounts.all() {
            state.note_account(ReferencedAccount {
                id: account.id,
                currency: account.currency,
                status: account.status,
            });
        }
        let mut context = Context {
            actor: OPERATOR,
            file_id: self.people.new_id().0,
            now: self.events.clock(SERVICE),
            new_id: &mut || self.people.new_id().0,
        };
        let outcome = rule(&mut state, &mut context);
        for it in state.entries.values().filter(|it| it.is_unsaved) {
            let (id, amount, target) = (it.id, it.payment.amount, it.target);
            self.log(|| {
                format!(
                    "  entry {id} of {amount}: {target:?}, {:?}, {:?}",
                    it.note, it.shown
                )
            });
        }
        self.transactions.bank.save(state);
        outcome
    }
}
