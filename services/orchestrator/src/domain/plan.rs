//! The one plan behind transfers, topups, withdrawals, payments and refunds: take money from the
//! sources into transit, and from there to the destinations.

use std::ops::ControlFlow::{self, Break, Continue};

use remit_contracts::{Party, ledger::Action};

use super::{
    ProviderTask::{Authorize, Cancel, Capture, Pay, Prepare},
    Saga,
    StepName::{self, Credit, Debit, Refund, Release, Reserve},
    StepStatus::{Blocked, Completed},
    Task::{self, Ledger, Provider},
};

/// Stops with the steps to start now, if any. Runs through when the saga is over.
pub type Progress = ControlFlow<Vec<(StepName, u8)>>;

/// Read from the top on every turn: a line whose steps are complete lets the next one go.
pub fn forward(saga: &Saga) -> Progress {
    let (cards, accounts): (Vec<u8>, Vec<u8>) = saga
        .sources()
        .partition(|leg| saga.party(*leg).is_at_provider());

    // Accounts first: a hold on one leaves no trace, and an authorization does.
    together(saga, each(Reserve, &accounts))?;
    in_turn(saga, each(Reserve, &cards))?;

    if saga.decisions.captured.is_none() {
        return Break(Vec::new());
    }
    let pays = |(_, leg): &(StepName, u8)| saga.share(*leg).is_some();

    // Cards first: a capture is the likeliest thing left to fail.
    in_turn(saga, each(Debit, &cards).filter(pays))?;
    together(saga, each(Debit, &accounts).filter(pays))?;
    in_turn(saga, saga.destinations().map(|leg| (Credit, leg)))?;
    together(
        saga,
        saga.sources()
            .map(|leg| (Release, leg))
            .filter(|step| !pays(step)),
    )
}

/// Once the saga has a failure, every source is put back as it was.
pub fn backward(saga: &Saga) -> Progress {
    let undo = |leg| match (saga.step(Reserve, leg)?, saga.step(Debit, leg)) {
        (_, Some(debit)) if debit.status == Completed => Some((Refund, leg)),
        // Silence is never a refusal: only its answer can say which undo this leg needs.
        (_, Some(debit)) if debit.is_open() => Some((Debit, leg)),
        (reserve, _) if reserve.ledger_accepted == Some(false) => None,
        // Also for a reserve that is still unanswered: the ledger leaves a tombstone for it.
        _ => Some((Release, leg)),
    };
    together(saga, saga.sources().filter_map(undo))
}

/// Whether a refusal of this step turns the saga back. If not, it parks the step.
pub fn turns_back(saga: &Saga, step: StepName) -> bool {
    match step {
        Reserve | Debit => true,
        // Nothing undoes a credit: once another may have been paid, the saga only goes forward.
        Credit => saga.steps.iter().filter(|step| step.name == Credit).count() == 1,
        Release | Refund => false,
    }
}

/// What a step consists of, in order. Money is in the ledger's transit only while we really have
/// it: after the provider has collected it, and until the provider is asked to pay it out.
pub fn tasks(step: StepName, party: &Party) -> &'static [Task] {
    match (step, party.is_at_provider()) {
        (Reserve, false) => &[Ledger(Action::Reserve)],
        (Release, false) => &[Ledger(Action::Release)],
        (Debit, false) => &[Ledger(Action::Debit)],
        (Refund, false) => &[Ledger(Action::Refund)],
        (Credit, false) => &[Ledger(Action::Credit)],

        (Reserve, true) => &[
            Ledger(Action::Reserve),
            Provider(Prepare),
            Provider(Authorize),
        ],
        (Release, true) => &[Ledger(Action::Release), Provider(Cancel)],
        (Debit, true) => &[Provider(Capture), Ledger(Action::Debit)],
        (Refund, true) => &[Ledger(Action::Refund), Provider(Pay)],
        (Credit, true) => &[Ledger(Action::Credit), Provider(Pay)],
    }
}

fn each(step: StepName, legs: &[u8]) -> impl Iterator<Item = (StepName, u8)> {
    legs.iter().map(move |leg| (step, *leg))
}

fn together(saga: &Saga, steps: impl Iterator<Item = (StepName, u8)>) -> Progress {
    let status = |(name, leg): (StepName, u8)| saga.step(name, leg).map(|step| step.status);
    let mut unfinished: Vec<_> = steps
        .filter(|step| status(*step) != Some(Completed))
        .collect();
    if unfinished.is_empty() {
        return Continue(());
    }
    unfinished.retain(|step| status(*step).is_none());
    Break(unfinished)
}

/// One at a time, except that a parked step doesn't hold up those after it.
fn in_turn(saga: &Saga, steps: impl Iterator<Item = (StepName, u8)>) -> Progress {
    let mut progress = Continue(());
    for (name, leg) in steps {
        match saga.step(name, leg) {
            None => return Break(vec![(name, leg)]),
            Some(step) if step.status == Completed => {}
            // Parked with an answer still to come, it may yet be the refusal that turns us back.
            Some(step) if step.status == Blocked && !step.is_asking => progress = Break(Vec::new()),
            Some(_) => return Break(Vec::new()),
        }
    }
    progress
}
