//! Which bookings of a new statement an earlier one must have had too. Balances tell this, also
//! where the bookings have no references and look alike.

use std::{
    collections::{BTreeSet, HashSet},
    ops::Range,
};

use chrono::NaiveDate;
use remit_bank::{Balances, Booking, Syntax};
use uuid::Uuid;

/// A statement or a notification that has been uploaded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KnownStatement {
    pub id: Uuid,
    pub file_id: Uuid,
    pub syntax: Syntax,
    /// The bank's id for it.
    pub name: String,
    pub sequence_number: Option<i64>,
    pub balances: Option<Balances>,
    /// Of its first and its last booking, or its closing balance if it has none.
    pub first_date: NaiveDate,
    pub last_date: NaiveDate,
    /// Of all that it says, however the file spelled it.
    pub digest: Uuid,
    pub is_unsaved: bool,
}

/// How the file of a known entry relates to the new one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Relation {
    /// Two statements, of which one follows the other.
    Disjoint,
    Overlaps(Overlap),
    /// They seemed to overlap, but the entry was not where the balances put it.
    MayOverlap,
    /// One is a notification, and the other a statement.
    Announces,
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Overlap {
    /// The places of the new bookings that the known statement may have had.
    pub bookings: Range<usize>,
    /// Whether it must have had them all.
    pub is_exact: bool,
    /// Whether the bank gave both statements one name.
    pub is_reissue: bool,
}

/// The balances that lead to a new statement within its first day, and on from it within its last.
pub(super) struct Chain {
    before: HashSet<i64>,
    after: HashSet<i64>,
}

impl Chain {
    pub fn around(new: &KnownStatement, all: &[KnownStatement]) -> Self {
        let steps_on = |day| {
            let balances = all
                .iter()
                .filter(move |it| it.last_date == day)
                .filter_map(|it| it.balances);
            balances.map(|it| (it.opening.amount, it.closing.amount))
        };
        let backwards = steps_on(new.first_date).map(|(from, to)| (to, from));
        Self {
            before: reachable(new.balances.map(|it| it.opening.amount), backwards),
            after: reachable(
                new.balances.map(|it| it.closing.amount),
                steps_on(new.last_date),
            ),
        }
    }
}

/// `bookings` are the new statement's, in order of date.
pub(super) fn relation(
    known: &KnownStatement,
    new: &KnownStatement,
    bookings: &[Booking],
    chain: &Chain,
) -> Relation {
    let (Some(theirs), Some(ours)) = (known.balances, new.balances) else {
        return Relation::Announces;
    };
    let is_reissue = (known.syntax, &known.name, known.sequence_number)
        == (new.syntax, &new.name, new.sequence_number);
    let whole = Overlap {
        bookings: 0..bookings.len(),
        is_exact: true,
        is_reissue,
    };
    let has_same_balances =
        (theirs.opening.amount, theirs.closing) == (ours.opening.amount, ours.closing);
    let partial = partial_overlap((known, theirs), (new, ours), bookings);
    // One may begin earlier, with days that add up to nothing.
    let is_within =
        known.first_date != new.first_date && partial.as_ref().is_some_and(|it| it.is_exact);
    let overlap = match has_same_balances && !is_within {
        true if is_reissue || known.syntax != new.syntax => return Relation::Overlaps(whole),
        true => Some(whole),
        false => partial,
    };
    let is_chained = known.last_date < new.first_date
        || new.last_date < known.first_date
        || (known.last_date == new.first_date && chain.before.contains(&theirs.closing.amount))
        || (new.last_date == known.first_date && chain.after.contains(&theirs.opening.amount));
    // Both hold if the balance returns to an earlier value within one day.
    match (overlap, is_chained) {
        (Some(overlap), false) => Relation::Overlaps(overlap),
        (None, true) => Relation::Disjoint,
        (Some(_), true) | (None, false) => Relation::Unknown,
    }
}

/// Looks for the known statement's opening and closing among the new one's running balances.
fn partial_overlap(
    (known, theirs): (&KnownStatement, Balances),
    (new, ours): (&KnownStatement, Balances),
    bookings: &[Booking],
) -> Option<Overlap> {
    if known.last_date < new.first_date || new.last_date < known.first_date {
        return None;
    }
    let mut balance = ours.opening.amount;
    let (mut start, mut end) = (None, None);
    for (place, booking) in bookings.iter().enumerate() {
        if balance == theirs.opening.amount && booking.date == known.first_date {
            start.get_or_insert(place);
        }
        balance = balance.saturating_add(booking.amount);
        if balance == theirs.closing.amount && booking.date == known.last_date {
            end = Some(place + 1);
        }
    }
    let start = start.or((known.first_date < new.first_date).then_some(0));
    let end = end.or((new.last_date < known.last_date).then_some(bookings.len()));
    let shares_a_whole_day = known.first_date < new.last_date && new.first_date < known.last_date;
    let only_touches = |(one, other): (NaiveDate, NaiveDate)| one == other && !shares_a_whole_day;
    let is_found = match (start, end) {
        (Some(start), Some(end)) => start < end,
        (Some(_), None) => {
            known.first_date >= new.first_date || !only_touches((known.last_date, new.first_date))
        }
        (None, Some(_)) => {
            known.last_date <= new.last_date || !only_touches((known.first_date, new.last_date))
        }
        (None, None) => shares_a_whole_day,
    };
    is_found.then(|| Overlap {
        bookings: start.unwrap_or(0)..end.unwrap_or(bookings.len()),
        is_exact: start.is_some() && end.is_some(),
        is_reissue: false,
    })
}

pub(super) fn reachable(
    start: Option<i64>,
    steps: impl Iterator<Item = (i64, i64)>,
) -> HashSet<i64> {
    let steps = BTreeSet::from_iter(steps);
    let (mut reached, mut open) = (HashSet::from_iter(start), Vec::from_iter(start));
    while let Some(amount) = open.pop() {
        let next = steps.range((amount, i64::MIN)..=(amount, i64::MAX));
        open.extend(next.map(|(_, to)| *to).filter(|it| reached.insert(*it)));
    }
    reached
}
