//! A transaction in brief. Once it has ended, its amount and parties are those that really moved.

use maud::Markup;
use remit_api::{
    AccountId, Amount, Currency, FailureCode, Leg, Open, Party, Phase, Saga, SagaId, SagaType,
    Status, Step, Timestamp, Transaction,
};

use crate::console::{
    money::figure,
    view::{Tone, badge, format::label},
};

/// A transaction or its saga. Either says enough for a row in a list, or for the top of a page.
pub enum Summary {
    Transaction(Transaction),
    Saga(Saga),
}

/// Reads a field that both have.
macro_rules! either {
    ($summary:expr, $it:ident => $field:expr) => {
        match $summary {
            Summary::Transaction($it) => $field,
            Summary::Saga($it) => $field,
        }
    };
}

impl Summary {
    pub fn id(&self) -> SagaId {
        either!(self, it => it.id)
    }

    pub fn kind(&self) -> &Open<SagaType> {
        either!(self, it => &it.kind)
    }

    pub fn status(&self) -> Status {
        either!(self, it => it.status)
    }

    pub fn phase(&self) -> &Open<Phase> {
        either!(self, it => &it.phase)
    }

    pub fn amount(&self) -> Amount {
        either!(self, it => it.amount)
    }

    pub fn currency(&self) -> Currency {
        either!(self, it => it.currency)
    }

    pub fn sources(&self) -> &[Leg] {
        either!(self, it => &it.sources)
    }

    pub fn destinations(&self) -> &[Leg] {
        either!(self, it => &it.destinations)
    }

    pub fn created_by(&self) -> Option<&str> {
        either!(self, it => it.created_by.as_deref())
    }

    pub fn created_at(&self) -> Timestamp {
        either!(self, it => it.created_at)
    }

    /// A transaction's description, or why a saga is held up.
    pub fn remark(&self) -> Option<&str> {
        match self {
            Self::Transaction(transaction) => transaction.description.as_deref(),
            Self::Saga(saga) => saga.last_error.as_deref(),
        }
    }

    pub fn steps(&self) -> &[Step] {
        match self {
            Self::Transaction(_) => &[],
            Self::Saga(saga) => &saga.steps,
        }
    }

    pub fn badge(&self) -> Markup {
        let failure = either!(self, it => it.failure.as_ref());
        let is_canceled = failure.is_some_and(|failure| failure.code == FailureCode::Canceled);
        match (self.status(), self.phase()) {
            (Status::Completed, _) => badge(Tone::Good, "Completed"),
            (Status::Failed, _) if is_canceled => badge(Tone::Plain, "Canceled"),
            (Status::Failed, _) => badge(Tone::Bad, "Failed"),
            (_, Open::Known(Phase::NeedsAttention)) => badge(Tone::Warning, "Needs attention"),
            (_, phase) => badge(Tone::Info, label(phase)),
        }
    }

    pub fn legs(&self) -> impl Iterator<Item = &Leg> {
        self.sources().iter().chain(self.destinations())
    }

    pub fn accounts(&self) -> impl Iterator<Item = AccountId> {
        (self
            .legs()
            .flat_map(|leg| [leg.account_id(), leg.redirected_to]))
        .flatten()
    }

    /// What moved, if it has ended and anything did, and otherwise what was asked.
    pub fn shown_amount(&self) -> i64 {
        self.moved().unwrap_or(self.amount().minor_units())
    }

    pub fn refunded(&self) -> i64 {
        self.sources()
            .iter()
            .filter_map(|leg| leg.refunded_amount)
            .sum()
    }

    /// How the outcome differs from the request: `60.00 of 100.00 captured, 20.00 refunded`.
    pub fn difference(&self) -> Option<String> {
        let (asked, sum) = (self.amount().minor_units(), |it| {
            figure(it, self.currency())
        });
        let mut parts = Vec::new();
        if self.status() == Status::Completed && self.shown_amount() != asked {
            parts.push(format!(
                "{} of {} captured",
                sum(self.shown_amount()),
                sum(asked)
            ));
        }
        if self.refunded() > 0 {
            parts.push(format!("{} refunded", sum(self.refunded())));
        }
        if self.was_redirected() {
            parts.push("redirected by an operator".to_owned());
        }
        (!parts.is_empty()).then(|| parts.join(", "))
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

    pub fn payers(&self) -> Vec<Leg> {
        self.taking_part(self.sources()).collect()
    }

    /// Includes the accounts that an operator had paid instead.
    pub fn payees(&self) -> Vec<Leg> {
        let instead = self.legs().filter_map(|leg| {
            Some(Leg {
                party: Party::from(leg.redirected_to?).into(),
                ..leg.clone()
            })
        });
        self.taking_part(self.destinations())
            .chain(instead)
            .collect()
    }

    fn taking_part<'a>(&self, legs: &'a [Leg]) -> impl Iterator<Item = Leg> + use<'a> {
        let has_moved = self.moved().is_some();
        (legs
            .iter()
            .filter(move |leg| !has_moved || leg.captured_amount != Some(0)))
        .cloned()
    }

    fn moved(&self) -> Option<i64> {
        let paid: Option<i64> = self.sources().iter().map(|leg| leg.captured_amount).sum();
        // A server of format 1 gives the figure only for a payment as a whole.
        let in_all = match self {
            Self::Transaction(transaction) => transaction.captured_amount,
            Self::Saga(_) => None,
        };
        (paid.or(in_all)).filter(|paid| *paid > 0 && self.status() != Status::InProgress)
    }
}
