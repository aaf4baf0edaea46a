//! Where a bank account's statements begin and end, and which are missing in between.
//!
//! Statements may overlap and come in any order. So this adds up the distinct entries day by day,
//! and compares the sum with each day's closing balance.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::RangeInclusive,
};

use chrono::NaiveDate;
use remit_bank::{Balance, Balances};

use super::{KnownStatement, overlap::reachable};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct History {
    pub opening: Balance,
    pub closing: Balance,
    pub gaps: Vec<Gap>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gap {
    /// The dates of the balances on either side.
    pub after: NaiveDate,
    pub before: NaiveDate,
    /// What the missing entries add up to. If zero, only the statements' numbers show the gap.
    pub amount: i64,
}

type Dated<'a> = (&'a KnownStatement, Balances);

/// `net_by_day` is the sum of the entries that statements have shown. `None` without a statement.
pub fn history(
    statements: &[KnownStatement],
    net_by_day: &BTreeMap<NaiveDate, i64>,
) -> Option<History> {
    let mut all = Vec::from_iter(statements.iter().filter_map(|it| Some((it, it.balances?))));
    all.sort_by_key(|(it, balances)| (balances.closing.date, it.sequence_number, it.id));
    let days = closing_days(&all);
    let net = |after: NaiveDate, until: NaiveDate| {
        let days = net_by_day
            .range(..=until)
            .rev()
            .take_while(|(day, _)| **day > after);
        days.fold(0_i64, |sum, (_, net)| sum.saturating_add(*net))
    };

    let first_day = days.first()?;
    let opening = first_opening(
        &all,
        first_day,
        net(NaiveDate::MIN, first_day[0].1.closing.date),
    )?;
    let (mut gaps, mut reached, mut previous) = (Vec::new(), opening, None::<&[Dated]>);
    for day in days {
        let date = day[0].1.closing.date;
        let since = previous.map_or(NaiveDate::MIN, |_| reached.date);
        let expected = reached.amount.saturating_add(net(since, date));
        let closing = last_closing(day, expected)?;
        let missing = match closing.amount.saturating_sub(expected) {
            0 => previous.and_then(|previous| skips_a_number(previous, day, &all).then_some(0)),
            _ if balances_meet(reached, day, closing, &all) => {
                net_of_skipped_numbers(since..=date, &all)
            }
            amount => Some(amount),
        };
        if let Some(amount) = missing {
            let before = day
                .iter()
                .map(|(it, _)| it.first_date)
                .max()
                .unwrap_or(date);
            gaps.push(Gap {
                after: reached.date,
                before,
                amount,
            });
        }
        (reached, previous) = (closing, Some(day));
    }
    Some(History {
        opening,
        closing: reached,
        gaps,
    })
}

/// The statements that close on each day, but for the days in the middle of a longer statement.
fn closing_days<'a, 'b>(all: &'a [Dated<'b>]) -> Vec<&'a [Dated<'b>]> {
    let (mut days, mut later_begin) = (Vec::new(), NaiveDate::MAX);
    for day in (all.chunk_by(|one, next| one.1.closing.date == next.1.closing.date)).rev() {
        if day[0].1.closing.date < later_begin {
            days.push(day);
        }
        later_begin = (day.iter().map(|(it, _)| it.first_date)).fold(later_begin, NaiveDate::min);
    }
    days.reverse();
    days
}

/// Whether statements lead from the balance `reached` to the day's closing, and to each of its
/// openings. The closing alone can fit by chance, as when a missing debit is returned.
fn balances_meet(reached: Balance, day: &[Dated], closing: Balance, all: &[Dated]) -> bool {
    let between = closing_within(reached.date..=closing.date, all).iter();
    let steps = between.map(|(_, it)| (it.opening.amount, it.closing.amount));
    let amounts = reachable(Some(reached.amount), steps);
    let later = day.iter().filter(|(it, _)| it.first_date > reached.date);
    let mut balances = later.map(|(_, it)| it.opening).chain([closing]);
    balances.all(|it| amounts.contains(&it.amount))
}

/// Of the statements that begin first: the one that fits the first day, or that follows no other.
fn first_opening(all: &[Dated], first_day: &[Dated], net: i64) -> Option<Balance> {
    let first_date = all.iter().map(|(it, _)| it.first_date).min()?;
    let first = all.iter().filter(|(it, _)| it.first_date == first_date);
    let rank = |(it, balances): &&Dated| {
        let opening = balances.opening.amount;
        let fits = first_day
            .iter()
            .any(|(_, end)| opening.saturating_add(net) == end.closing.amount);
        let follows = first
            .clone()
            .any(|(other, end)| other.id != it.id && end.closing.amount == opening);
        (!fits, follows)
    };
    first
        .clone()
        .min_by_key(rank)
        .map(|(_, balances)| balances.opening)
}

/// Of the statements that end on one day: the last by number, the one that fits, or the one that no
/// other follows.
fn last_closing(day: &[Dated], expected: i64) -> Option<Balance> {
    // A page may fit by chance. It is not the last if another leads away from it for good.
    let backwards = day
        .iter()
        .map(|(_, it)| (it.closing.amount, it.opening.amount));
    let returning = reachable(Some(expected), backwards);
    let leaving = Vec::from_iter(day.iter().filter(|(_, it)| {
        it.opening.amount == expected && !returning.contains(&it.closing.amount)
    }));
    let rank = |(it, balances): &&Dated| {
        let closing = balances.closing.amount;
        let is_before = |other: &KnownStatement| {
            (it.sequence_number.zip(other.sequence_number))
                .is_some_and(|(own, theirs)| own < theirs)
        };
        let is_followed = day
            .iter()
            .any(|(other, next)| other.id != it.id && next.opening.amount == closing);
        let is_outdated = day.iter().any(|(other, next)| {
            other.syntax == it.syntax && next.closing.amount != closing && is_before(other)
        });
        let is_left = (leaving.iter())
            .any(|(other, _)| balances.opening.amount != expected || is_before(other));
        (!is_outdated, closing == expected && !is_left, !is_followed)
    };
    day.iter()
        .max_by_key(rank)
        .map(|(_, balances)| balances.closing)
}

fn skips_a_number(previous: &[Dated], day: &[Dated], all: &[Dated]) -> bool {
    let is_numbered =
        |(it, _): &&Dated| it.syntax == day[0].0.syntax && it.sequence_number.is_some();
    let neighbors = previous
        .iter()
        .rfind(is_numbered)
        .zip(day.iter().find(is_numbered));
    neighbors.is_some_and(|(last, next)| lacks_a_number_between(last, next, all))
}

/// How far the balances are apart where the statements of these days skip a number, if they do.
fn net_of_skipped_numbers(days: RangeInclusive<NaiveDate>, all: &[Dated]) -> Option<i64> {
    let numbered = closing_within(days, all)
        .iter()
        .filter(|(it, _)| it.sequence_number.is_some());
    // A set, since each format may show the same gap under its own numbers.
    let gaps = BTreeSet::from_iter(
        (numbered.clone().zip(numbered.skip(1)))
            .filter(|(last, next)| lacks_a_number_between(last, next, all))
            .map(|(last, next)| (last.1.closing.amount, next.1.opening.amount)),
    );
    (gaps.into_iter())
        .map(|(closing, opening)| opening.saturating_sub(closing))
        .reduce(i64::saturating_add)
}

fn lacks_a_number_between(last: &Dated, next: &Dated, all: &[Dated]) -> bool {
    let Some((from, to)) = last.0.sequence_number.zip(next.0.sequence_number) else {
        return false;
    };
    let skips = match to.saturating_sub(from) {
        ..2 => false,
        2 => true,
        // Two formats may be numbered apart.
        _ => last.0.syntax == next.0.syntax,
    };
    // That statement may have come only in the other format. Numbers repeat, as each year.
    let between = closing_within(last.1.closing.date..=next.1.closing.date, all);
    skips && !(between.iter()).any(|(it, _)| it.sequence_number == Some(from + 1))
}

/// `all` is in order of closing date.
fn closing_within<'a, 'b>(
    days: RangeInclusive<NaiveDate>,
    all: &'a [Dated<'b>],
) -> &'a [Dated<'b>] {
    let start = all.partition_point(|(_, it)| it.closing.date < *days.start());
    let end = all.partition_point(|(_, it)| it.closing.date <= *days.end());
    &all[start..end.max(start)]
}
