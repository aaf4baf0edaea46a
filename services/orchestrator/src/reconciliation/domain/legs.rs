//! The ledger's record of a saga's legs, against its own postings and against the saga.

use std::collections::BTreeSet;

use remit_contracts::{
    inspection::LegRecord,
    ledger::{
        Book,
        LegState::{self, *},
    },
};

use super::{Discrepancy, DiscrepancyKind::*, leg_stage::possible_states, money};
use crate::domain::{InterventionKind, Saga};

/// Finds a leg that was posted twice, or not at all.
pub fn against_postings(records: &[LegRecord]) -> Vec<Discrepancy> {
    let mismatches = records.iter().filter_map(|record| {
        let due = match record.state {
            Debited => -record.amount.minor_units(),
            Credited => record.amount.minor_units(),
            Refused | Tombstone | Held | Released | Refunded | Unpaid => 0,
        };
        (record.posted != due).then(|| {
            let (leg, posted) = (describe(record), record.posted);
            let detail = format!("{leg}, and its postings sum to {posted:+}");
            Discrepancy {
                account_id: record.book.account_id(),
                ..Discrepancy::of_saga(record.saga_id, EntryMismatch, detail)
            }
        })
    });
    mismatches.collect()
}

pub fn against_saga(records: &[LegRecord], saga: &Saga) -> Vec<Discrepancy> {
    let known = (0..saga.destinations().end).chain(records.iter().map(|record| record.leg));
    let mut found: Vec<_> = (BTreeSet::from_iter(known).into_iter())
        .filter_map(|leg| compare(saga, leg, records.iter().find(|record| record.leg == leg)))
        .collect();

    for currency in BTreeSet::from_iter(records.iter().map(|leg| leg.currency)) {
        let legs = records.iter().filter(|leg| leg.currency == currency);
        let in_transit: i128 = legs.map(|leg| -i128::from(leg.posted)).sum();
        if saga.decisions.has_ended && in_transit != 0 {
            let (status, left) = (saga.status(), money(in_transit, currency));
            let detail = format!("the saga is {status}, with {left} in transit");
            found.push(Discrepancy::of_saga(saga.id, MoneyInTransit, detail));
        }
    }
    found
}

fn compare(saga: &Saga, leg: u8, record: Option<&LegRecord>) -> Option<Discrepancy> {
    let state = record.map(|record| record.state);
    let possible = possible_states(saga, leg);
    if possible.contains(&state) && record.is_none_or(|record| has_right_terms(saga, record)) {
        return None;
    }

    let asked = saga.movement().legs().nth(leg.into());
    let own_book = asked.map(|asked| Book::from(asked.party.account_id()));
    let expected = match asked.zip(own_book) {
        Some((asked, book)) => {
            let states = possible
                .iter()
                .map(|state| state.map_or("absent", LegState::as_str));
            let amount = saga.share(leg).unwrap_or(asked.amount);
            let currency = saga.movement().money(leg).currency;
            let (amount, book) = (money(amount, currency), name(book));
            let states = Vec::from_iter(states).join(" or ");
            format!("expects it {states} for {amount} on {book}")
        }
        None => "has no such leg".to_owned(),
    };
    let seen = record.map_or_else(|| format!("the ledger has no leg {leg}"), describe);
    let kind = match state {
        Some(Held) if saga.decisions.has_ended => HoldOrphaned,
        _ => LegMismatch,
    };
    let detail = format!("{seen}; the saga is {} and {expected}", saga.status());
    let book = record.map(|record| record.book).or(own_book);
    Some(Discrepancy {
        account_id: book.and_then(Book::account_id),
        ..Discrepancy::of_saga(saga.id, kind, detail)
    })
}

/// Whether a leg that holds or has moved money did so for the right amount and party.
fn has_right_terms(saga: &Saga, record: &LegRecord) -> bool {
    let asked = saga.movement().leg(record.leg);
    let amount = match record.state {
        Held => Some(asked.amount),
        Debited | Refunded | Credited => saga.share(record.leg),
        Refused | Tombstone | Released | Unpaid => return true,
    };
    let was_redirected = matches!(record.state, Refunded | Credited)
        && saga.decisions.interventions.iter().any(|intervention| {
            intervention.action == InterventionKind::Resolve
                && intervention.leg == Some(record.leg)
                && intervention.account_id.map(Book::Account) == Some(record.book)
        });

    (amount, saga.movement().money(record.leg).currency) == (Some(record.amount), record.currency)
        && (record.book.account_id() == asked.party.account_id() || was_redirected)
}

pub fn describe_all(records: &[LegRecord]) -> String {
    if records.is_empty() {
        return "the ledger has none of its legs".to_owned();
    }
    Vec::from_iter(records.iter().map(describe)).join(", ")
}

fn describe(record: &LegRecord) -> String {
    let LegRecord {
        leg,
        state,
        amount,
        currency,
        ..
    } = record;
    let (amount, book) = (money(amount, *currency), name(record.book));
    format!("leg {leg} is {state} for {amount} on {book}")
}

fn name(book: Book) -> String {
    match book {
        Book::Account(id) => format!("account {id}"),
        Book::Provider | Book::Bank(_) | Book::External => "settlement".to_owned(),
    }
}
