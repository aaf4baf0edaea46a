//! One of the business's own accounts at a bank.

use remit_contracts::{AccountId, BankAccountId, Currency};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BankAccount {
    pub id: BankAccountId,
    pub name: String,
    pub currency: Currency,
    pub iban: Option<String>,
    pub number: Option<String>,
    pub bic: Option<String>,
    pub suspense_account_id: AccountId,
}

impl BankAccount {
    /// Whether a statement for this account and currency is one of this account's. In MT940, a
    /// bank's code may stand before the account, and the currency after it.
    pub fn is_named(&self, account: &str, currency: Currency) -> bool {
        let after_bank_code = account.rsplit('/').next().unwrap_or(account);
        let is_ours = |written: &str| {
            let written = comparable(written);
            let bare = written.strip_suffix(currency.code()).unwrap_or(&written);
            (self.iban.iter().chain(&self.number))
                .any(|it| [&written, bare].contains(&&*comparable(it)))
        };
        currency == self.currency && (is_ours(account) || is_ours(after_bank_code))
    }

    /// Whether one statement could be taken for either account's.
    pub fn clashes_with(&self, other: &Self) -> bool {
        let names = |one: &Self, other: &Self| {
            (other.iban.iter().chain(&other.number)).any(|it| one.is_named(it, other.currency))
        };
        names(self, other) || names(other, self)
    }
}

fn comparable(account: &str) -> String {
    let kept = account.chars().filter(char::is_ascii_alphanumeric);
    let account = String::from_iter(kept.map(|it| it.to_ascii_uppercase()));
    account.trim_start_matches('0').to_owned()
}

/// Each message is shown after the field name `destination.bank_account_id`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoPayingAccount {
    #[error(
        "must name a bank account in {0}, and there is none; an operator adds one with POST /bank-accounts"
    )]
    None(Currency),
    #[error("is required, since there are several bank accounts in {0}")]
    Several(Currency),
    #[error("must name a bank account in {0}")]
    Unknown(Currency),
}

pub fn paying_account(
    accounts: &[BankAccount],
    asked: Option<BankAccountId>,
    currency: Currency,
) -> Result<BankAccountId, NoPayingAccount> {
    let mut fitting = (accounts.iter())
        .filter(|it| it.currency == currency && asked.is_none_or(|id| id == it.id));
    match (fitting.next(), fitting.next(), asked) {
        (Some(only), None, _) => Ok(only.id),
        (Some(_), Some(_), _) => Err(NoPayingAccount::Several(currency)),
        (None, _, Some(_)) => Err(NoPayingAccount::Unknown(currency)),
        (None, _, None) => Err(NoPayingAccount::None(currency)),
    }
}
