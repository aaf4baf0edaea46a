//! The model that everything is checked against. It knows nothing of a saga's steps or attempts:
//! only what was asked for, which postings were made together, and what the provider's books say.
//!
//! Every check is an assertion, made at the first moment that it can be.

mod bank;
mod outcomes;
mod refunds;

use remit_account::domain::{Account, Posting};
use remit_api::{LegAmount, Portion, ReversalReason};
use remit_contracts::{
    AccountId, Currency, Force, MAX_MINOR_UNITS, Movement, Party, SagaId, SagaSnapshot, SagaType,
    ledger::{AccountKind, AccountStatus, Action, Book, Run},
};
use remit_orchestrator::domain::Instruction;
use remit_provider::{Call, Operation, Outcome, Unsettled};
use remit_transaction::domain::Request;

use crate::provider::Provider;

struct Wallet {
    id: AccountId,
    owner: String,
    currency: Currency,
    status: AccountStatus,
    balance: i64,
    overdraft: i64,
    kind: AccountKind,
    /// By how much it was short after its last change.
    debt: i64,
}

/// A request that was accepted, and what has been seen to come of it.
struct Order {
    id: SagaId,
    asked: Movement,
    /// The transaction that this is a refund or reversal of.
    original: Option<SagaId>,
    reason: Option<ReversalReason>,
    /// How much is to move, once that is known.
    captured: Option<i64>,
    /// What each destination gets of that.
    payouts: Vec<i64>,
    /// False for a saga of format 1, which books the provider's money to `external`.
    names_provider: bool,
    is_canceled: bool,
    /// Whether the bank rail has started it, to move an entry's money.
    is_for_an_entry: bool,
    /// This and the next are for a withdrawal to a bank account: whether it was canceled or voided.
    is_withdrawn: bool,
    is_filed: bool,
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
            kind: account.kind,
            debt: 0,
        });
        Self {
            wallets: wallets.collect(),
            orders: Vec::new(),
            money_at_the_start: accounts.iter().map(|account| account.balance).sum(),
        }
    }

    pub fn note_order(&mut self, request: &Request) {
        let asked = &request.movement;
        let is_manual = asked.expires_at.is_some();
        let payouts = asked
            .destinations
            .iter()
            .map(|leg| leg.amount.minor_units());
        self.orders.push(Order {
            id: request.id,
            asked: asked.clone(),
            original: request.original_id,
            reason: request.reason,
            payouts: payouts.collect(),
            captured: (!is_manual).then_some(asked.amount.minor_units()),
            names_provider: true,
            is_canceled: false,
            is_for_an_entry: request.reference.is_some(),
            is_withdrawn: false,
            is_filed: false,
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

    /// Only for an instruction that the caller was told was accepted. For a capture, `payouts` are
    /// what the saga says that each destination gets.
    pub fn note_instruction(&mut self, id: SagaId, instruction: &Instruction, payouts: Vec<i64>) {
        let order = self.order(id);
        assert!(order.outcome.is_none(), "{id} was instructed after its end");
        match instruction {
            Instruction::Capture(portion) => {
                assert!(
                    order.captured.is_none() && !order.is_canceled,
                    "{id} was captured twice, or after a cancel"
                );
                order.check_capture(portion, &payouts);
                order.captured = Some(payouts.iter().sum());
                order.payouts = payouts;
            }
            Instruction::Cancel => {
                let is_captured = order.asked.expires_at.is_some() && order.captured.is_some();
                assert!(
                    !is_captured && !order.is_canceled,
                    "{id} was canceled twice, or after a capture"
                );
                order.is_canceled = true;
            }
            Instruction::Resolve { account_id, leg } => order.resolves.push((*leg, *account_id)),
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
        let in_currency = (order.postings.iter())
            .filter(|(leg, ..)| order.asked.money(*leg).currency == posting.currency);
        let paid_out: i64 = in_currency.map(|(_, _, amount)| amount).sum();
        assert!(paid_out <= 0, "paid out more than came in: {posting:?}");

        let ignores_freezes = order.asked.force == Some(Force::EvenIfShortOrFrozen);
        // Where an operator redirects money is not the customer's doing.
        let is_a_customers = order.asked.customer.is_some() && order.resolves.is_empty();
        if let Book::Account(id) = posting.book {
            let wallet = self.wallet(id);
            wallet.balance += posting.amount;
            assert_eq!(
                posting.balance_after,
                Some(wallet.balance),
                "a statement shows the wrong balance: {posting:?}"
            );
            assert!(
                wallet.status == AccountStatus::Active
                    || (wallet.status == AccountStatus::Frozen && ignores_freezes),
                "money moved on an account that is not active: {posting:?}"
            );
            assert!(
                !is_a_customers || wallet.kind == AccountKind::Customer,
                "a customer reached an internal account: {posting:?}"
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

    /// `changed_by` is the saga whose command has just changed it.
    pub fn check_account(&mut self, account: &Account, changed_by: Option<SagaId>) {
        let is_forced = changed_by.is_some_and(|id| self.order(id).asked.force.is_some());
        let wallet = self.wallet(account.id);
        assert_eq!(
            account.balance, wallet.balance,
            "not the sum of its entries: {account:?}"
        );
        let debt = (account.reserved - wallet.balance - wallet.overdraft).max(0);
        assert!(
            account.reserved >= 0 && (debt <= wallet.debt || is_forced),
            "overdrawn: {account:?}"
        );
        assert_eq!(account.debt, debt, "the database would refuse {account:?}");
        wallet.debt = debt;
        assert!(wallet.balance <= MAX_MINOR_UNITS, "too full: {account:?}");
    }

    pub fn check_call(
        &mut self,
        call: &Call,
        result: &Result<Outcome, Unsettled>,
        provider: &Provider,
    ) {
        let order = self.order(call.saga_id);
        assert_ne!(
            order.asked.kind,
            SagaType::Reversal,
            "a reversal asked the provider"
        );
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
    fn check_capture(&self, portion: &Portion, payouts: &[i64]) {
        let (held, sum) = (self.asked.amount.minor_units(), payouts.iter().sum::<i64>());
        let legs = (self.asked.sources.len() as u8..).zip(self.payouts.iter().zip(payouts));
        for (leg, (&asked, &paid)) in legs {
            let is_right = match portion {
                Portion::All => paid == asked,
                Portion::ProRata(amount) => {
                    sum == amount.minor_units() && (paid * held - asked * sum).abs() < held
                }
                Portion::ByLeg(named) => paid == named_for(leg, named),
            };
            assert!(is_right && paid <= asked, "{payouts:?} is not {portion:?}");
        }
    }

    /// A leg's part of the captured amount, which fills the sources from first to last.
    fn share(&self, leg: u8) -> i64 {
        let (sources, leg) = (&self.asked.sources, usize::from(leg));
        let Some(mut left) = self.captured else {
            return 0;
        };
        if let Some(place) = leg.checked_sub(sources.len()) {
            return self.payouts[place];
        }
        if self.asked.expires_at.is_none() {
            return sources[leg].amount.minor_units();
        }
        let mut share = 0;
        for leg in &sources[..=leg] {
            share = left.min(leg.amount.minor_units());
            left -= share;
        }
        share
    }

    /// The book of the leg's own party.
    fn book(&self, leg: u8) -> Book {
        match self.asked.leg(leg).party {
            Party::Account { account_id } => Book::Account(account_id),
            Party::BankAccount {
                bank_account_id, ..
            } => Book::Bank(bank_account_id),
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

fn named_for(leg: u8, named: &[LegAmount]) -> i64 {
    let its_own = named.iter().filter(|it| it.leg == leg);
    its_own.map(|it| it.amount.minor_units()).sum()
}
