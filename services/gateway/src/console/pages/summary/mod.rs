//! A transaction in brief. Once it has ended, its amount and parties are those that really moved.

mod parties;

use maud::{Markup, html};
use remit_api::{
    Amount, Currency, FailureCode, Leg, Open, Phase, Saga, SagaId, SagaType, Status, Step,
    Timestamp, Transaction,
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

/// Badges for a reversal's reason, and for a refund or reversal that was forced.
pub fn marks(transaction: &Transaction) -> Markup {
    html! {
        @if let Some(reason) = &transaction.reason { (badge(Tone::Plain, label(reason))) " " }
        @if transaction.force { (badge(Tone::Warning, "Forced")) " " }
    }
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

    pub fn currency_of(&self, leg: &Leg) -> Currency {
        leg.currency.unwrap_or(self.currency())
    }

    pub fn step_currency(&self, step: &Step) -> Currency {
        let leg = self.legs().nth(step.leg.into());
        leg.map_or(self.currency(), |leg| self.currency_of(leg))
    }

    /// Its own, and then the other one of an exchange.
    pub fn currencies(&self) -> impl Iterator<Item = Currency> {
        let other = self.bought().map(|leg| self.currency_of(leg));
        [self.currency()].into_iter().chain(other)
    }

    /// `None` if it has two.
    pub fn sole_currency(&self) -> Option<Currency> {
        self.bought().is_none().then(|| self.currency())
    }

    /// The source in the second currency of an exchange, or of its reversal.
    fn bought(&self) -> Option<&Leg> {
        (self.sources().iter()).find(|leg| self.currency_of(leg) != self.currency())
    }

    /// The sources in its own currency, which add up to its amount.
    fn own_sources(&self) -> impl Iterator<Item = &Leg> {
        (self.sources().iter()).filter(|leg| self.currency_of(leg) == self.currency())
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

    /// Only a transaction has it.
    pub fn reference(&self) -> Option<&str> {
        match self {
            Self::Transaction(transaction) => transaction.reference.as_deref(),
            Self::Saga(_) => None,
        }
    }

    /// [`marks`], which only a transaction has.
    pub fn marks(&self) -> Markup {
        match self {
            Self::Transaction(transaction) => marks(transaction),
            Self::Saga(_) => html! {},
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

    /// What moved, if it has ended and anything did, and otherwise what was asked.
    pub fn shown_amount(&self) -> i64 {
        self.moved().unwrap_or(self.amount().minor_units())
    }

    fn refunded(&self) -> i64 {
        self.own_sources()
            .filter_map(|leg| leg.refunded_amount)
            .sum()
    }

    fn reversed(&self) -> i64 {
        self.own_sources()
            .filter_map(|leg| leg.reversed_amount)
            .sum()
    }

    /// Refunds and reversals that are still open don't count.
    pub fn left_to_give_back(&self) -> i64 {
        self.shown_amount() - self.refunded() - self.reversed()
    }

    /// What its amount alone leaves unsaid: `60.00 of 100.00 captured, 20.00 refunded`.
    pub fn difference(&self) -> Option<String> {
        let (asked, sum) = (self.amount().minor_units(), |it| {
            figure(it, self.currency())
        });
        let mut parts = Vec::new();
        if let Some(leg) = self.bought() {
            let currency = self.currency_of(leg);
            let amount = figure(leg.amount.minor_units(), currency);
            parts.push(format!("for {amount} {currency}"));
        }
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
        match (self.reversed(), self.bought()) {
            (0, _) => {}
            // An exchange goes back only whole.
            (_, Some(_)) => parts.push("reversed".to_owned()),
            (reversed, None) => parts.push(format!("{} reversed", sum(reversed))),
        }
        if self.was_redirected() {
            parts.push("redirected by an operator".to_owned());
        }
        (!parts.is_empty()).then(|| parts.join(", "))
    }

    fn moved(&self) -> Option<i64> {
        let paid: Option<i64> = self.own_sources().map(|leg| leg.captured_amount).sum();
        // A server of format 1 gives the figure only for a payment as a whole.
        let in_all = match self {
            Self::Transaction(transaction) => transaction.captured_amount,
            Self::Saga(_) => None,
        };
        (paid.or(in_all)).filter(|paid| *paid > 0 && self.status() != Status::InProgress)
    }
}
