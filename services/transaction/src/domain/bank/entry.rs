//! One payment on a bank account: what the bank says of it, where its money belongs, and where that
//! money is so far.

use chrono::NaiveDate;
use remit_api::{BankEntryStatus, OperatorNote};
use remit_bank::{Payment, Syntax};
use remit_contracts::{AccountId, SagaId, Timestamp};
use uuid::Uuid;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub id: Uuid,
    pub payment: Payment,
    pub date: NaiveDate,
    pub total: Total,
    /// The first file that had it, and that file's syntax.
    pub file_id: Uuid,
    pub syntax: Syntax,
    /// Whether a notification has had it.
    pub is_notified: bool,
    pub shown: Option<Shown>,

    pub target: Target,
    pub note: Option<String>,
    /// Who uploaded or assigned it. Its transactions are in that name.
    pub actor: String,
    pub assignment: Option<Box<OperatorNote>>,

    pub place: Place,
    /// The last transaction that was started for it.
    pub transaction_id: Option<SagaId>,
    /// Where that transaction takes the money, for as long as it is not known to have ended.
    pub moving_to: Option<Place>,
    /// When to look at it next. `None` once its money is where it belongs.
    pub due_at: Option<Timestamp>,
    pub is_unsaved: bool,
}

/// The bank's booking that an entry is part of, or is all of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Total {
    pub id: Uuid,
    pub amount: i64,
    pub bank_reference: Option<String>,
}

/// The first statement that had an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shown {
    pub statement_id: Uuid,
    /// The first day whose closing balance includes it.
    pub day: NaiveDate,
}

/// Where an entry's money belongs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// In suspense, until a person assigns it.
    Suspense,
    Account(AccountId),
    /// It is the debit that pays this withdrawal.
    Payout(SagaId),
    /// It takes this withdrawal or topup back.
    Reversal(SagaId),
    /// This transaction has recorded it as outside money, so it only changes settlement books.
    Recorded(SagaId),
    /// It cancels out with another in suspense: the debit and the return of this refunded withdrawal,
    /// or this topup of suspense and the debit that sends it back.
    Bounce(SagaId),
    /// Nowhere, until a person says whether it repeats another entry.
    Undecided(Option<Uuid>),
    Duplicate(Option<Uuid>),
    /// Nowhere, since other entries stand for its parts.
    Replaced,
}

remit_contracts::string_enum! {
    /// Where the ledger has an entry's money.
    pub enum Place {
        Nowhere,
        Suspense,
        Target,
    }
}

impl Target {
    pub fn place(self) -> Place {
        match self {
            Self::Suspense | Self::Bounce(_) => Place::Suspense,
            Self::Account(_) | Self::Payout(_) | Self::Reversal(_) | Self::Recorded(_) => {
                Place::Target
            }
            Self::Undecided(_) | Self::Duplicate(_) | Self::Replaced => Place::Nowhere,
        }
    }
}

impl Entry {
    pub fn status(&self) -> BankEntryStatus {
        match (self.target, &self.assignment) {
            (Target::Suspense | Target::Undecided(_), _) => BankEntryStatus::Unmatched,
            (_, Some(_)) => BankEntryStatus::Assigned,
            (_, None) => BankEntryStatus::Matched,
        }
    }

    /// False if other entries stand for its money.
    pub fn counts(&self) -> bool {
        !matches!(self.target, Target::Duplicate(_) | Target::Replaced)
    }

    /// What the statements have of it, less what the bank account's book has.
    pub fn difference(&self) -> i64 {
        let on_statement = self.counts() && self.shown.is_some();
        self.payment.amount * (i64::from(on_statement) - i64::from(self.place != Place::Nowhere))
    }

    pub(super) fn aim_at(&mut self, target: Target, note: Option<String>, now: Timestamp) {
        (self.target, self.note) = (target, note);
        let is_settled = self.moving_to.is_none() && self.place == target.place();
        self.due_at = (!is_settled).then_some(now);
        self.is_unsaved = true;
    }
}
