//! Which states the ledger may have a leg in, given how far its saga has got.

use remit_contracts::{
    Status::{Completed, Failed, InProgress},
    ledger::LegState,
};
use strum::VariantArray;

use crate::domain::{
    Saga, Step,
    StepName::{Credit, Debit, Refund, Release, Reserve},
};

/// `None` is no record at all.
pub fn possible_states(saga: &Saga, leg: u8) -> Vec<Option<LegState>> {
    let stage = LegStage::of(saga, leg);
    let all = LegState::VARIANTS.iter().copied().map(Some);
    ([None].into_iter().chain(all))
        .filter(|state| stage.allows(*state))
        .collect()
}

/// How far a saga has taken one leg. A step that has begun may or may not have reached the ledger.
#[derive(Clone, Copy)]
enum LegStage {
    NotBegun,
    Reserving,
    Reserved,
    /// Reserved and debited by one run, which has no reply yet.
    Taking,
    Debiting,
    Debited,
    Releasing,
    Released,
    Refunding,
    Refunded,
    /// A source of a failed saga, whose steps may have been pruned.
    PutBack,
    Crediting,
    Credited,
    /// A destination of a failed saga.
    NotPaid,
}

impl LegStage {
    fn of(saga: &Saga, leg: u8) -> Self {
        let begun = |name| saga.step(name, leg).is_some();
        let done = |name| saga.step(name, leg).is_some_and(Step::is_completed);

        if saga.destinations().contains(&leg) {
            return match saga.status() {
                Completed if saga.share(leg).is_some() => Self::Credited,
                Completed => Self::NotBegun,
                Failed => Self::NotPaid,
                InProgress if done(Credit) => Self::Credited,
                InProgress if begun(Credit) => Self::Crediting,
                InProgress => Self::NotBegun,
            };
        }
        match saga.status() {
            _ if !saga.sources().contains(&leg) => Self::NotBegun,
            Completed if saga.share(leg).is_some() => Self::Debited,
            Completed => Self::Released,
            _ if done(Refund) => Self::Refunded,
            _ if done(Reserve) && done(Release) => Self::Released,
            Failed => Self::PutBack,
            InProgress if begun(Refund) => Self::Refunding,
            InProgress if begun(Release) => Self::Releasing,
            InProgress if done(Debit) => Self::Debited,
            InProgress if begun(Debit) && !done(Reserve) => Self::Taking,
            InProgress if begun(Debit) => Self::Debiting,
            InProgress if done(Reserve) => Self::Reserved,
            InProgress if begun(Reserve) => Self::Reserving,
            InProgress => Self::NotBegun,
        }
    }

    /// Matches on the ledger's state, so that a new one doesn't compile until it is placed here.
    fn allows(self, state: Option<LegState>) -> bool {
        use LegStage::*;
        let Some(state) = state else {
            return matches!(
                self,
                NotBegun | Reserving | Taking | Releasing | PutBack | Crediting | NotPaid
            );
        };
        match state {
            LegState::Refused => matches!(self, Reserving | Taking | Releasing | PutBack),
            LegState::Tombstone => matches!(self, Releasing | PutBack),
            LegState::Held => matches!(self, Reserving | Reserved | Debiting | Releasing),
            LegState::Released => matches!(self, Releasing | Released | PutBack),
            LegState::Debited => matches!(self, Taking | Debiting | Debited | Refunding),
            LegState::Refunded => matches!(self, Refunding | Refunded | PutBack),
            LegState::Unpaid => matches!(self, Crediting | NotPaid),
            LegState::Credited => matches!(self, Crediting | Credited),
        }
    }
}
