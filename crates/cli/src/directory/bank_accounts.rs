//! Finds the business's bank account that a person means, by its id, IBAN, number or name.

use anyhow::Result;
use remit_api::{BankAccount, BankAccountId, Currency};
use remit_client::Client;

use crate::exit::Exit;
use crate::iban;
use crate::output::{escape_controls, quoted};

#[derive(clap::Args)]
pub struct BankAccountChoice {
    /// Your own bank account: its id, IBAN or name. Needed only if you have several
    #[arg(long, value_name = "BANK_ACCOUNT")]
    bank_account: Option<String>,
}

impl BankAccountChoice {
    pub fn is_given(&self) -> bool {
        self.bank_account.is_some()
    }

    /// Set if it was named by its id, which is the only way for a token that can't list them.
    pub fn as_id(&self) -> Option<BankAccountId> {
        self.bank_account.as_ref()?.parse().ok()
    }

    /// The one that was named, or else the only one.
    pub async fn find(&self, client: &Client) -> Result<BankAccount> {
        let all = all_bank_accounts(client).await?;
        self.among(&all, None).cloned()
    }

    /// The id of the one that was named, if one was.
    pub async fn id(
        &self,
        client: &Client,
        currency: Option<Currency>,
    ) -> Result<Option<BankAccountId>> {
        if !self.is_given() || self.as_id().is_some() {
            return Ok(self.as_id());
        }
        let all = all_bank_accounts(client).await.map_err(|error| {
            match error.problem().is_some_and(|it| it.status == 403) {
                true => Exit::BadInput.because(ONLY_BY_ID),
                false => error.into(),
            }
        })?;
        Ok(Some(self.among(&all, currency)?.id))
    }

    pub fn among<'a>(
        &self,
        all: impl IntoIterator<Item = &'a BankAccount>,
        currency: Option<Currency>,
    ) -> Result<&'a BankAccount> {
        let name = self.bank_account.as_deref();
        let fitting = all.into_iter().filter(|it| {
            currency.is_none_or(|currency| currency == it.currency)
                && name.is_none_or(|name| is_called(it, name))
        });
        let in_currency = currency.map(|it| format!(" in {it}")).unwrap_or_default();
        let cause = match (&Vec::from_iter(fitting)[..], name) {
            ([only], _) => return Ok(only),
            ([], None) => {
                format!("there is no bank account{in_currency}; `remit bank add` adds one")
            }
            ([], Some(name)) => format!(
                "no bank account{in_currency} has the id, IBAN or name {}; see `remit bank list`",
                quoted(name)
            ),
            (several, _) => {
                let line = |it: &&BankAccount| format!("\n  {}  {}", it.id, describe(it));
                let lines = String::from_iter(several.iter().map(line));
                format!(
                    "several bank accounts{in_currency} fit; choose one with --bank-account:{lines}"
                )
            }
        };
        Err(Exit::BadInput.because(cause))
    }
}

const ONLY_BY_ID: &str = "this token can't list the bank accounts, so give --bank-account an id";

pub async fn all_bank_accounts(client: &Client) -> remit_client::Result<Vec<BankAccount>> {
    client.bank_accounts().limit(1000).all().await
}

/// Its IBAN, or else the number by which statements name it.
pub fn number_of(account: &BankAccount) -> &str {
    (account.iban.as_deref().or(account.number.as_deref())).unwrap_or_default()
}

pub fn describe(account: &BankAccount) -> String {
    let (number, name) = (escape_controls(number_of(account)), quoted(&account.name));
    format!("{number} {} {name}", account.currency)
}

fn is_called(account: &BankAccount, name: &str) -> bool {
    name.parse().is_ok_and(|id: BankAccountId| id == account.id)
        || iban::typed(name).is_ok_and(|iban| account.iban.as_deref() == Some(&*iban))
        || account.number.as_deref() == Some(name)
        || account.name.to_lowercase() == name.trim().to_lowercase()
}
