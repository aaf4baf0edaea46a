//! Pairs the payments of a new statement with the entries that earlier files have brought.
//!
//! Each side is used once, so three equal payments against two known ones leave one that is new.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    ops::Range,
};

use chrono::{NaiveDate, TimeDelta};
use remit_bank::{Booking, Payment};
use remit_contracts::PaymentReference;
use strum::VariantArray;
use uuid::Uuid;

use super::{
    BankState, Entry, KnownStatement,
    overlap::{Chain, Relation, relation},
    payout_named,
    sighting::{Clue, DATE_SLACK, Sighting, Verdict},
};

/// A known entry is compared with at most this many look-alikes for each clue, which keeps the work
/// linear. Those that it leaves out can only be told apart by a stronger clue or by their payer,
/// and both came first.
const MOST_LOOK_ALIKES: usize = 64;

/// What a payment of the new statement is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum Finding {
    #[default]
    New,
    Known(Uuid),
    /// Its whole booking is known, as these entries. Only a booking's first payment lists them.
    InKnownTotal(Vec<Uuid>),
    /// It may repeat this entry, or one that has another shape.
    Unsure(Option<Uuid>),
}

struct Pairing<'a> {
    /// The entries of one total stand together.
    entries: Vec<&'a Entry>,
    is_taken: Vec<bool>,
    findings: Vec<Finding>,
    /// For each booking and one more: the place of its first payment.
    starts: Vec<usize>,
    /// By the statement that first showed an entry, if one has.
    relations: HashMap<Option<Uuid>, Relation>,
}

impl BankState {
    /// One finding for each payment, in order. `bookings` are in order of date.
    pub(super) fn pair(&self, new: &KnownStatement, bookings: &[Booking]) -> Vec<Finding> {
        let mut entries = self.entries_near(new, bookings);
        let relations = self.relations(new, bookings, &entries);
        let payments = bookings.iter().flat_map(|it| &it.payments);
        let amounts = HashSet::<i64>::from_iter(
            payments
                .map(|it| it.amount)
                .chain(bookings.iter().map(|it| it.amount)),
        );
        entries.retain(
            |it| match relations.get(&it.shown.map(|it| it.statement_id)) {
                Some(Relation::Disjoint) => false,
                Some(Relation::Announces) => true,
                _ => amounts.contains(&it.payment.amount) || amounts.contains(&it.total.amount),
            },
        );
        entries.sort_by_key(|entry| (entry.total.id, entry.id));
        let mut starts = vec![0];
        for booking in bookings {
            starts.push(starts[starts.len() - 1] + booking.payments.len());
        }
        let mut pairing = Pairing {
            is_taken: vec![false; entries.len()],
            findings: vec![Finding::New; starts[bookings.len()]],
            relations,
            entries,
            starts,
        };
        if pairing.entries.is_empty() {
            pairing.doubt_what_is_covered(new, bookings, &self.statements);
            return pairing.findings;
        }
        let known = self.known_sightings(&pairing.entries, &amounts);
        let fresh = self.new_sightings(new, bookings, &pairing.starts);
        // What an overlapping statement has shown must come again, so it goes before a look-alike
        // that is only notified.
        let (repeated, others): (Vec<_>, Vec<_>) = known.into_iter().partition(|it| {
            let relation = pairing.relation_of(pairing.entries[it.payments.start]);
            matches!(relation, Relation::Overlaps(overlap) if overlap.is_exact)
        });
        pairing.pair_all(&repeated, &fresh);
        pairing.pair_all(&others, &fresh);
        pairing.doubt_equal_sums(bookings);
        pairing.doubt_what_is_covered(new, bookings, &self.statements);
        // If any has not come again, the balances may have met by chance, and show nothing.
        (pairing.relations.values_mut()).for_each(|it| *it = Relation::MayOverlap);
        pairing.pair_all(&repeated, &fresh);
        pairing.findings
    }

    /// Those of about the same days, and those of the withdrawals that it names.
    fn entries_near(&self, new: &KnownStatement, bookings: &[Booking]) -> Vec<&Entry> {
        let slack = TimeDelta::days(DATE_SLACK);
        let days = new.first_date - slack..=new.last_date + slack;
        let payments = bookings.iter().flat_map(|it| &it.payments);
        let payouts = payments.filter_map(|it| self.payouts.get(&payout_named(it)?));
        let linked = BTreeSet::from_iter(
            payouts
                .flat_map(|it| [it.debit_entry_id, it.return_entry_id])
                .flatten(),
        );
        let entries = self
            .entries
            .values()
            .map(|it| &**it)
            .filter(|it| it.counts());
        entries
            .filter(|it| days.contains(&it.date) || linked.contains(&it.id))
            .collect()
    }

    fn relations(
        &self,
        new: &KnownStatement,
        bookings: &[Booking],
        entries: &[&Entry],
    ) -> HashMap<Option<Uuid>, Relation> {
        let cited =
            BTreeSet::from_iter(entries.iter().filter_map(|it| Some(it.shown?.statement_id)));
        let is_near =
            |it: &KnownStatement| it.first_date <= new.last_date && new.first_date <= it.last_date;
        let statements = (self.statements.iter())
            .filter(|it| it.balances.is_some() && (cited.contains(&it.id) || is_near(it)));
        let chain = Chain::around(new, &self.statements);
        let to_notifications = match new.balances {
            Some(_) => Relation::Announces,
            None => Relation::Unknown,
        };
        statements
            .map(|known| (Some(known.id), relation(known, new, bookings, &chain)))
            .chain([(None, to_notifications)])
            .collect()
    }

    /// Only of the bookings that have one of the `amounts`, since no other can share a clue.
    fn known_sightings<'a>(
        &self,
        entries: &[&'a Entry],
        amounts: &HashSet<i64>,
    ) -> Vec<Sighting<'a>> {
        let (mut sightings, mut start) = (Vec::with_capacity(entries.len()), 0);
        for parts in entries.chunk_by(|one, next| one.total.id == next.total.id) {
            let total = Sighting {
                amount: parts[0].total.amount,
                date: parts[0].date,
                syntax: parts[0].syntax,
                booking_reference: parts[0].total.bank_reference.as_deref(),
                payment: None,
                quoted: None,
                is_payout: false,
                is_notified: parts[0].is_notified,
                payments: start..start + parts.len(),
            };
            let payments = parts.iter().map(|it| &it.payment);
            if amounts.contains(&total.amount)
                || payments.clone().any(|it| amounts.contains(&it.amount))
            {
                self.add_sightings(&mut sightings, total, payments);
            }
            start += parts.len();
        }
        sightings
    }

    fn new_sightings<'a>(
        &self,
        new: &KnownStatement,
        bookings: &'a [Booking],
        starts: &[usize],
    ) -> Vec<Sighting<'a>> {
        let mut sightings = Vec::with_capacity(bookings.len());
        for (booking, start) in bookings.iter().zip(starts) {
            let total = Sighting {
                amount: booking.amount,
                date: booking.date,
                syntax: new.syntax,
                booking_reference: booking.bank_reference.as_deref(),
                payment: None,
                quoted: None,
                is_payout: false,
                is_notified: new.balances.is_none(),
                payments: *start..start + booking.payments.len(),
            };
            self.add_sightings(&mut sightings, total, booking.payments.iter());
        }
        sightings
    }

    /// Each payment, and their total if there are several: another file may have only that.
    fn add_sightings<'a>(
        &self,
        sightings: &mut Vec<Sighting<'a>>,
        total: Sighting<'a>,
        payments: impl Iterator<Item = &'a Payment>,
    ) {
        let mut sum = 0_i64;
        for (place, payment) in total.payments.clone().zip(payments) {
            sum = sum.saturating_add(payment.amount);
            let quoted =
                (payment.text.as_deref()).and_then(|text| PaymentReference::all_in(text).pop());
            sightings.push(Sighting {
                amount: payment.amount,
                payment: Some(payment),
                quoted,
                is_payout: payout_named(payment).is_some_and(|id| self.payouts.contains_key(&id)),
                payments: place..place + 1,
                ..total
            });
        }
        if total.payments.len() > 1 && sum == total.amount {
            sightings.push(total);
        }
    }
}

impl Pairing<'_> {
    fn pair_all(&mut self, known: &[Sighting], fresh: &[Sighting]) {
        if known.iter().all(|it| self.is_taken[it.payments.start]) {
            return;
        }
        for verdict in [Verdict::Same, Verdict::Unsure] {
            for clue in Clue::VARIANTS {
                for by_payer in [true, false] {
                    self.pair_by((*clue, by_payer), verdict, known, fresh);
                }
            }
        }
    }

    fn pair_by(
        &mut self,
        (clue, by_payer): (Clue, bool),
        wanted: Verdict,
        known: &[Sighting],
        fresh: &[Sighting],
    ) {
        let mut index = BTreeSet::new();
        for (number, new) in fresh.iter().enumerate().filter(|(_, it)| self.is_new(it)) {
            index.extend(
                new.keys(clue, by_payer)
                    .map(|key| (key, new.payments.start, number)),
            );
        }
        for old in known {
            if index.is_empty() || self.is_taken[old.payments.clone()].contains(&true) {
                continue;
            }
            let relation = self.relation_of(self.entries[old.payments.start]);
            let within = self.payments_within(relation);
            let candidates = (old.keys(clue, by_payer)).flat_map(|key| {
                index
                    .range((key, within.start, 0)..(key, within.end, 0))
                    .take(MOST_LOOK_ALIKES)
            });
            let found = (candidates.map(|(.., number)| *number)).find(|it| {
                self.is_new(&fresh[*it]) && old.compare(&fresh[*it], clue, relation) == Some(wanted)
            });
            if let Some(number) = found {
                let new = &fresh[number];
                for key in new.keys(clue, by_payer) {
                    index.remove(&(key, new.payments.start, number));
                }
                self.take(old.payments.clone(), new.payments.clone(), wanted);
            }
        }
    }

    fn take(&mut self, old: Range<usize>, new: Range<usize>, verdict: Verdict) {
        self.is_taken[old.clone()].fill(true);
        let ids = Vec::from_iter(self.entries[old].iter().map(|entry| entry.id));
        let findings = &mut self.findings[new];
        match verdict {
            Verdict::Unsure => findings.fill(Finding::Unsure(Some(ids[0]))),
            Verdict::Same if ids.len() == 1 && findings.len() == 1 => {
                findings[0] = Finding::Known(ids[0])
            }
            Verdict::Same => {
                findings.fill(Finding::InKnownTotal(Vec::new()));
                findings[0] = Finding::InKnownTotal(ids);
            }
        }
    }

    /// A bank may notify payments one by one, and then show only their sum on the statement.
    fn doubt_equal_sums(&mut self, bookings: &[Booking]) {
        // What is left on each side, by day and direction: each one's place and amount.
        let mut days = BTreeMap::<(NaiveDate, bool), [Vec<(usize, i64)>; 2]>::new();
        for (place, entry) in self.entries.iter().enumerate() {
            if !self.is_taken[place] && *self.relation_of(entry) == Relation::Announces {
                let amount = entry.payment.amount;
                days.entry((entry.date, amount > 0)).or_default()[0].push((place, amount));
            }
        }
        let payments = (bookings.iter())
            .flat_map(|it| it.payments.iter().map(|payment| (it.date, payment.amount)));
        for (place, (date, amount)) in payments.enumerate() {
            if let (Some(day), Finding::New) =
                (days.get_mut(&(date, amount > 0)), &self.findings[place])
            {
                day[1].push((place, amount));
            }
        }
        for [old, new] in days.into_values() {
            let total_of = |parts: &[(usize, i64)], among: &[(usize, i64)]| {
                let sum: i128 = parts.iter().map(|(_, amount)| i128::from(*amount)).sum();
                let total = among
                    .iter()
                    .find(|(_, amount)| parts.len() > 1 && i128::from(*amount) == sum);
                total.map(|(place, _)| *place)
            };
            if let Some(total) = total_of(&old, &new) {
                self.findings[total] = Finding::Unsure(Some(self.entries[old[0].0].id));
            } else if let Some(total) = total_of(&new, &old) {
                for (part, _) in new {
                    self.findings[part] = Finding::Unsure(Some(self.entries[total].id));
                }
            }
        }
    }

    /// A statement is complete. A payment that an earlier one must have had can't be new, even if
    /// none of its entries looks like it.
    fn doubt_what_is_covered(
        &mut self,
        new: &KnownStatement,
        bookings: &[Booking],
        statements: &[KnownStatement],
    ) {
        let exact = (self.relations.values())
            .filter(|it| matches!(it, Relation::Overlaps(overlap) if overlap.is_exact));
        let mut covered = Vec::from_iter(exact.map(|it| self.payments_within(it)));
        for known in statements.iter().filter(|_| new.balances.is_none()) {
            if let Some(balances) = known.balances {
                // Its last day may have been cut short, and its first begun by another statement.
                let from = bookings.partition_point(|it| it.date <= balances.opening.date);
                let until = bookings.partition_point(|it| it.date < balances.closing.date);
                covered.push(self.starts[from]..self.starts[until.max(from)]);
            }
        }
        for place in covered.into_iter().flatten() {
            if self.findings[place] == Finding::New {
                self.findings[place] = Finding::Unsure(None);
            }
        }
    }

    fn is_new(&self, sighting: &Sighting) -> bool {
        self.findings[sighting.payments.clone()]
            .iter()
            .all(|it| *it == Finding::New)
    }

    fn relation_of(&self, entry: &Entry) -> &Relation {
        let relation = self.relations.get(&entry.shown.map(|it| it.statement_id));
        relation.unwrap_or(&Relation::Unknown)
    }

    fn payments_within(&self, relation: &Relation) -> Range<usize> {
        match relation {
            Relation::Disjoint => 0..0,
            Relation::Overlaps(it) => self.starts[it.bookings.start]..self.starts[it.bookings.end],
            Relation::MayOverlap | Relation::Announces | Relation::Unknown => {
                0..self.findings.len()
            }
        }
    }
}
