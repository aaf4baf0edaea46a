//! The account service, around `remit_account::domain`.

use std::collections::BTreeMap;

use remit_account::domain::{Account, EntryKind, Ledger, Leg, LegState, QueueClock};
use remit_contracts::{
    AccountId, Currency, FailureCode, MAX_MINOR_UNITS, Message, SagaId, Service, Timestamp,
    ledger::{AccountEvent, AccountKind, AccountStatus, Action, Book, Command, Reply, Run},
};
use uuid::Uuid;

use crate::{broker::AnyMessage, coverage::CoveragePoint::*, world::World};

const fn account(number: u128) -> AccountId {
    AccountId(Uuid::from_u128(0xacc0 + number))
}

pub const ADA: AccountId = account(1);
pub const BOB: AccountId = account(2);
/// Has an overdraft.
pub const CAROL: AccountId = account(3);
pub const SHOP: AccountId = account(4);
pub const EMPTY: AccountId = account(5);
/// Close to the limit on a balance.
pub const FULL: AccountId = account(6);
pub const IN_YEN: AccountId = account(7);
/// Where operators send what can go nowhere else. It is never closed.
pub const SUSPENSE: AccountId = account(8);
pub const NOBODY: AccountId = account(9);
/// This and the two pools are internal accounts.
pub const FEES: AccountId = account(10);
pub const EURO_POOL: AccountId = account(11);
/// Also where operators send yen. It is never closed either.
pub const YEN_POOL: AccountId = account(12);
/// Takes the bank's entries that belong nowhere. It may be frozen, but is never closed.
pub const BANK_SUSPENSE: AccountId = account(13);

pub fn yen() -> Currency {
    "JPY".parse().expect("a currency")
}

pub fn euro() -> Currency {
    "EUR".parse().expect("a currency")
}

pub struct Accounts {
    accounts: Vec<Account>,
    legs: BTreeMap<SagaId, BTreeMap<u8, Leg>>,
    /// In memory, so a crash loses it.
    pub queue_clock: QueueClock,
}

impl Accounts {
    pub fn open(now: Timestamp) -> Self {
        let accounts = [
            (ADA, "ada", euro(), 1000, 0),
            (BOB, "bob", euro(), 600, 0),
            (CAROL, "carol", euro(), 100, 500),
            (SHOP, "shop", euro(), 200, 0),
            (EMPTY, "ada", euro(), 0, 0),
            (FULL, "bank", euro(), MAX_MINOR_UNITS - 150, 0),
            (IN_YEN, "ada", yen(), 1000, 0),
            (SUSPENSE, "bank", euro(), 1, 0),
            (FEES, "ada", euro(), 0, 0),
            (EURO_POOL, "bank", euro(), 0, 0),
            (YEN_POOL, "bank", yen(), 5000, 0),
            (BANK_SUSPENSE, "bank", euro(), 0, 1_000_000),
        ];
        let accounts = accounts.map(|(id, owner, currency, balance, overdraft)| Account {
            balance,
            kind: match [FEES, EURO_POOL, YEN_POOL, BANK_SUSPENSE].contains(&id) {
                true => AccountKind::Internal,
                false => AccountKind::Customer,
            },
            ..Account::open(id, owner.to_owned(), currency, overdraft, now)
        });
        Self {
            accounts: accounts.into(),
            legs: BTreeMap::new(),
            queue_clock: QueueClock::default(),
        }
    }

    pub fn all(&self) -> &[Account] {
        &self.accounts
    }

    pub fn find(&self, id: AccountId) -> Option<&Account> {
        self.accounts.iter().find(|account| account.id == id)
    }

    pub fn has_holds(&self, saga: SagaId) -> bool {
        self.legs_of(saga)
            .any(|(_, leg)| leg.state == LegState::Held)
    }

    fn find_mut(&mut self, id: AccountId) -> Option<&mut Account> {
        self.accounts.iter_mut().find(|account| account.id == id)
    }

    pub fn legs_of(&self, saga: SagaId) -> impl Iterator<Item = (&u8, &Leg)> {
        self.legs.get(&saga).into_iter().flatten()
    }

    /// Loads only what the real store would, so that a rule that needs more fails here too.
    pub fn load(&self, saga: SagaId, run: &Run) -> Ledger {
        let named = run.steps().iter().flat_map(Command::accounts);
        let legs = self.legs_of(saga);
        Ledger::new(
            named.filter_map(|id| self.find(id).cloned()),
            legs.map(|(number, leg)| ((saga, *number), leg.clone())),
        )
    }

    /// Saves only what the ledger reports as changed, as the real store does.
    fn save(&mut self, ledger: &Ledger) {
        for changed in ledger.changed_accounts() {
            let account = self.find_mut(changed.id).expect("it was loaded");
            account.clone_from(changed);
        }
        for ((saga, number), leg) in ledger.changed_legs() {
            let legs = self.legs.entry(saga).or_default();
            legs.insert(number, leg.clone());
        }
    }
}

impl World {
    pub fn apply_run(&mut self, message: &Message<Run>) {
        let (saga, run) = (message.saga_id(), &message.data);
        let now = self.events.clock(Service::Account);
        let mut ledger = self.accounts.load(saga, run);
        self.accounts.queue_clock.note_batch(message.time, now);
        let replies = ledger.apply(saga, run, self.accounts.queue_clock.moment_of(message.time));
        self.look_at_debts(run, &ledger);
        self.accounts.save(&ledger);

        for posting in ledger.new_postings() {
            self.auditor.check_posting(posting);
        }
        for account in ledger.changed_accounts() {
            self.auditor.check_account(account, Some(saga));
        }
        self.auditor.check_run(saga, run, ledger.new_postings());
        match run.steps() {
            [only] => self.look_at_command(saga, only, &ledger),
            _ => self.look_at_run(saga, run, &replies, &ledger),
        }
        let (sent, answer) = ((now, Some(message.time)), AccountEvent::answering(replies));
        self.publish(AnyMessage::AccountEvent, saga, sent, answer);
    }

    /// Returns whether the status did change.
    pub fn change_status(&mut self, account_id: AccountId, status: AccountStatus) -> bool {
        let mut has_changed = false;
        self.transact(Service::Account, |world| {
            let account = world.accounts.find_mut(account_id);
            has_changed = account.is_some_and(|it| it.change_status(status, None).is_ok());
            if has_changed {
                world.auditor.note_status(account_id, status);
                let event = AccountEvent::StatusChanged {
                    account_id,
                    status,
                    by: "olga".to_owned(),
                    reason: None,
                };
                let sent = (world.events.clock(Service::Account), None);
                world.publish(AnyMessage::AccountEvent, SagaId(account_id.0), sent, event);
            }
        });
        has_changed
    }

    fn look_at_debts(&mut self, run: &Run, ledger: &Ledger) {
        let is_forced = run.first().force.is_some();
        for after in ledger.changed_accounts() {
            let before = self.accounts.find(after.id).expect("it was loaded");
            let (seen, is_debited) = (&mut self.coverage, after.balance < before.balance);
            seen.add_if(after.debt > before.debt, DebtMade);
            seen.add_if(before.debt > 0 && after.debt == 0, DebtRepaid);
            seen.add_if(
                before.debt > 0 && is_debited && !is_forced,
                HoldCapturedDespiteADebt,
            );
            seen.add_if(
                after.status == AccountStatus::Frozen && is_debited,
                FrozenAccountForced,
            );
        }
    }

    fn look_at_run(&mut self, saga: SagaId, run: &Run, replies: &[Reply], ledger: &Ledger) {
        let (first, now) = (run.first(), self.events.clock(Service::Account));
        let is_repeat = ledger.changed_legs().next().is_none();
        let last = replies.last().expect("a run gets a reply");
        let refused_by = last.failure().and_then(|failure| failure.account_id);
        let could_pay_now = (refused_by.and_then(|id| self.accounts.find(id))).is_some_and(|it| {
            it.id == first.book.account_id().unwrap_or(NOBODY)
                && it.available() >= first.amount.minor_units()
        });
        let is_late = first.deadline.is_some_and(|deadline| deadline <= now);
        let has_tombstone =
            (self.accounts.legs_of(saga)).any(|(_, leg)| leg.state == LegState::Tombstone);
        self.coverage
            .add(match (last.failure().map(|it| it.code), is_repeat) {
                (None, false) => RunApplied,
                (None, true) if is_late => AppliedRunRepeatedPastItsDeadline,
                (Some(FailureCode::TimedOut), false) => RunMissedItsDeadline,
                (Some(FailureCode::LedgerConflict), _) if has_tombstone => ReleaseOvertookARun,
                (Some(FailureCode::InsufficientFunds), true) if could_pay_now => {
                    RefusedRunRepeatedAfterATopup
                }
                (Some(FailureCode::AccountFrozen), false) if last.action != Action::Reserve => {
                    FreezeOvertookARun
                }
                _ => return,
            });
    }

    fn look_at_command(&mut self, saga: SagaId, command: &Command, ledger: &Ledger) {
        let legs = self.accounts.legs.get(&saga);
        let leg = legs.and_then(|legs| legs.get(&command.leg));
        let is_tombstone = leg.is_some_and(|leg| leg.state == LegState::Tombstone);
        let is_undo = (ledger.new_postings().iter()).any(|it| it.kind == EntryKind::Reversal);
        self.coverage.add(match (command.action, command.book) {
            (Action::Reserve, _) if is_tombstone => ReserveMetItsTombstone,
            _ if ledger.changed_legs().next().is_none() => SameIntentUnderANewId,
            (Action::Reverse, _) => PayoutReversed,
            (Action::Refund, Book::Account(_)) if is_undo => DebitUndone,
            _ => return,
        });
    }
}
