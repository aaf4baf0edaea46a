//! The business's bank. Its lines are the ground truth, of which Remit sees only documents.

mod days;
mod documents;

use std::collections::BTreeMap;

use chrono::{Days, NaiveDate};
use remit_contracts::{AccountId, BankAccountId, SagaId};
use uuid::Uuid;

pub use self::{days::BankEvent, documents::Document};
use crate::dice::Dice;

pub const BANK_ACCOUNT: BankAccountId = BankAccountId(Uuid::from_u128(0xba2c));
pub const OUR_IBAN: &str = "DE89370400440532013000";
pub const THEIR_IBAN: &str = "DE71999999990000000009";
pub const OPENING_BALANCE: i64 = 5000;

/// How one seed's bank behaves. By default it pays everything, and writes one camt.053 a day.
#[derive(Clone, Copy, Debug, Default)]
pub struct Habits {
    /// This and the next six are percentages: of payments, of lines, and of statements.
    pub rejects: usize,
    /// Of the rejected ones: it debits them all the same, and then returns them.
    pub bounces: usize,
    pub returns: usize,
    pub notifies: usize,
    pub in_mt940: usize,
    pub in_both_formats: usize,
    pub cuts_days_short: usize,
    pub omits_references: bool,
    pub numbers_notifications_apart: bool,
    /// Whether its MT940 has no end-to-end ids and no texts.
    pub is_terse: bool,
    /// Whether an opening balance has the date of the statement before.
    pub opens_the_day_before: bool,
    pub writes_bytes: bool,
}

impl Habits {
    pub fn roll(dice: &mut Dice, is_thorough: bool) -> Self {
        Self {
            rejects: dice.pick(&[0, 25, 50]),
            bounces: dice.pick(&[0, 50, 100]),
            returns: dice.pick(&[0, 30, 60]),
            notifies: dice.pick(&[0, 40, 100]),
            in_mt940: dice.pick(&[0, 0, 50, 100]),
            in_both_formats: dice.pick(&[0, 30, 100]),
            cuts_days_short: dice.pick(&[0, 0, 50]),
            omits_references: dice.chance(35),
            numbers_notifications_apart: dice.chance(30),
            is_terse: dice.chance(25),
            opens_the_day_before: dice.chance(50),
            writes_bytes: is_thorough || dice.chance(5),
        }
    }
}

/// Why money has moved at the bank.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Debit(SagaId),
    Return(SagaId),
    Incoming { to: AccountId, is_quoted: bool },
    Charge,
}

/// One real payment, into the account or out of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Item {
    pub cause: Cause,
    pub amount: i64,
    pub day: u64,
}

/// One line of the bank's books.
struct Line {
    items: std::ops::Range<usize>,
    /// For the total of a payment file.
    batch: Option<Batch>,
}

#[derive(Clone, Copy)]
struct Batch {
    file_id: Uuid,
    has_details: bool,
}

/// What one regular statement covers.
#[derive(Clone)]
struct Period {
    lines: std::ops::Range<usize>,
    day: u64,
}

#[derive(Default)]
pub struct Bank {
    /// `None` in a seed without a bank.
    pub habits: Option<Habits>,
    pub items: Vec<Item>,
    /// For each payment that it has been given: whether it has rejected it.
    pub rejected: BTreeMap<SagaId, bool>,
    pub documents: Vec<Document>,
    /// The period whose statements nobody uploads until all the others are in.
    pub withheld: Option<usize>,
    lines: Vec<Line>,
    periods: Vec<Period>,
    returns_to_come: Vec<(SagaId, i64)>,
    today: u64,
}

impl Bank {
    pub fn balance(&self) -> i64 {
        self.balance_before(self.lines.len())
    }

    /// What the bank has moved for this cause, in all.
    pub fn moved(&self, cause: Cause) -> i64 {
        let its_own = self.items.iter().filter(|it| it.cause == cause);
        its_own.map(|it| it.amount).sum()
    }

    pub fn net_of_period(&self, period: usize) -> i64 {
        let lines = &self.periods[period].lines;
        self.balance_before(lines.end) - self.balance_before(lines.start)
    }

    /// Whether there is something that no statement has yet.
    pub fn has_news(&self) -> bool {
        // A gap is sure to show only once a later day has its statement.
        let withheld = self.withheld.and_then(|it| self.periods.get(it));
        !self.returns_to_come.is_empty()
            || self.periods.last().is_none_or(|last| {
                last.lines.end < self.lines.len()
                    || last.day == self.today
                    || withheld.is_some_and(|it| it.day == last.day)
            })
    }

    fn habits(&self) -> Habits {
        self.habits.unwrap_or_default()
    }

    fn balance_before(&self, line: usize) -> i64 {
        let earlier = self.lines[..line].iter().flat_map(|it| it.items.clone());
        OPENING_BALANCE + earlier.map(|item| self.items[item].amount).sum::<i64>()
    }
}

pub fn date(day: u64) -> NaiveDate {
    NaiveDate::from_ymd_opt(2026, 1, 1).expect("a date") + Days::new(day)
}
