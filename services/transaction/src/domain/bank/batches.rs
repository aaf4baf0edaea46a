//! A debit for a whole payment file, which the bank books as one total without details.

use std::collections::HashMap;

use remit_bank::Payment;
use uuid::Uuid;

use super::{
    BankState, Context, Entry, Payout, Place, Target, end_to_end_id_of, payout::batch_of,
    payout_named,
};

/// Which of a file's payments its total can have. Some banks debit them all and return those that
/// they reject, some leave those out, and some do each for a part. The last is what is still unpaid.
const CHOICES: [fn(&&Payout) -> bool; 4] = [
    |_| true,
    |it| !it.is_refunded(),
    |it| !it.is_refunded() || it.return_entry_id.is_some(),
    |it| !it.is_refunded() && it.debit_entry_id.is_none(),
];

/// The debit for each choice, by file. It spares many lines that name one file from adding it up
/// each, and holds only while no payout changes.
pub(super) type Totals = HashMap<Uuid, [i64; 4]>;

impl BankState {
    pub(super) fn file_named(&self, payment: &Payment) -> Option<Uuid> {
        self.files.get(&batch_of(payment)?).copied()
    }

    /// The payments in a total that names only its payment file.
    pub(super) fn parts_of_batch(
        &self,
        total: &Payment,
        totals: &mut Totals,
    ) -> Option<Vec<Payment>> {
        let names_a_payout = payout_named(total).is_some_and(|id| self.payouts.contains_key(&id));
        let file_id = self.file_named(total).filter(|_| !names_a_payout)?;
        let parts = self.parts_of_file(file_id, total.amount, totals)?;
        // If the payments that are booked already add up to it too, it may only repeat those.
        let booked = self
            .payouts_in(file_id)
            .filter(|it| it.debit_entry_id.is_some());
        let may_repeat = booked.map(|it| it.amount.minor_units()).sum::<i64>() == -total.amount;
        let is_booked = |part: &Payment| {
            let payout = payout_named(part).and_then(|id| self.payouts.get(&id));
            payout.is_some_and(|it| it.debit_entry_id.is_some())
        };
        (!may_repeat || parts.iter().all(is_booked)).then_some(parts)
    }

    fn parts_of_file(
        &self,
        file_id: Uuid,
        total: i64,
        totals: &mut Totals,
    ) -> Option<Vec<Payment>> {
        let totals = totals
            .entry(file_id)
            .or_insert_with(|| self.totals_of(file_id));
        let choice = totals.iter().position(|it| *it == total)?;
        let part = |payout: &Payout| Payment {
            amount: -payout.amount.minor_units(),
            end_to_end_id: Some(end_to_end_id_of(payout.id.0)),
            ..Payment::default()
        };
        Some(
            self.payouts_in(file_id)
                .filter(CHOICES[choice])
                .map(part)
                .collect(),
        )
    }

    /// The debit for each choice. The last is for the payments that are neither refunded nor booked.
    pub(super) fn totals_of(&self, file_id: Uuid) -> [i64; 4] {
        CHOICES.map(|is_in| {
            (self.payouts_in(file_id).filter(is_in))
                .map(|it| -it.amount.minor_units())
                .sum()
        })
    }

    /// For a total that a person has named the file of. What it has on top is a part of its own, such
    /// as the bank's charges, unless that could be one more of the payments.
    pub(super) fn parts_as_assigned(&self, file_id: Uuid, total: &Payment) -> Option<Vec<Payment>> {
        let sums = self.totals_of(file_id);
        let leaves_charges = |(sum, is_in): &(i64, fn(&&Payout) -> bool)| {
            let mut others = self.payouts_in(file_id).filter(|it| !is_in(it));
            (total.amount..0).contains(sum)
                && others.all(|it| it.amount.minor_units() > sum - total.amount)
        };
        let fitting = sums.into_iter().zip(CHOICES).filter(leaves_charges);
        let sum = fitting.map(|(sum, _)| sum).min()?;
        let mut parts = self.parts_of_file(file_id, sum, &mut Totals::new())?;
        parts.extend((total.amount < sum).then(|| Payment {
            amount: total.amount - sum,
            end_to_end_id: None,
            batch_id: None,
            ..total.clone()
        }));
        Some(parts)
    }

    /// A total without the rejected payments fits only once it is known which those are. Returns the
    /// entries that take such totals' place.
    pub(super) fn match_totals_again(&mut self, file_id: Uuid, context: &mut Context) -> Vec<Uuid> {
        let (mut added, mut totals) = (Vec::new(), Totals::new());
        for id in Vec::from_iter(self.unmatched_totals_of(file_id).map(|it| it.id)) {
            if let Some(parts) = self.parts_of_batch(&self.entries[&id].payment, &mut totals) {
                added.extend(self.replace(id, parts, context));
                totals.clear();
            }
        }
        added
    }

    fn unmatched_totals_of(&self, file_id: Uuid) -> impl Iterator<Item = &Entry> {
        self.entries.values().map(|it| &**it).filter(move |it| {
            it.target == Target::Suspense
                && it.payment.amount < 0
                && self.file_named(&it.payment) == Some(file_id)
        })
    }

    /// Takes a total back out of suspense, and matches its parts in its place. Returns their ids.
    pub(super) fn replace(
        &mut self,
        id: Uuid,
        parts: Vec<Payment>,
        context: &mut Context,
    ) -> Vec<Uuid> {
        let note = format!(
            "it was a total, and {} entries stand for its parts",
            parts.len()
        );
        self.aim(id, Target::Replaced, Some(note), context.now);
        let total = Entry::clone(&self.entries[&id]);
        let add = |payment| {
            let id = (context.new_id)();
            let part = Entry {
                id,
                payment,
                actor: context.actor.to_owned(),
                place: Place::Nowhere,
                transaction_id: None,
                moving_to: None,
                ..total.clone()
            };
            self.entries.insert(id, Box::new(part));
            self.match_entry(id, false, context.now);
            id
        };
        parts.into_iter().map(add).collect()
    }
}
