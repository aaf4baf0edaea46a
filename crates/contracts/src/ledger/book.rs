//! The books between which money moves.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{AccountId, BankAccountId, Format, Party};

const PROVIDER: &str = "provider";
const BANK: &str = "bank-";

/// The side of a posting that isn't transit: an account, or a settlement book, which stands for
/// money outside Remit.
///
/// In JSON it is the account's id, the settlement book's name, or null for `external`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Book {
    Account(AccountId),
    /// Money at the payment provider.
    Provider,
    /// Money in one of the business's bank accounts.
    Bank(BankAccountId),
    /// All other money outside, and all that format 1 booked to settlement.
    External,
}

impl Book {
    #[deprecated(note = "renamed to `Book::External`")]
    #[expect(non_upper_case_globals)]
    pub const Settlement: Self = Self::External;

    pub fn account_id(self) -> Option<AccountId> {
        match self {
            Self::Account(id) => Some(id),
            Self::Provider | Self::Bank(_) | Self::External => None,
        }
    }

    pub fn is_settlement(self) -> bool {
        self.account_id().is_none()
    }

    /// The name under which a settlement book is stored and sent. `external` is the one with none.
    pub fn settlement_name(self) -> Option<Cow<'static, str>> {
        match self {
            Self::Provider => Some(PROVIDER.into()),
            Self::Bank(id) => Some(format!("{BANK}{id}").into()),
            Self::Account(_) | Self::External => None,
        }
    }

    pub(super) fn format(self) -> Format {
        match self {
            Self::Account(_) | Self::External => Format::FIRST,
            Self::Provider | Self::Bank(_) => Format::SECOND,
        }
    }
}

impl From<&Party> for Book {
    fn from(party: &Party) -> Self {
        match party {
            Party::Account { account_id } => Self::Account(*account_id),
            Party::External => Self::External,
            Party::Card { .. } | Party::ConnectedAccount { .. } => Self::Provider,
            Party::BankAccount {
                bank_account_id, ..
            } => Self::Bank(*bank_account_id),
        }
    }
}

impl From<Option<AccountId>> for Book {
    fn from(account_id: Option<AccountId>) -> Self {
        account_id.map_or(Self::External, Self::Account)
    }
}

impl From<Book> for Option<AccountId> {
    fn from(book: Book) -> Self {
        book.account_id()
    }
}

impl Serialize for Book {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Account(id) => id.serialize(serializer),
            Self::Provider | Self::Bank(_) | Self::External => {
                self.settlement_name().serialize(serializer)
            }
        }
    }
}

impl<'de> Deserialize<'de> for Book {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Some(text) = Option::<String>::deserialize(deserializer)? else {
            return Ok(Self::External);
        };
        if let Some(Ok(id)) = text.strip_prefix(BANK).map(str::parse) {
            return Ok(Self::Bank(id));
        }
        match text.parse() {
            Ok(id) => Ok(Self::Account(AccountId(id))),
            Err(_) if text == PROVIDER => Ok(Self::Provider),
            Err(_) => Err(de::Error::custom(
                "neither an account's id nor a settlement book",
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use uuid::Uuid;

    use super::*;

    #[test]
    fn the_books_of_format_1_keep_their_json() {
        let id = Uuid::from_u128(7);
        for (book, written) in [
            (Book::Account(AccountId(id)), json!(id)),
            (Book::External, json!(null)),
            (Book::Provider, json!("provider")),
            (Book::Bank(BankAccountId(id)), json!(format!("bank-{id}"))),
        ] {
            assert_eq!(json!(book), written);
            assert_eq!(Book::deserialize(written).unwrap(), book);
        }
        assert!(Book::deserialize(json!("mattress")).is_err());
    }
}
