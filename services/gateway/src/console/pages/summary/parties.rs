//! Who paid and who was paid, as a list or a sentence names them.

use std::slice;

use remit_api::{AccountId, Leg, Party, SagaType};

use super::Summary;

impl Summary {
    pub fn accounts(&self) -> impl Iterator<Item = AccountId> {
        (self
            .legs()
            .flat_map(|leg| [leg.account_id(), leg.redirected_to]))
        .flatten()
    }

    pub fn has_bank_leg(&self) -> bool {
        (self.legs()).any(|leg| matches!(leg.party.as_known(), Some(Party::BankAccount { .. })))
    }

    pub fn was_redirected(&self) -> bool {
        self.legs().any(|leg| leg.redirected_to.is_some())
    }

    /// The account that an operator had paid with the money of `payer`.
    pub fn redirected_from(&self, payer: AccountId) -> Option<AccountId> {
        let own = self
            .sources()
            .iter()
            .find(|leg| leg.account_id() == Some(payer))?;
        match self.destinations() {
            [payee] => own.redirected_to.or(payee.redirected_to),
            _ => own.redirected_to,
        }
    }

    /// Each party once.
    pub fn payers(&self) -> Vec<Leg> {
        distinct(self.taking_part(self.end_parties().0))
    }

    /// Each party once. Includes the accounts that an operator had paid instead.
    pub fn payees(&self) -> Vec<Leg> {
        let instead = self.legs().filter_map(|leg| {
            Some(Leg {
                party: Party::from(leg.redirected_to?).into(),
                ..leg.clone()
            })
        });
        distinct(self.taking_part(self.end_parties().1).chain(instead))
    }

    /// The sources and the destinations, without the internal accounts that an exchange goes through.
    fn end_parties(&self) -> (&[Leg], &[Leg]) {
        match (self.sources(), self.destinations()) {
            ([_, payer], [payee, _]) if self.is_reversed_exchange() => {
                (slice::from_ref(payer), slice::from_ref(payee))
            }
            ([payer, _], [_, payee]) if *self.kind() == SagaType::Exchange => {
                (slice::from_ref(payer), slice::from_ref(payee))
            }
            sides => sides,
        }
    }

    fn is_reversed_exchange(&self) -> bool {
        *self.kind() == SagaType::Reversal && self.bought().is_some()
    }

    fn taking_part<'a>(&self, legs: &'a [Leg]) -> impl Iterator<Item = Leg> + use<'a> {
        let has_moved = self.moved().is_some();
        (legs
            .iter()
            .filter(move |leg| !has_moved || leg.captured_amount != Some(0)))
        .cloned()
    }
}

fn distinct(legs: impl Iterator<Item = Leg>) -> Vec<Leg> {
    let mut kept: Vec<Leg> = Vec::new();
    for leg in legs {
        if kept.iter().all(|it| it.party != leg.party) {
            kept.push(leg);
        }
    }
    kept
}
