//! One account's side of a transaction.

use remit_api::{AccountActivity, Direction, Leg, Transaction};
use remit_contracts::{AccountId, Status, inspection::DisplayName, ledger::AccountKind};

pub struct Side {
    row: AccountActivity,
    /// The account on the other side, if there is exactly one.
    pub counterparty: Option<AccountId>,
    is_by_customer: bool,
}

impl Side {
    pub fn of(account: AccountId, transaction: Transaction) -> Self {
        let is_own = |leg: &&Leg| leg.account_id() == Some(account);
        let Transaction {
            sources,
            destinations,
            ..
        } = &transaction;
        let (direction, legs, others) = match sources.iter().find(is_own) {
            Some(_) => (Direction::Out, sources, destinations),
            None => (Direction::In, destinations, sources),
        };
        let share = |leg: &Leg| match (transaction.status, leg.captured_amount) {
            (Status::Completed, Some(moved)) => moved,
            _ => leg.amount.minor_units(),
        };
        let currency_of = |leg: &Leg| leg.currency.unwrap_or(transaction.currency);
        let currency = legs
            .iter()
            .find(is_own)
            .map_or(transaction.currency, currency_of);
        let others = others.iter().filter(|leg| currency_of(leg) == currency);
        let mut others = others.map(|leg| leg.redirected_to.or(leg.account_id()));
        let first = others.next().flatten();
        Self {
            counterparty: first.filter(|_| others.all(|other| other == first)),
            is_by_customer: transaction.customer.is_some(),
            row: AccountActivity {
                transaction_id: transaction.id,
                kind: transaction.kind.clone(),
                status: transaction.status,
                direction: direction.into(),
                amount: legs.iter().filter(is_own).map(share).sum(),
                currency,
                description: transaction.description.clone(),
                counterparty_name: None,
                created_at: transaction.created_at,
            },
        }
    }

    /// A customer must not learn of an internal account by trying to pay it.
    pub fn named(self, names: &[DisplayName]) -> AccountActivity {
        let name = names
            .iter()
            .find(|it| Some(it.account_id) == self.counterparty);
        let name = name.filter(|it| !self.is_by_customer || it.kind == AccountKind::Customer);
        AccountActivity {
            counterparty_name: name.map(|it| it.name.clone()),
            ..self.row
        }
    }
}
