//! Carries out saga commands on the accounts and legs that they touch.
//!
//! Every rule looks at the leg's record first. A repeat changes nothing and gets the answer that
//! the original got, whatever has happened to the account since. A command that differs from the
//! record in account, currency or amount is no repeat, and gets `LEDGER_CONFLICT`.

mod payouts;
mod runs;
mod sources;
mod terms;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use remit_api::EntryKind;
use remit_contracts::{
    AccountId, Currency, Failure, FailureCode, SagaId, Timestamp,
    ledger::{Action, Book, Command, Outcome, Reply},
};

use super::{Account, Leg, Moment, Refusal};

/// A double-entry posting: `book` gains `amount`, and the transit book loses it. Transit holds a
/// saga's money between its debits and its credits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Posting {
    pub saga_id: SagaId,
    pub leg: u8,
    pub book: Book,
    pub kind: EntryKind,
    pub amount: i64,
    pub currency: Currency,
    /// Settlement keeps no running balance: every topup would have to lock it.
    pub balance_after: Option<i64>,
    pub counterparty: Option<AccountId>,
    pub description: Option<String>,
    pub created_at: Timestamp,
}

/// The part of the ledger that a batch of commands needs, and what they have changed in it.
#[derive(Clone, Debug, Default)]
pub struct Ledger {
    accounts: HashMap<AccountId, Account>,
    legs: BTreeMap<(SagaId, u8), Leg>,
    changed_accounts: BTreeSet<AccountId>,
    changed_legs: BTreeSet<(SagaId, u8)>,
    postings: Vec<Posting>,
}

/// One command, and the saga and moment that it is carried out for.
#[derive(Clone, Copy)]
struct CommandContext<'a> {
    saga_id: SagaId,
    command: &'a Command,
    at: Moment,
}

/// The book that the command was applied to, or why the command failed.
type CommandResult = Result<Book, Failure>;

impl Ledger {
    /// Needs every account that the commands name, and every leg of their sagas.
    pub fn new(
        accounts: impl IntoIterator<Item = Account>,
        legs: impl IntoIterator<Item = ((SagaId, u8), Leg)>,
    ) -> Self {
        Self {
            accounts: accounts
                .into_iter()
                .map(|account| (account.id, account))
                .collect(),
            legs: legs.into_iter().collect(),
            ..Self::default()
        }
    }

    fn apply_step(&mut self, saga_id: SagaId, command: &Command, at: Moment) -> Reply {
        let context = CommandContext {
            saga_id,
            command,
            at,
        };
        let leg = self.legs.get(&(saga_id, command.leg)).cloned();
        let answer = match command.action {
            Action::Reserve => self.reserve(context, leg),
            Action::Release => self.release(context, leg),
            Action::Debit => self.debit(context, leg),
            Action::Refund => self.refund(context, leg),
            Action::Credit => self.credit(context, leg),
            Action::Reverse => self.reverse(context, leg),
        };
        Reply {
            action: command.action,
            leg: command.leg,
            attempt: command.attempt,
            outcome: match answer {
                // As in the leg's record, so that a repeat gets the very same reply.
                Ok(book) => Outcome::Completed(book.account_id().into()),
                Err(failure) => Outcome::Failed(failure),
            },
        }
    }

    pub fn account(&self, id: AccountId) -> Option<&Account> {
        self.accounts.get(&id)
    }

    pub fn changed_accounts(&self) -> impl Iterator<Item = &Account> + Clone {
        self.changed_accounts.iter().map(|id| &self.accounts[id])
    }

    pub fn changed_legs(&self) -> impl Iterator<Item = ((SagaId, u8), &Leg)> + Clone {
        self.changed_legs.iter().map(|key| (*key, &self.legs[key]))
    }

    pub fn new_postings(&self) -> &[Posting] {
        &self.postings
    }

    /// What a saga has paid in and not yet had paid out.
    pub fn in_transit(&self, saga_id: SagaId, currency: Currency) -> i64 {
        let in_currency = (self.legs_of(saga_id)).filter(|(_, leg)| leg.currency == currency);
        in_currency.map(|(_, leg)| leg.in_transit()).sum()
    }

    fn legs_of(&self, saga_id: SagaId) -> impl Iterator<Item = (&(SagaId, u8), &Leg)> {
        self.legs.range((saga_id, 0)..=(saga_id, u8::MAX))
    }

    /// Applies `rule` to the book's account. A settlement book stands for money outside Remit, so
    /// it has no account and never refuses.
    fn change(
        &mut self,
        book: Book,
        rule: impl FnOnce(&mut Account) -> Result<(), Refusal>,
    ) -> CommandResult {
        if let Book::Account(id) = book {
            let account = self
                .accounts
                .get_mut(&id)
                .ok_or_else(|| Refusal::NotFound.by(id))?;
            rule(account).map_err(|refusal| refusal.by(id))?;
            account.revision += 1;
            self.changed_accounts.insert(id);
        }
        Ok(book)
    }

    /// Records a move that [`Ledger::change`] has just made on the command's book.
    fn post(&mut self, context: CommandContext<'_>, kind: EntryKind, amount: i64) {
        let CommandContext {
            saga_id,
            command,
            at: Moment { now, .. },
        } = context;
        let mut account = command
            .book
            .account_id()
            .and_then(|id| self.accounts.get_mut(&id));
        self.postings.push(Posting {
            saga_id,
            leg: command.leg,
            book: command.book,
            kind,
            amount,
            currency: command.currency,
            counterparty: command.counterparty,
            description: command.description.clone(),
            created_at: account
                .as_mut()
                .map_or(now, |account| account.next_entry_time(now)),
            balance_after: account.map(|account| account.balance),
        });
    }

    fn record(&mut self, context: CommandContext<'_>, leg: Leg) {
        let key = (context.saga_id, context.command.leg);
        self.legs.insert(key, leg);
        self.changed_legs.insert(key);
    }
}

/// The failure for a command that contradicts the leg's state or terms. It is never stored.
fn conflict(reason: impl Into<String>) -> Failure {
    Failure::new(FailureCode::LedgerConflict, reason)
}

fn out_of_turn(context: CommandContext<'_>, leg: Option<&Leg>) -> Failure {
    let action = context.command.action;
    match leg {
        Some(leg) => conflict(format!("can't {action} a leg whose state is {}", leg.state)),
        None => conflict(format!(
            "can't {action} a leg that the ledger has no record of"
        )),
    }
}
