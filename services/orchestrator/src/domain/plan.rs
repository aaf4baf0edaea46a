//! The one plan behind every movement, from a transfer to a split, a reversal or an exchange: take
//! money from the sources into transit, and from there to the destinations.
//!
//! Steps that follow each other here and need only the ledger are sent together; see `runs.rs`.

use std::ops::ControlFlow::{self, Break, Continue};

use remit_contracts::{BankOutcome, Rail, ledger::Action};

use super::{
    LedgerAnswer,
    ProviderTask::{Authorize, Cancel, Capture, Pay, Prepare},
    Saga, Step,
    StepName::{self, Credit, Debit, Refund, Release, Reserve},
    Task::{self, Ledger, Provider},
};

/// What a saga is to do now.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Next {
    /// Start these steps, each on its leg.
    Start(Vec<(StepName, u8)>),
    AwaitSteps,
    AwaitCapture,
    AwaitBank,
    End,
}

/// `Continue` means that every step so far is complete, so `?` goes on to the plan's next line.
type Progress = ControlFlow<Next>;

/// Runs the plan from the top after every change, and stops at the first line that is not complete.
pub fn next(saga: &Saga) -> Next {
    let progress = match saga.decisions.failure {
        None => forward(saga),
        Some(_) => backward(saga),
    };
    progress.break_value().unwrap_or(Next::End)
}

fn forward(saga: &Saga) -> Progress {
    let (cards, accounts): (Vec<u8>, Vec<u8>) = saga
        .sources()
        .partition(|leg| saga.rail(*leg) == Rail::Card);

    // Accounts first: if one is short, no card's holder sees an authorization.
    together(saga, each(Reserve, &accounts))?;
    in_turn(saga, each(Reserve, &cards))?;

    if saga.decisions.captured.is_none() {
        return Break(Next::AwaitCapture);
    }
    let has_share = |(_, leg): &(StepName, u8)| saga.share(*leg).is_some();

    // Cards first: a capture is the likeliest thing left to fail.
    in_turn(saga, each(Debit, &cards).filter(has_share))?;
    together(saga, each(Debit, &accounts).filter(has_share))?;

    // The money stays in transit until the bank has paid, so that its book follows its statements.
    let pays_by_bank = saga.movement().paying_bank_account().is_some();
    if pays_by_bank && saga.decisions.bank_outcome != Some(BankOutcome::Booked) {
        return Break(Next::AwaitBank);
    }
    let credits = saga.destinations().map(|leg| (Credit, leg));
    in_turn(saga, credits.filter(has_share))?;
    let releases = saga.sources().map(|leg| (Release, leg));
    together(saga, releases.filter(|step| !has_share(step)))
}

/// Once the saga has a failure, every source is put back as it was.
fn backward(saga: &Saga) -> Progress {
    let undo = |leg| match (saga.step(Reserve, leg)?, saga.step(Debit, leg)) {
        (_, Some(debit)) if debit.is_completed() => Some((Refund, leg)),
        // A debit with no reply may have been applied, so wait: the reply says which undo is
        // needed.
        (_, Some(debit)) if debit.is_open() => Some((Debit, leg)),
        (reserve, _) if reserve.ledger_answer() == Some(LedgerAnswer::Refused) => None,
        // Also for a reserve with no reply yet: the release leaves a tombstone in the ledger, so
        // that a late reserve holds nothing.
        _ => Some((Release, leg)),
    };
    together(saga, saga.sources().filter_map(undo))
}

/// Whether a refusal of this step fails the saga and starts compensation. If not, the step parks.
pub fn turns_back(saga: &Saga, step: &Step) -> bool {
    let may_be_paid =
        |other: &Step| other.name == Credit && other.leg != step.leg && !other.is_rolled_back();
    match step.name {
        Reserve | Debit => true,
        // Nothing undoes a credit: once another may have been paid, the saga only goes forward.
        Credit => !saga.steps.iter().any(may_be_paid),
        Release | Refund => false,
    }
}

/// What a step consists of, in order. Money is in the ledger's transit only while we really have
/// it: after the provider has collected it, and until the provider is asked to pay it out.
pub fn tasks(step: StepName, rail: Rail) -> &'static [Task] {
    match rail {
        Rail::Ledger | Rail::Outside | Rail::Bank => match step {
            Reserve => &[Ledger(Action::Reserve)],
            Release => &[Ledger(Action::Release)],
            Debit => &[Ledger(Action::Debit)],
            Refund => &[Ledger(Action::Refund)],
            Credit => &[Ledger(Action::Credit)],
        },
        // A connected account is never a source, so only `Credit` applies to it.
        Rail::Card | Rail::ConnectedAccount => match step {
            Reserve => &[
                Ledger(Action::Reserve),
                Provider(Prepare),
                Provider(Authorize),
            ],
            Release => &[Ledger(Action::Release), Provider(Cancel)],
            Debit => &[Provider(Capture), Ledger(Action::Debit)],
            Refund => &[Ledger(Action::Refund), Provider(Pay)],
            Credit => &[Ledger(Action::Credit), Provider(Pay)],
        },
    }
}

fn each(step: StepName, legs: &[u8]) -> impl Iterator<Item = (StepName, u8)> {
    legs.iter().map(move |leg| (step, *leg))
}

/// Runs the steps in parallel.
fn together(saga: &Saga, steps: impl Iterator<Item = (StepName, u8)>) -> Progress {
    let begun = |(name, leg): (StepName, u8)| saga.step(name, leg);
    let mut unfinished: Vec<_> = steps
        .filter(|step| !begun(*step).is_some_and(Step::is_completed))
        .collect();
    if unfinished.is_empty() {
        return Continue(());
    }
    unfinished.retain(|step| begun(*step).is_none());
    Break(match unfinished.is_empty() {
        true => Next::AwaitSteps,
        false => Next::Start(unfinished),
    })
}

/// Runs the steps one at a time. A step that is parked by itself doesn't hold up those after it.
/// Any other open step does, since it may yet be refused and fail the saga.
fn in_turn(saga: &Saga, steps: impl Iterator<Item = (StepName, u8)>) -> Progress {
    let mut progress = Continue(());
    for (name, leg) in steps {
        match saga.step(name, leg) {
            None => return Break(Next::Start(vec![(name, leg)])),
            Some(step) if step.is_completed() => {}
            Some(step) if step.is_parked() && !step.is_in_run => progress = Break(Next::AwaitSteps),
            Some(_) => return Break(Next::AwaitSteps),
        }
    }
    progress
}
