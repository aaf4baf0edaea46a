//! Moves an entry's money to where it belongs, one saga at a time. A saga that fails has moved
//! nothing, and the money goes to suspense instead.

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;
use remit_api::{Portion, ReversalReason};
use remit_contracts::{
    Amount, BankOutcome, Leg, Money, Movement, Origin, Party, SagaId, SagaType, Status, Timestamp,
    time_of_id,
};
use uuid::Uuid;

use super::{BankAccount, Entry, Place, Target};
use crate::domain::{
    Answers, Record, RefundDecision, RefundTerms, Request, Reversal, decide_refund,
};

const SHORTEST_PAUSE: TimeDelta = TimeDelta::milliseconds(100);
const LONGEST_PAUSE: TimeDelta = TimeDelta::seconds(5);
/// Each try at a suspense account that refuses leaves a failed transaction.
const PAUSE_AFTER_REFUSAL: TimeDelta = TimeDelta::minutes(5);

/// What some entries need to know of transactions.
#[derive(Default)]
pub struct Transactions {
    /// Those that the entries name, and the reversals of those that they take back.
    pub records: BTreeMap<SagaId, Record>,
    /// The reversals that stand for an entry already.
    pub claimed: BTreeSet<SagaId>,
}

enum Step {
    Done,
    Wait(SagaId),
    Start(Box<Record>, Place),
    /// This transaction exists, and will move the money to its target.
    Follow(SagaId),
    GiveUp(String),
}

/// Takes an entry as far as it goes now. Returns the transaction that must be stored with it, if any.
pub fn advance(
    entry: &mut Entry,
    account: &BankAccount,
    transactions: &mut Transactions,
    new_id: SagaId,
    now: Timestamp,
) -> Option<Record> {
    entry.is_unsaved = true;
    loop {
        if let (Some(to), Some(id)) = (entry.moving_to, entry.transaction_id) {
            let progress = transactions.records.get(&id).map(|it| &it.progress);
            match progress.map(|it| (it.status, &it.failure)) {
                None | Some((Status::InProgress, _)) => return wait_for(entry, id, now),
                Some((Status::Completed, _)) => (entry.place, entry.moving_to) = (to, None),
                Some((Status::Failed, failure)) => {
                    let cause = failure.as_ref().map_or("", |it| &it.message);
                    (entry.moving_to, entry.note) =
                        (None, Some(format!("transaction {id} failed: {cause}")));
                    if to != Place::Target {
                        entry.due_at = Some(now + PAUSE_AFTER_REFUSAL);
                        return None;
                    }
                    entry.target = Target::Suspense;
                }
            }
        }
        match next_step(entry, account, transactions, new_id, now) {
            Step::Done => {
                entry.due_at = None;
                return None;
            }
            Step::Wait(id) => return wait_for(entry, id, now),
            Step::Follow(id) => {
                transactions.claimed.insert(id);
                (entry.transaction_id, entry.moving_to) = (Some(id), Some(Place::Target));
            }
            Step::Start(record, to) => {
                (entry.transaction_id, entry.moving_to) = (Some(new_id), Some(to));
                entry.due_at = Some(now + SHORTEST_PAUSE);
                if record.request.original_id.is_some() {
                    transactions.claimed.insert(new_id);
                    transactions.records.insert(new_id, Record::clone(&record));
                }
                return Some(*record);
            }
            Step::GiveUp(note) => (entry.target, entry.note) = (Target::Suspense, Some(note)),
        }
    }
}

fn wait_for(entry: &mut Entry, id: SagaId, now: Timestamp) -> Option<Record> {
    let age = now - time_of_id(id.0.max(entry.id));
    entry.due_at = Some(now + age.clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
    None
}

fn next_step(
    entry: &Entry,
    account: &BankAccount,
    transactions: &Transactions,
    id: SagaId,
    now: Timestamp,
) -> Step {
    let Ok(amount) = Amount::new(entry.payment.amount.abs()) else {
        return Step::Done;
    };
    let bank = Party::BankAccount {
        bank_account_id: account.id,
        iban: entry.payment.counterparty_iban.clone(),
        name: entry.payment.counterparty_name.clone(),
        bic: None,
        address: None,
    };
    let suspense = Party::from(account.suspense_account_id);
    // `from` and `to` are those of a credit. A debit goes the other way.
    let start = |from: Party, to: Party, place| {
        let (from, to) = if entry.payment.amount > 0 {
            (from, to)
        } else {
            (to, from)
        };
        let kind = match (from.account_id(), to.account_id()) {
            (Some(_), Some(_)) => SagaType::Transfer,
            (Some(_), None) => SagaType::Withdrawal,
            (None, _) => SagaType::Topup,
        };
        let money = Money {
            amount,
            currency: account.currency,
        };
        let legs = [from, to].map(|party| vec![Leg::new(party, amount)]);
        let mut record =
            Record::accepted(request(entry, id, Movement::new(kind, money, legs, now)));
        record.progress.bank_outcome =
            (record.request.movement.paying_bank_account()).map(|_| BankOutcome::Booked);
        Step::Start(Box::new(record), place)
    };

    match (entry.place, entry.target) {
        (Place::Target, _) => Step::Done,
        (Place::Suspense, Target::Suspense | Target::Bounce(_)) => Step::Done,
        (Place::Suspense, Target::Account(to)) => start(suspense, to.into(), Place::Target),
        (Place::Suspense, Target::Recorded(_)) => start(suspense, Party::External, Place::Target),
        (
            Place::Suspense,
            Target::Payout(_)
            | Target::Reversal(_)
            | Target::Undecided(_)
            | Target::Duplicate(_)
            | Target::Replaced,
        ) => start(suspense, bank, Place::Nowhere),
        (Place::Nowhere, Target::Undecided(_) | Target::Duplicate(_) | Target::Replaced) => {
            Step::Done
        }
        (Place::Nowhere, Target::Suspense | Target::Bounce(_) | Target::Recorded(_)) => {
            start(bank, suspense, Place::Suspense)
        }
        (Place::Nowhere, Target::Account(to)) => start(bank, to.into(), Place::Target),
        (Place::Nowhere, Target::Payout(withdrawal)) => Step::Follow(withdrawal),
        (Place::Nowhere, Target::Reversal(of)) => {
            reverse(entry, (of, amount), transactions, id, now)
        }
    }
}

fn reverse(
    entry: &Entry,
    (of, amount): (SagaId, Amount),
    transactions: &Transactions,
    id: SagaId,
    now: Timestamp,
) -> Step {
    let Some(original) = transactions
        .records
        .get(&of)
        .filter(|it| it.progress.has_ended())
    else {
        return Step::Wait(of);
    };
    let earlier = (transactions.records.values())
        .filter(|it| it.request.original_id == Some(of) && it.progress.status != Status::Failed);
    let earlier = Vec::from_iter(earlier.cloned());
    // Someone who heard of the return before the statement came may have reversed it by hand.
    let by_hand = (earlier.iter()).find(|it| {
        it.request.movement.amount == amount && !transactions.claimed.contains(&it.request.id)
    });
    if let Some(reversal) = by_hand {
        return Step::Follow(reversal.request.id);
    }

    let reason = ReversalReason::BankReturn;
    let terms = RefundTerms {
        reversal: Some(Reversal {
            reason,
            to_leg: None,
        }),
        ..Portion::ProRata(amount).into()
    };
    let answers = Answers {
        is_caught_up: true,
        payment_id: None,
    };
    match decide_refund(original, &earlier, &terms, &answers, now) {
        RefundDecision::Final(Ok(movement)) => {
            let request = Request {
                original_id: Some(of),
                reason: Some(reason),
                ..request(entry, id, movement)
            };
            Step::Start(Box::new(Record::accepted(request)), Place::Target)
        }
        RefundDecision::Final(Err(refusal)) => {
            Step::GiveUp(format!("transaction {of} can't be reversed: {refusal}"))
        }
        RefundDecision::Ask(_) => Step::GiveUp(format!("transaction {of} was paid by card")),
    }
}

/// The entry that a transaction was started for, if it was for one.
pub(super) fn entry_of(record: &Record) -> Option<Uuid> {
    record.request.reference.as_ref()?.parse().ok()
}

fn request(entry: &Entry, id: SagaId, movement: Movement) -> Request {
    let payment = &entry.payment;
    let returned =
        (payment.return_reason.as_ref()).map(|code| format!("Returned by the bank: {code}"));
    Request {
        id,
        movement: Movement {
            description: returned.or_else(|| payment.text.clone()),
            ..movement
        },
        // So that `GET /transactions?reference=` finds all that an entry has started.
        reference: Some(entry.id.to_string()),
        metadata: BTreeMap::new(),
        idempotency_key: format!("bank-entry:{}", entry.id),
        origin: Origin {
            actor: entry.actor.clone(),
            traceparent: None,
        },
        original_id: None,
        reason: None,
    }
}
