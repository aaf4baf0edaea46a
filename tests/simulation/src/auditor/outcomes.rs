//! Checks that a `completed` or `failed` status matches the money when first reported, and never
//! changes afterwards.

use remit_account::domain::Account;
use remit_api::Transaction;
use remit_contracts::{FailureCode, Party, SagaSnapshot, SagaType, Status, ledger::Book};

use super::{Auditor, Order};
use crate::provider::Provider;

impl Auditor {
    pub fn check_snapshot(
        &mut self,
        snapshot: &SagaSnapshot,
        has_holds: bool,
        provider: &Provider,
    ) {
        let (id, order) = (snapshot.saga_id, self.order(snapshot.saga_id));
        if let Some(outcome) = &order.outcome {
            return assert_eq!(snapshot, outcome, "an outcome changed");
        }
        if snapshot.status == Status::InProgress {
            return;
        }
        assert!(!has_holds, "{id} ended with money on hold");
        order.outcome = Some(snapshot.clone());
        order.check_reason(snapshot);
        order.check_money(snapshot.status, provider);

        if let Some(customer) = order.asked.customer.clone().filter(|_| order.has_taken) {
            for source in order.asked.sources.clone() {
                let owner = source.party.account_id().map(|id| &self.wallet(id).owner);
                assert_eq!(owner, Some(&customer), "{id} took another's money");
            }
        }
    }

    pub fn check_the_end(
        &mut self,
        accounts: &[Account],
        shown: &[Transaction],
        provider: &Provider,
    ) {
        assert_eq!(shown.len(), self.orders.len(), "a request was lost");
        for (order, shown) in self.orders.iter().zip(shown) {
            let id = order.id;
            let Some(outcome) = &order.outcome else {
                panic!("{id} was accepted, and never ended");
            };
            // Again, since a late request could have reached the provider after the end.
            order.check_money(outcome.status, provider);
            assert_eq!(
                (shown.id, shown.status, &shown.failure),
                (id, outcome.status, &outcome.failure.clone().map(Into::into)),
                "a transaction doesn't show its saga's outcome"
            );
            let mut received = 0;
            for (leg, payee) in (order.asked.sources.len() as u8..).zip(&shown.destinations) {
                let gain = order.gain(leg, Some(order.book(leg)));
                assert!(
                    payee.captured_amount.is_none_or(|shown| shown == gain),
                    "{id} doesn't show what leg {leg} received"
                );
                received += order.gain(leg, None);
            }
            assert!(
                shown.captured_amount.is_none_or(|shown| shown == received),
                "{id} doesn't show what its payees received"
            );
            self.check_shown_refunds(shown);
        }
        for account in accounts {
            self.check_account(account, None);
            assert_eq!(account.reserved, 0, "a hold is orphaned: {account:?}");
        }

        let postings = self.orders.iter().flat_map(|order| &order.postings);
        let to_outside = postings.filter(|(_, book, _)| book.is_settlement());
        let outside: i64 = to_outside.map(|(_, _, amount)| amount).sum();
        let inside: i64 = accounts.iter().map(|account| account.balance).sum();
        assert_eq!(
            inside + outside,
            self.money_at_the_start,
            "money was made or lost"
        );
    }
}

impl Order {
    fn check_reason(&self, outcome: &SagaSnapshot) {
        let code = outcome.failure.as_ref().map(|failure| failure.code);
        let is_uncaptured = self.captured.is_none();
        let is_true = match code {
            _ if self.is_canceled => code == Some(FailureCode::Canceled) && !self.has_taken,
            None => outcome.status == Status::Completed && !is_uncaptured,
            Some(FailureCode::Canceled) => self.is_withdrawn,
            Some(FailureCode::HoldExpired) => is_uncaptured && !self.has_taken,
            // A saga may time out only before any money is taken. After that it must keep retrying.
            Some(FailureCode::TimedOut) => !self.has_taken,
            Some(FailureCode::ProviderDeclined) => self.was_declined,
            Some(_) => true,
        };
        assert!(
            is_true,
            "a saga ended for a reason that can't be true: {outcome:?}"
        );

        if self.asked.kind == SagaType::Payment && code.is_none() {
            let shares = (0..self.asked.sources.len() as u8).map(|leg| (leg, self.share(leg)));
            let told = outcome.captured.iter();
            let told = told.map(|source| (source.leg, source.amount.minor_units()));
            let is_right = shares.filter(|(_, share)| *share > 0).eq(told);
            assert!(is_right, "not what was captured: {outcome:?}");
        }
    }

    fn check_money(&self, status: Status, provider: &Provider) {
        let id = self.id;
        assert!(
            !provider.has_open_business(id),
            "{id} ended with an authorization or a payout open at the provider"
        );
        let is_payee = |leg: &u8| usize::from(*leg) >= self.asked.sources.len();
        assert!(
            status == Status::Completed
                || !(self.postings.iter())
                    .any(|(leg, book, _)| is_payee(leg) && !book.is_settlement()),
            "{id} failed after it had paid an account"
        );
        for (leg, asked) in (0..).zip(self.asked.legs()) {
            let is_source = usize::from(leg) < self.asked.sources.len();
            let own = self.book(leg);
            let (to_own, to_all) = (self.gain(leg, Some(own)), self.gain(leg, None));
            let due = match (status, is_source) {
                (Status::Completed, true) => -self.share(leg),
                (Status::Completed, false) => self.share(leg),
                _ => 0,
            };
            assert_eq!(to_all, due, "{id} is {status}, but not its leg {leg}");

            let mut named = (self.resolves.iter()).filter(|(on, _)| on.is_none_or(|on| on == leg));
            assert!(
                to_own == to_all
                    || named.any(|(_, account)| {
                        self.gain(leg, Some(Book::Account(*account))) == self.share(leg)
                            && to_own == to_all - self.share(leg)
                    }),
                "leg {leg} of {id} went to an account that nobody named"
            );
            // A reversal books what has happened at the provider by other means.
            if matches!(
                asked.party,
                Party::Card { .. } | Party::ConnectedAccount { .. }
            ) && self.asked.kind != SagaType::Reversal
            {
                assert_eq!(
                    provider.gain(id, leg),
                    to_own,
                    "the provider's books differ from ours on leg {leg} of {id}"
                );
            }
        }
    }
}
