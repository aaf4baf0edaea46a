//! The journal as CSV: one row per posting, with the book that is debited and the one that is credited.

use remit_contracts::{ledger::AccountKind, spreadsheet_text};

use crate::{Posting, table::Row};

/// A posting, and the text around it that no seal covers. An absent text is empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JournalRow {
    pub posting: Posting,
    pub description: String,
    /// `None` for a settlement book.
    pub account_kind: Option<AccountKind>,
    pub owner: String,
    /// Today's.
    pub name: String,
}

impl Row<16> for JournalRow {
    #[rustfmt::skip]
    const COLUMNS: [&str; 16] = [
        "description", "owner", "name", "account_kind", "amount_major",
        "created_at", "debit", "credit", "amount", "currency", "balance_after", "kind",
        "transaction_id", "leg", "created_by", "id",
    ];

    fn fields(&self) -> [String; 16] {
        let posting = &self.posting;
        let unsealed = [
            spreadsheet_text(&self.description),
            spreadsheet_text(&self.owner),
            spreadsheet_text(&self.name),
            (self.account_kind.map(|kind| kind.to_string())).unwrap_or_default(),
            (posting.currency).major_units(posting.amount.unsigned_abs()),
        ];
        let mut fields = unsealed.into_iter().chain(posting.sealed_fields());
        std::array::from_fn(|_| fields.next().unwrap_or_default())
    }

    fn from_fields(fields: [&str; 16]) -> Option<Self> {
        let [description, owner, name, account_kind, _, sealed @ ..] = fields;
        Some(Self {
            posting: Posting::from_sealed_fields(sealed)?,
            description: description.to_owned(),
            account_kind: account_kind.parse().ok(),
            owner: owner.to_owned(),
            name: name.to_owned(),
        })
    }
}
