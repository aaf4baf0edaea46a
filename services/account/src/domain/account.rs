//! The rules for one account: holds, debits, credits and changes of status.

use chrono::TimeDelta;
use remit_contracts::{
    AccountId, Amount, Currency, Failure, FailureCode, Force, MAX_MINOR_UNITS, Timestamp,
    ledger::{AccountKind, AccountStatus, Command},
};

/// Every figure stays within a few times 2^53, far inside an `i64`; overflow would panic.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Account {
    pub id: AccountId,
    pub owner: String,
    pub kind: AccountKind,
    pub currency: Currency,
    pub status: AccountStatus,
    pub balance: i64,
    pub reserved: i64,
    pub overdraft_limit: i64,
    /// How far `available` is below zero. Only a forced reserve raises it, and the database refuses
    /// an account whose figures disagree with it.
    pub debt: i64,
    /// Counts changes of status and details.
    pub version: i64,
    /// Counts every change.
    pub revision: i64,
    pub last_posted_at: Timestamp,
}

/// What a command asks of an account.
#[derive(Clone, Copy, Debug)]
pub struct Order {
    pub amount: Amount,
    pub currency: Currency,
    pub force: Option<Force>,
}

impl From<&Command> for Order {
    fn from(command: &Command) -> Self {
        Self {
            amount: command.amount,
            currency: command.currency,
            force: command.force,
        }
    }
}

/// Why an account refuses a command. It never mentions a balance: the caller who reads it may not
/// be the account's owner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the account does not exist")]
    NotFound,
    #[error("the account is frozen")]
    Frozen,
    #[error("the account is closed")]
    Closed,
    #[error("the account is in another currency")]
    CurrencyMismatch,
    #[error("the account does not have enough money available")]
    InsufficientFunds,
    #[error("the account's balance would pass the limit")]
    BalanceLimitExceeded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StatusError {
    #[error("expected version {expected}, but it is now {actual}")]
    VersionConflict { expected: i64, actual: i64 },
    #[error("the account is already {0}")]
    Already(AccountStatus),
    #[error("only an account with no balance and no holds can be closed")]
    NotEmpty,
    #[error("the account is closed, so its texts and metadata can only be cleared")]
    Closed,
    #[error("{0} minor units of overdraft are in use, holds included")]
    OverdraftInUse(i64),
}

impl Account {
    pub fn open(
        id: AccountId,
        owner: String,
        currency: Currency,
        overdraft_limit: i64,
        now: Timestamp,
    ) -> Self {
        Self {
            id,
            owner,
            kind: AccountKind::Customer,
            currency,
            status: AccountStatus::Active,
            balance: 0,
            reserved: 0,
            overdraft_limit,
            debt: 0,
            version: 1,
            revision: 1,
            last_posted_at: now,
        }
    }

    pub fn available(&self) -> i64 {
        self.balance - self.reserved + self.overdraft_limit
    }

    pub fn ensure_usable(&self, order: Order) -> Result<(), Refusal> {
        match self.status {
            AccountStatus::Closed => Err(Refusal::Closed),
            AccountStatus::Frozen if order.force != Some(Force::EvenIfShortOrFrozen) => {
                Err(Refusal::Frozen)
            }
            _ if self.currency != order.currency => Err(Refusal::CurrencyMismatch),
            AccountStatus::Active | AccountStatus::Frozen => Ok(()),
        }
    }

    pub fn reserve(&mut self, order: Order) -> Result<(), Refusal> {
        self.ensure_usable(order)?;
        let shortfall = order.amount.minor_units() - self.available();
        if shortfall > 0 {
            if order.force.is_none() {
                return Err(Refusal::InsufficientFunds);
            }
            if shortfall + self.overdraft_limit > MAX_MINOR_UNITS {
                return Err(Refusal::BalanceLimitExceeded);
            }
            self.debt = shortfall;
        }
        self.reserved += order.amount.minor_units();
        Ok(())
    }

    /// Moves no money, so it works on a frozen account too.
    pub fn release(&mut self, held: Amount) {
        self.reserved -= held.minor_units();
        self.repay(held.minor_units());
    }

    /// Takes the order's amount out of a hold, and frees the rest of it. A debt doesn't stop it.
    pub fn debit(&mut self, held: Amount, order: Order) -> Result<(), Refusal> {
        self.ensure_usable(order)?;
        self.reserved -= held.minor_units();
        self.balance -= order.amount.minor_units();
        self.repay(held.minor_units() - order.amount.minor_units());
        Ok(())
    }

    pub fn credit(&mut self, order: Order) -> Result<(), Refusal> {
        self.ensure_usable(order)?;
        if self.balance + order.amount.minor_units() > MAX_MINOR_UNITS {
            return Err(Refusal::BalanceLimitExceeded);
        }
        self.balance += order.amount.minor_units();
        self.repay(order.amount.minor_units());
        Ok(())
    }

    fn repay(&mut self, freed: i64) {
        self.debt = (self.debt - freed).max(0);
    }

    /// The time of the next entry: always after the last, whatever the clock does.
    pub fn next_entry_time(&mut self, now: Timestamp) -> Timestamp {
        self.last_posted_at = now.max(self.last_posted_at + TimeDelta::microseconds(1));
        self.last_posted_at
    }

    pub fn change_status(
        &mut self,
        status: AccountStatus,
        expected_version: Option<i64>,
    ) -> Result<(), StatusError> {
        check_version(expected_version, self.version)?;
        if self.status == status || self.status == AccountStatus::Closed {
            return Err(StatusError::Already(self.status));
        }
        if status == AccountStatus::Closed && (self.balance != 0 || self.reserved != 0) {
            return Err(StatusError::NotEmpty);
        }
        self.status = status;
        self.version += 1;
        self.revision += 1;
        Ok(())
    }
}

pub(super) fn check_version(expected: Option<i64>, actual: i64) -> Result<(), StatusError> {
    match expected.filter(|expected| *expected != actual) {
        Some(expected) => Err(StatusError::VersionConflict { expected, actual }),
        None => Ok(()),
    }
}

impl Refusal {
    pub fn by(self, account_id: AccountId) -> Failure {
        let code = match self {
            Self::NotFound => FailureCode::AccountNotFound,
            Self::Frozen => FailureCode::AccountFrozen,
            Self::Closed => FailureCode::AccountClosed,
            Self::CurrencyMismatch => FailureCode::CurrencyMismatch,
            Self::InsufficientFunds => FailureCode::InsufficientFunds,
            Self::BalanceLimitExceeded => FailureCode::BalanceLimitExceeded,
        };
        Failure {
            account_id: Some(account_id),
            ..Failure::new(code, self.to_string())
        }
    }
}

#[cfg(test)]
mod tests {
    use AccountStatus::{Active, Closed, Frozen};

    use super::*;

    fn account(status: AccountStatus, balance: i64, reserved: i64, overdraft: i64) -> Account {
        let (id, now) = (AccountId::generate(), Timestamp::UNIX_EPOCH);
        Account {
            status,
            balance,
            reserved,
            ..Account::open(id, "ada".to_owned(), "EUR".parse().unwrap(), overdraft, now)
        }
    }

    fn euros(amount: i64) -> Order {
        Order {
            amount: Amount::new(amount).unwrap(),
            currency: "EUR".parse().unwrap(),
            force: None,
        }
    }

    fn forced(amount: i64, force: Force) -> Order {
        Order {
            force: Some(force),
            ..euros(amount)
        }
    }

    #[test]
    fn a_debt_spares_earlier_holds_and_lets_nothing_new_leave_until_it_is_repaid() {
        let (mut account, chargeback) =
            (account(Active, 100, 60, 0), forced(90, Force::EvenIfShort));
        account.reserve(chargeback).unwrap();
        account.debit(chargeback.amount, chargeback).unwrap();
        assert_eq!(
            (account.balance, account.available(), account.debt),
            (10, -50, 50)
        );

        account.debit(euros(60).amount, euros(45)).unwrap();
        assert_eq!(
            (account.balance, account.available(), account.debt),
            (-35, -35, 35)
        );
        account.credit(euros(35)).unwrap();
        assert_eq!(account.reserve(euros(1)), Err(Refusal::InsufficientFunds));
        account.credit(euros(5)).unwrap();
        assert_eq!((account.reserve(euros(5)), account.debt), (Ok(()), 0));
        assert_eq!(account.reserve(euros(1)), Err(Refusal::InsufficientFunds));
    }

    #[test]
    fn force_has_its_limits() {
        use Force::{EvenIfShort, EvenIfShortOrFrozen};
        for (status, balance, force, expected) in [
            (Frozen, 0, EvenIfShort, Err(Refusal::Frozen)),
            (Frozen, 0, EvenIfShortOrFrozen, Ok(())),
            (Closed, 0, EvenIfShortOrFrozen, Err(Refusal::Closed)),
            (Active, 1 - MAX_MINOR_UNITS, EvenIfShort, Ok(())),
            (
                Active,
                -MAX_MINOR_UNITS,
                EvenIfShort,
                Err(Refusal::BalanceLimitExceeded),
            ),
        ] {
            let outcome = account(status, balance, 0, 0).reserve(forced(1, force));
            assert_eq!(outcome, expected, "{status} {balance} {force:?}");
        }
    }

    #[test]
    fn a_reserve_may_use_exactly_what_is_available() {
        let cases = [
            (account(Active, 100, 0, 0), 100, "EUR", Ok(())),
            (
                account(Active, 100, 0, 0),
                101,
                "EUR",
                Err(Refusal::InsufficientFunds),
            ),
            (
                account(Active, 100, 40, 0),
                61,
                "EUR",
                Err(Refusal::InsufficientFunds),
            ),
            (account(Active, -10, 40, 100), 50, "EUR", Ok(())),
            (
                account(Active, -10, 40, 100),
                51,
                "EUR",
                Err(Refusal::InsufficientFunds),
            ),
            (
                account(Active, 100, 0, 0),
                1,
                "USD",
                Err(Refusal::CurrencyMismatch),
            ),
            (account(Frozen, 100, 0, 0), 1, "EUR", Err(Refusal::Frozen)),
            (account(Closed, 0, 0, 100), 1, "EUR", Err(Refusal::Closed)),
        ];
        for (before, amount, currency, expected) in cases {
            let mut after = before.clone();
            let outcome = after.reserve(Order {
                currency: currency.parse().unwrap(),
                ..euros(amount)
            });
            assert_eq!(outcome, expected, "{amount} from {before:?}");
            let held = if expected.is_ok() { amount } else { 0 };
            assert_eq!(after.available(), before.available() - held);
        }
    }

    #[test]
    fn a_credit_may_reach_the_limit_but_not_pass_it() {
        let mut account = account(Active, MAX_MINOR_UNITS - 1, 0, 0);
        assert_eq!(account.credit(euros(1)), Ok(()));
        assert_eq!(account.credit(euros(1)), Err(Refusal::BalanceLimitExceeded));
        assert_eq!(account.balance, MAX_MINOR_UNITS);
    }

    #[test]
    fn entries_stay_in_order_when_the_clock_steps_back() {
        let mut account = account(Active, 0, 0, 0);
        let noon = Timestamp::UNIX_EPOCH + TimeDelta::hours(12);
        assert_eq!(account.next_entry_time(noon), noon);
        assert!(account.next_entry_time(noon - TimeDelta::hours(1)) > noon);
    }

    #[test]
    fn status_changes_follow_their_rules() {
        let stale = StatusError::VersionConflict {
            expected: 7,
            actual: 1,
        };
        let cases = [
            (account(Active, 5, 5, 0), Frozen, Some(1), Ok(())),
            (account(Active, 5, 0, 0), Frozen, Some(7), Err(stale)),
            (account(Frozen, 5, 0, 0), Active, None, Ok(())),
            (
                account(Frozen, 5, 0, 0),
                Frozen,
                None,
                Err(StatusError::Already(Frozen)),
            ),
            (account(Frozen, 0, 0, 0), Closed, None, Ok(())),
            (
                account(Active, 5, 0, 0),
                Closed,
                None,
                Err(StatusError::NotEmpty),
            ),
            (
                account(Active, -5, 0, 9),
                Closed,
                None,
                Err(StatusError::NotEmpty),
            ),
            (
                account(Active, 0, 5, 9),
                Closed,
                None,
                Err(StatusError::NotEmpty),
            ),
            (
                account(Closed, 0, 0, 0),
                Active,
                None,
                Err(StatusError::Already(Closed)),
            ),
        ];
        for (before, status, expected_version, expected) in cases {
            let mut after = before.clone();
            assert_eq!(after.change_status(status, expected_version), expected);
            let unchanged = (before.status, 1);
            assert_eq!(
                (after.status, after.version),
                expected.map_or(unchanged, |()| (status, 2))
            );
        }
    }
}
