//! A bank account's book against its latest statement, and what explains the difference.

use remit_api::{BankDifference, BankDifferenceKind::*, BankReconciliation};
use remit_contracts::SagaId;
use uuid::Uuid;

use super::{BankAccount, Gap, History};

remit_contracts::string_enum! {
    pub enum Cause {
        BeingBooked,
        Undecided,
        NotShown,
        DebitNotShown,
        ReversedByHand,
    }
}

/// One or more things that only the statements have, or only the book.
#[derive(Clone, Debug)]
pub struct Difference {
    pub cause: Cause,
    pub count: i64,
    /// What the statements have, less what the book has.
    pub amount: i64,
    pub entry_id: Option<Uuid>,
    pub transaction_id: Option<SagaId>,
}

impl Gap {
    pub fn describe(&self, account: &BankAccount) -> String {
        let Self {
            after,
            before,
            amount,
        } = *self;
        let currency = account.currency;
        match amount {
            0 => format!(
                "the statements' numbers skip between {after} and {before}, although the balances fit"
            ),
            _ => format!(
                "a statement between {after} and {before} is missing, whose entries add up to {} {currency}",
                currency.major_units(amount)
            ),
        }
    }
}

/// `book_balance` is positive while the bank holds money.
pub fn reconcile(
    account: &BankAccount,
    history: Option<&History>,
    differences: Vec<Difference>,
    book_balance: i64,
    is_booking: bool,
) -> BankReconciliation {
    let plain = |kind: remit_api::BankDifferenceKind, amount, detail| BankDifference {
        kind: kind.into(),
        amount,
        detail,
        bank_entry_id: None,
        transaction_id: None,
    };
    let opening = history.map(|it| it.opening).filter(|it| it.amount != 0);
    let opening = opening.map(|it| {
        plain(
            OpeningBalance,
            it.amount,
            format!("the first statement opens with this, on {}", it.date),
        )
    });
    let gaps = (history.iter().flat_map(|it| &it.gaps))
        .map(|gap| plain(MissingStatement, gap.amount, gap.describe(account)));
    let others = differences.into_iter().map(|it| {
        let (kind, detail) = match it.cause {
            Cause::BeingBooked => (NotBooked, "an entry that is still being booked"),
            Cause::Undecided => (NotBooked, "a possible duplicate, which waits for a person"),
            Cause::NotShown => (
                NotOnStatement,
                "an entry that is booked, and on no statement yet",
            ),
            Cause::DebitNotShown => (
                NotOnStatement,
                "a withdrawal whose return has come, but not its debit",
            ),
            Cause::ReversedByHand => (NotOnStatement, "a reversal that no entry stands for"),
        };
        match it.count {
            1 => BankDifference {
                bank_entry_id: it.entry_id,
                transaction_id: it.transaction_id,
                ..plain(kind, it.amount, detail.to_owned())
            },
            count => plain(kind, it.amount, format!("{count} more, each {detail}")),
        }
    });
    let explanations = Vec::from_iter(opening.into_iter().chain(gaps).chain(others));

    let closing_balance = history.map_or(0, |it| it.closing.amount);
    let difference = closing_balance.saturating_sub(book_balance);
    BankReconciliation {
        bank_account_id: account.id,
        currency: account.currency,
        closing_date: history.map(|it| it.closing.date),
        closing_balance,
        book_balance,
        difference,
        unexplained: (explanations.iter())
            .fold(difference, |left, it| left.saturating_sub(it.amount)),
        explanations,
        is_booking,
    }
}
