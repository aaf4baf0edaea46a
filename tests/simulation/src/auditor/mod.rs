//! The model that everything is checked against. It knows nothing of a saga's steps or attempts:
//! only what was asked for, which postings were made together, and what the provider's books say.
//!
//! Every check is an assertion, made at the first moment that it can be.

mod outcomes;
mod refunds;

use remit_account::domain::{Account, Posting};
use remit_contracts::{
    AccountId, Currency, MAX_MINOR_UNITS, Movement, Party, SagaId, SagaSnapshot,
    ledger::{AccountStatus, Action, Book, Run},
};
use remit_orchestrator::domain::Instruction;
use remit_provider::{Call, Operation, Outcome, Unsettled};

use crate::provider::Provider;

struct Wallet {
    id: AccountId,
    owner: String,
    currency: Currency,
    status: AccountStatus,
    balance: i64,
    overdraft: i64,
}

/// A request that was accepted, and what has been seen to come of it.
struct Order {
    id: SagaId,
    asked: Movement,
    /// The payment or transfer that this is a refund of.
    original: Option<SagaId>,
    /// How much is to move, once that is known.
    captured: Option<i64>,
    /// False for a saga of format 1, which books the provider's money to `external`.
    names_provider: bool,
    is_canceled: bool,
    was_declined: bool,
    /// Whether a debit or a capture has happened, even one that was later undone.
    has_taken: bool,
    /// The accounts that operators have named, each with its leg if they gave one.
    resolves: Vec<(Option<u8>, AccountId)>,
    /// Leg, book, and what that book gained.
    postings: Vec<(u8, Book, i64)>,
    outcome: Option<SagaSnapshot>,
}

pub struct Auditor {
    wallets: Vec<Wallet>,
    orders: Vec<Order>,
    money_at_the_start: i64,
}

impl Auditor {
    pub fn new(accounts: &[Account]) -> Self {
        let wallets = accounts.iter().map(|account| Wallet {
            id: account.id,
            owner: account.owner.clone(),
            currency: account.currency,
            status: account.status,
            balance: account.balance,
            overdraft: account.overdraft_limit,
        });
        Self {
            wallets: wallets.collect(),
            orders: Vec::new(),
            money_at_the_start: accounts.iter().map(|account| account.balance).sum(),
        }
    }

    pub fn note_order(&mut self, id: SagaId, asked: &Movement, original: Option<SagaId>) {
        let is_manual = asked.expires_at.is_some();
        self.orders.push(Order {
            id,
            asked: asked.clone(),
            original,
            captured: (!is_manual).then_some(asked.amount.minor_units()),
            names_provider: true,
            is_canceled: false,
            was_declined: false,
            has_taken: false,
            resolves: Vec::new(),
            postings: Vec::new(),
            outcome: None,
        });
    }

    pub fn note_format_1(&mut self, id: SagaId) {
        self.order(id).names_provider = false;
    }

    pub fn note_status(&mut self, id: AccountId, status: AccountStatus) {
        self.wallet(id).status = status;
    }

    /// Only for an instruction that the caller was told was accepted.
    pub fn note_instruction(&mut self, id: SagaId, instruction: Instruction) {
        let order = self.order(id);
        assert!(order.outcome.is_none(), "{id} was instructed after its end");
        match instruction {
            Instruction::Capture { amount } => {
                let held = order.asked.amount;
                let amount = amount.unwrap_or(held);
                assert!(
                    order.captured.is_none() && !order.is_canceled && amount <= held,
                    "{id} was captured twice, after a cancel, or for more than it held"
                );
                order.captured = Some(amount.minor_units());
            }
            Instruction::Cancel => {
                let is_captured = order.asked.expires_at.is_some() && order.captured.is_some();
                assert!(
                    !is_captured && !order.is_canceled,
                    "{id} was canceled twice, or after a capture"
                );
                order.is_canceled = true;
            }
            Instruction::Resolve { account_id, leg } => order.resolves.push((leg, account_id)),
            Instruction::Retry => {}
        }
    }

    pub fn check_posting(&mut self, posting: &Posting) {
        let order = self.order(posting.saga_id);
        let is_source = usize::from(posting.leg) < order.asked.sources.len();
        assert!(
            order.outcome.is_none(),
            "money moved after its saga ended: {posting:?}"
        );
        assert!(
            !order.is_canceled,
            "money moved after a cancel: {posting:?}"
        );
        assert_eq!(
            posting.currency,
            order.asked.money(posting.leg).currency,
            "not the currency that was asked for: {posting:?}"
        );
        order.has_taken = true;
        (order.postings).push((posting.leg, posting.book, posting.amount));

        // A source is either untouched or out by its share. A destination is either untouched or
        // paid its share. There is nothing in between, and nothing beyond.
        let (share, gain) = (order.share(posting.leg), order.gain(posting.leg, None));
        let once = if is_source { -share } else { share };
        assert!(
            gain == 0 || gain == once,
            "a leg moved twice, or by the wrong amount: {posting:?}"
        );
        let paid_out: i64 = order.postings.iter().map(|(_, _, amount)| amount).sum();
        assert!(paid_out <= 0, "paid out more than came in: {posting:?}");

        if let Book::Account(id) = posting.book {
            let wallet = self.wallet(id);
            wallet.balance += posting.amount;
            assert_eq!(
                posting.balance_after,
                Some(wallet.balance),
                "a statement shows the wrong balance: {posting:?}"
            );
            assert_eq!(
                wallet.status,
                AccountStatus::Active,
                "money moved on an account that is not active: {posting:?}"
            );
            assert_eq!(
                wallet.currency, posting.currency,
                "not the account's currency: {posting:?}"
            );
        }
    }

    /// A run moves all of its legs or none. `postings` are those of the commit that applied it.
    pub fn check_run(&self, id: SagaId, run: &Run, postings: &[Posting]) {
        let moves_money = |action| !matches!(action, Action::Reserve | Action::Release);
        let to_move = run.steps().iter().filter(|step| moves_money(step.action));
        let moved = postings.iter().map(|posting| posting.leg);
        assert!(
            postings.is_empty() || moved.eq(to_move.map(|step| step.leg)),
            "a run of {id} moved only some of its legs: {postings:?}"
        );
    }

    pub fn check_account(&mut self, account: &Account) {
        let wallet = self.wallet(account.id);
        assert_eq!(
            account.balance, wallet.balance,
            "not the sum of its entries: {account:?}"
        );
        assert!(
            (0..=wallet.balance + wallet.overdraft).contains(&account.reserved),
            "overdrawn: {account:?}"
        );
        assert!(wallet.balance <= MAX_MINOR_UNITS, "too full: {account:?}");
    }

    pub fn check_call(
        &mut self,
        call: &Call,
        result: &Result<Outcome, Unsettled>,
        provider: &Provider,
    ) {
        let order = self.order(call.saga_id);
        let holder = match &order.asked.leg(call.leg).party {
            Party::Card { payment_method, .. } => payment_method,
            Party::ConnectedAccount { connected_account } => connected_account,
            _ => panic!("the provider has nothing to do with this leg: {call:?}"),
        };
        assert_eq!(provider.holder(call), holder, "another's money: {call:?}");
        order.was_declined |= matches!(result, Ok(Outcome::Refused { .. }));
        order.has_taken |= matches!(call.operation, Operation::Capture { .. });

        // The ledger never counts on money that the provider doesn't have: it books a capture
        // afterwards, and a payout beforehand.
        assert!(
            provider.gain(call.saga_id, call.leg)
                <= order.gain(call.leg, Some(order.book(call.leg))),
            "the provider paid what the ledger had not booked out: {call:?}"
        );
    }

    fn order(&mut self, id: SagaId) -> &mut Order {
        let order = self.orders.iter_mut().find(|order| order.id == id);
        order.expect("money moves only for a request that was accepted")
    }

    fn wallet(&mut self, id: AccountId) -> &mut Wallet {
        let wallet = self.wallets.iter_mut().find(|wallet| wallet.id == id);
        wallet.expect("only an account that exists is changed")
    }
}

impl Order {
    /// A leg's part of the captured amount, which fills each side's legs from first to last.
    fn share(&self, leg: u8) -> i64 {
        let (sources, leg) = (&self.asked.sources, usize::from(leg));
        let (side, place) = match leg.checked_sub(sources.len()) {
            None => (sources, leg),
            Some(place) => (&self.asked.destinations, place),
        };
        let (mut left, mut share) = (self.captured.unwrap_or(0), 0);
        for leg in &side[..=place] {
            share = left.min(leg.amount.minor_units());
            left -= share;
        }
        share
    }

    /// The book of the leg's own party.
    fn book(&self, leg: u8) -> Book {
        match self.asked.leg(leg).party {
            Party::Account { account_id } => Book::Account(account_id),
            Party::Card { .. } | Party::ConnectedAccount { .. } if self.names_provider => {
                Book::Provider
            }
            Party::Card { .. } | Party::ConnectedAccount { .. } | Party::External => Book::External,
        }
    }

    /// What one book has gained by a leg, or all books together.
    fn gain(&self, leg: u8, book: Option<Book>) -> i64 {
        let mut gain = 0;
        for (of_leg, on_book, amount) in &self.postings {
            if *of_leg == leg && book.is_none_or(|book| book == *on_book) {
                gain += amount;
            }
        }
        gain
    }
}
