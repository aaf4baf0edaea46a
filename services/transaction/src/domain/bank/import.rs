//! Takes in a statement or a notification: each payment is known already, or becomes an entry.

use std::collections::BTreeSet;

use remit_bank::{Booking, Payment, Statement};
use remit_contracts::PaymentReference;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::{
    BankState, Context, Entry, KnownStatement, Place, Shown, Tally, Target, Total, batches::Totals,
    pairing::Finding, payout_named,
};

/// Stored, so it must stay the same in every release.
pub(super) fn digest_of(statement: &Statement) -> Uuid {
    let mut digest = Sha256::new();
    let mut add = |part: &str| digest.update([part.as_bytes(), b"\0"].concat());
    add(&statement.id);
    add(&statement.sequence_number.unwrap_or(-1).to_string());
    for balance in statement
        .balances
        .iter()
        .flat_map(|it| [it.opening, it.closing])
    {
        add(&format!("{} {}", balance.amount, balance.date));
    }
    for booking in &statement.bookings {
        add(&format!(
            "{} {}",
            booking.date,
            booking.bank_reference.as_deref().unwrap_or_default()
        ));
        for it in &booking.payments {
            add(&it.amount.to_string());
            for text in [
                &it.bank_reference,
                &it.end_to_end_id,
                &it.batch_id,
                &it.counterparty_iban,
                &it.text,
            ] {
                add(text.as_deref().unwrap_or_default());
            }
        }
    }
    let digest = digest.finalize();
    Uuid::from_bytes(std::array::from_fn(|index| digest[index]))
}

impl BankState {
    pub fn import(&mut self, statement: Statement, context: &mut Context, tally: &mut Tally) {
        let digest = digest_of(&statement);
        let mut bookings = statement.bookings;
        bookings.sort_by_key(|booking| booking.date);
        if self.statements.iter().any(|it| it.digest == digest) {
            tally.already_known += bookings
                .iter()
                .map(|it| it.payments.len() as i64)
                .sum::<i64>();
            return;
        }
        let mut totals = Totals::new();
        for booking in &mut bookings {
            if let [total] = &booking.payments[..]
                && let Some(parts) = self.parts_of_batch(total, &mut totals)
            {
                booking.payments = parts;
            }
        }
        let no_booking =
            (statement.balances).map_or(context.now.date_naive(), |it| it.closing.date);
        let new = KnownStatement {
            id: (context.new_id)(),
            file_id: context.file_id,
            syntax: statement.syntax,
            name: statement.id,
            sequence_number: statement.sequence_number,
            balances: statement.balances,
            first_date: bookings.first().map_or(no_booking, |it| it.date),
            last_date: bookings.last().map_or(no_booking, |it| it.date),
            digest,
            is_unsaved: true,
        };

        let mut findings = self.pair(&new, &bookings).into_iter();
        let (mut added, mut seen_again) = (Vec::new(), BTreeSet::new());
        for booking in bookings {
            let findings = Vec::from_iter(findings.by_ref().take(booking.payments.len()));
            self.take_in(
                booking,
                findings,
                &new,
                context,
                (&mut added, &mut seen_again),
                tally,
            );
        }
        self.settle_doubts(&seen_again, new.id, context);
        let entries = added.iter().map(|id| &self.entries[id]);
        let named = entries
            .filter(|it| it.target == Target::Suspense)
            .filter_map(|it| self.file_named(&it.payment));
        for file_id in BTreeSet::from_iter(named) {
            added.extend(self.match_totals_again(file_id, context));
        }
        // Only now, since a later entry can match an earlier one.
        let entries = added.iter().map(|id| &self.entries[id]);
        entries
            .filter(|it| it.counts())
            .for_each(|it| tally.count(it));
        self.statements.push(new);
    }

    fn take_in(
        &mut self,
        booking: Booking,
        findings: Vec<Finding>,
        statement: &KnownStatement,
        context: &mut Context,
        (added, seen_again): (&mut Vec<Uuid>, &mut BTreeSet<Uuid>),
        tally: &mut Tally,
    ) {
        let shown = statement.balances.map(|balances| Shown {
            statement_id: statement.id,
            day: match (balances.opening.date..=balances.closing.date).contains(&booking.date) {
                true => booking.date,
                false => balances.closing.date,
            },
        });
        if let Some(Finding::InKnownTotal(ids)) = findings.first().filter(|_| findings.len() > 1) {
            ids.iter().for_each(|id| self.confirm(*id, shown));
            match ids[..] {
                [total] if self.entries[&total].target == Target::Suspense => {
                    added.extend(self.replace(total, booking.payments, context));
                }
                _ => tally.already_known += findings.len() as i64,
            }
            return;
        }

        let total = Total {
            id: (context.new_id)(),
            amount: booking.amount,
            bank_reference: booking.bank_reference,
        };
        for (payment, finding) in booking.payments.into_iter().zip(findings) {
            let like = match finding {
                Finding::Known(id) => {
                    self.confirm(id, shown);
                    seen_again.insert(id);
                    match self.learn(id, payment, context) {
                        true => added.push(id),
                        false => tally.already_known += 1,
                    }
                    continue;
                }
                Finding::InKnownTotal(ids) => {
                    ids.iter().for_each(|id| self.confirm(*id, shown));
                    tally.already_known += 1;
                    continue;
                }
                Finding::Unsure(like) => Some(like),
                Finding::New => None,
            };
            let id = (context.new_id)();
            let entry = Entry {
                id,
                payment,
                date: booking.date,
                total: total.clone(),
                file_id: context.file_id,
                syntax: statement.syntax,
                is_notified: shown.is_none(),
                shown,
                target: Target::Undecided(like.flatten()),
                note: like.map(|_| "it may repeat a payment of an earlier file".to_owned()),
                actor: context.actor.to_owned(),
                assignment: None,
                place: Place::Nowhere,
                transaction_id: None,
                moving_to: None,
                due_at: None,
                is_unsaved: true,
            };
            self.entries.insert(id, Box::new(entry));
            if like.is_none() {
                self.match_entry(id, false, context.now);
            }
            added.push(id);
        }
    }

    /// Notes that another file has had the entry: this statement, or else a notification.
    pub(super) fn confirm(&mut self, id: Uuid, shown: Option<Shown>) {
        let Some(entry) = self.entries.get_mut(&id) else {
            return;
        };
        let before = (entry.shown, entry.is_notified);
        (entry.shown, entry.is_notified) =
            (entry.shown.or(shown), entry.is_notified || shown.is_none());
        entry.is_unsaved |= before != (entry.shown, entry.is_notified);
    }

    /// A second file may have the reference that the first has dropped. Returns whether it does.
    fn learn(&mut self, id: Uuid, payment: Payment, context: &Context) -> bool {
        // A withdrawal tells more than a debit's payment file or a credit's reference.
        let names = |it: &Payment| {
            let text = it.text.as_deref().unwrap_or_default();
            (
                payout_named(it).is_some_and(|id| self.payouts.contains_key(&id)),
                match it.amount < 0 {
                    true => self.file_named(it).is_some(),
                    false => !PaymentReference::all_in(text).is_empty(),
                },
            )
        };
        let known = &self.entries[&id];
        let knows_more =
            known.target == Target::Suspense && names(&payment) > names(&known.payment);
        if let Some(entry) = self.entries.get_mut(&id).filter(|_| knows_more) {
            entry.payment = Payment {
                is_return: payment.is_return || entry.payment.is_return,
                ..payment
            };
            self.match_entry(id, false, context.now);
        }
        knows_more
    }

    /// Only the references in the new file have been looked up.
    fn has_accounts_for(&self, payment: &Payment) -> bool {
        let quoted = PaymentReference::all_in(payment.text.as_deref().unwrap_or_default());
        quoted.iter().all(|it| self.referenced.contains_key(it))
    }

    /// A file that has both a possible duplicate and the entry that it may repeat shows them to be two,
    /// unless it leaves out an earlier look-alike: its second payment could be that one.
    fn settle_doubts(
        &mut self,
        seen_together: &BTreeSet<Uuid>,
        statement_id: Uuid,
        context: &Context,
    ) {
        let is_in_doubt = |id: &Uuid| matches!(self.entries[id].target, Target::Undecided(_));
        if !seen_together.iter().any(is_in_doubt) {
            return;
        }
        let key = |it: &Entry| (it.date, it.payment.amount);
        let earlier = self.entries.range(..statement_id).map(|(_, it)| &**it);
        let left_out = earlier.filter(|it| {
            it.counts()
                && !matches!(it.target, Target::Undecided(_))
                && !seen_together.contains(&it.id)
        });
        let left_out = BTreeSet::from_iter(left_out.map(key));
        for id in seen_together {
            if let Target::Undecided(Some(like)) = self.entries[id].target
                && seen_together.contains(&like)
                && !left_out.contains(&key(&self.entries[id]))
                && self.has_accounts_for(&self.entries[id].payment)
            {
                self.match_entry(*id, true, context.now);
            }
        }
    }
}
