//! Balances as CSV: of each account, and of each book in a trial balance.

use std::collections::BTreeMap;

use remit_api::{AccountBalance, TrialBalance};
use remit_contracts::{Currency, ledger::AccountKind, spreadsheet_text};

use crate::{SETTLEMENT, TRANSIT, group_of, table::Row};

impl Row<8> for AccountBalance {
    #[rustfmt::skip]
    const COLUMNS: [&str; 8] = [
        "owner", "name", "external_id", "kind", "balance_major", "currency", "balance", "account_id",
    ];

    fn fields(&self) -> [String; 8] {
        let text = |text: &Option<String>| spreadsheet_text(text.as_deref().unwrap_or_default());
        [
            spreadsheet_text(&self.owner),
            text(&self.name),
            text(&self.external_id),
            self.kind.to_string(),
            self.currency.major_units(self.balance),
            self.currency.to_string(),
            self.balance.to_string(),
            self.account_id.to_string(),
        ]
    }

    fn from_fields(fields: [&str; 8]) -> Option<Self> {
        let [owner, name, external_id, kind, _, currency, balance, id] = fields;
        let text = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        Some(Self {
            account_id: id.parse().ok()?,
            kind: kind.parse::<AccountKind>().ok()?.into(),
            owner: owner.to_owned(),
            name: text(name),
            external_id: text(external_id),
            currency: currency.parse().ok()?,
            balance: balance.parse().ok()?,
        })
    }
}

/// One book's balance before a period and after it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BookBalance {
    pub currency: Currency,
    pub book: String,
    pub opening: i128,
    pub closing: i128,
}

impl BookBalance {
    /// False for transit and the settlement books.
    pub(crate) fn has_accounts(&self) -> bool {
        self.book != TRANSIT && !self.book.starts_with(SETTLEMENT)
    }
}

/// Each book of a currency once, so that they sum to zero: `customers` leaves out `internal`.
pub fn books_of(totals: &TrialBalance) -> Vec<(String, i128)> {
    let inside = [
        (
            group_of(AccountKind::Customer),
            totals.customers - totals.internal,
        ),
        (group_of(AccountKind::Internal), totals.internal),
        (TRANSIT, totals.in_transit),
    ];
    let inside = inside.map(|(book, balance)| (book.to_owned(), balance));
    let outside =
        (totals.settlements.iter()).map(|it| (format!("{SETTLEMENT}{}", it.name), it.balance));
    inside.into_iter().chain(outside).collect()
}

fn is_a_book(name: &str) -> bool {
    let is_plain = |it: char| it.is_ascii_alphanumeric() || "_-".contains(it);
    let groups = [AccountKind::Customer, AccountKind::Internal].map(group_of);
    (name.strip_prefix(SETTLEMENT)).map_or(name == TRANSIT || groups.contains(&name), |name| {
        name.chars().all(is_plain)
    })
}

pub fn over_a_period(opening: &[TrialBalance], closing: &[TrialBalance]) -> Vec<BookBalance> {
    let mut books = BTreeMap::<_, [i128; 2]>::new();
    for (end, totals) in [opening, closing].into_iter().enumerate() {
        for totals in totals {
            for (book, balance) in books_of(totals) {
                books.entry((totals.currency, book)).or_default()[end] = balance;
            }
        }
    }
    let rows = books.into_iter();
    Vec::from_iter(
        rows.map(|((currency, book), [opening, closing])| BookBalance {
            currency,
            book,
            opening,
            closing,
        }),
    )
}

impl Row<7> for BookBalance {
    #[rustfmt::skip]
    const COLUMNS: [&str; 7] = [
        "currency", "book", "opening_major", "change_major", "closing_major", "opening", "closing",
    ];

    fn fields(&self) -> [String; 7] {
        [
            self.currency.to_string(),
            self.book.clone(),
            self.currency.major_units(self.opening),
            self.currency.major_units(self.closing - self.opening),
            self.currency.major_units(self.closing),
            self.opening.to_string(),
            self.closing.to_string(),
        ]
    }

    fn from_fields(fields: [&str; 7]) -> Option<Self> {
        let [currency, book, _, _, _, opening, closing] = fields;
        // Far above any real sum, and far enough below the type's limit to add to.
        let sum = |text: &str| {
            text.parse()
                .ok()
                .filter(|sum: &i128| sum.unsigned_abs() < 1 << 100)
        };
        Some(Self {
            currency: currency.parse().ok()?,
            book: is_a_book(book).then(|| book.to_owned())?,
            opening: sum(opening)?,
            closing: sum(closing)?,
        })
    }
}
