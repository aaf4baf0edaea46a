//! What the operator does about unmatched entries. They can ask the bank, and answer truthfully.

use remit_api::BankEntryStatus::Unmatched;
use remit_transaction::domain::bank::{Assignment, Entry, Target, batch_id_of};

use crate::{bank::Cause, coverage::CoveragePoint::*, services::CAROL, world::World};

impl World {
    /// Returns whether there was an entry to look at.
    pub(super) fn review_entries(&mut self) -> bool {
        let entries = self.transactions.bank.entries.values();
        let open = entries
            .filter(|it| it.status() == Unmatched)
            .map(|it| it.id);
        let open = Vec::from_iter(open.filter(|id| !self.people.desk.reviewed.contains(id)));
        for id in &open {
            self.commit(|world| {
                let entry = world.transactions.bank.entries[id].clone();
                // One that is no duplicate may need a second decision.
                if entry.target == Target::Suspense {
                    world.people.desk.reviewed.insert(*id);
                }
                if let Some(assignment) = world.assignment_for(&entry) {
                    world.log(|| format!("  the operator assigns {id}"));
                    world.assign_entry(*id, assignment);
                }
            });
        }
        !open.is_empty()
    }

    fn assignment_for(&mut self, entry: &Entry) -> Option<Assignment> {
        if let Target::Undecided(_) = entry.target {
            let is_duplicate = self.is_duplicate(entry);
            (self.coverage).add(if is_duplicate {
                DoubtWasADuplicate
            } else {
                DoubtWasAnotherPayment
            });
            return Some(Assignment::Duplicate(is_duplicate));
        }
        let (payment, tables) = (&entry.payment, &self.transactions.bank);
        if payment.end_to_end_id.is_none() && payment.batch_id.is_some() {
            let mut files = tables.files.keys();
            let file = files.find(|id| Some(batch_id_of(**id)) == payment.batch_id);
            return file.copied().map(Assignment::PaymentFile);
        }
        match self.bank.items[self.bank.items_behind(payment).start].cause {
            Cause::Debit(id) | Cause::Return(id) => Some(Assignment::Transaction {
                record: Box::new(self.transactions.find(id)?.clone()),
                is_claimed: false,
            }),
            Cause::Incoming { to, .. } => self.dice.chance(30).then_some(Assignment::Account(to)),
            Cause::Charge => self.dice.chance(30).then_some(Assignment::Account(CAROL)),
        }
    }

    fn is_duplicate(&self, entry: &Entry) -> bool {
        self.is_surplus(entry, false) || (entry.shown.is_some() && self.is_surplus(entry, true))
    }

    /// Equal payments of one day can stand for each other, so this counts them: in all the
    /// documents that are in, or only in the statements.
    fn is_surplus(&self, entry: &Entry, on_statements: bool) -> bool {
        let bank = &self.bank;
        let item = bank.items_behind(&entry.payment).start;
        let is_equal = |other: &usize| bank.items[*other] == bank.items[item];
        let documents = (bank.documents.iter())
            .filter(|it| it.is_uploaded && (!on_statements || !it.periods.is_empty()));
        let is_uploaded = |item: &usize| documents.clone().any(|it| it.items.contains(item));
        let uploaded = (0..bank.items.len()).filter(is_equal).filter(is_uploaded);

        let (mut booked, mut in_doubt) = (Vec::new(), Vec::new());
        let entries = self.transactions.bank.entries.values();
        for other in entries.filter(|it| it.counts() && (!on_statements || it.shown.is_some())) {
            let items = bank.items_behind(&other.payment).filter(is_equal);
            match other.target {
                Target::Undecided(_) => in_doubt.extend(items),
                _ => booked.extend(items),
            }
        }
        let has_better = booked.contains(&item) && in_doubt.iter().any(|it| !booked.contains(it));
        booked.len() >= uploaded.count() || has_better
    }
}
