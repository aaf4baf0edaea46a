//! Finds the account that a person means: by its id, or by an `external_id` that only one has.

use remit_client::{Account, AccountFilter, AccountId, ErrorCode};

use crate::exit::Exit;
use crate::options::Server;
use crate::output::{inert, quoted};

const MOST_CANDIDATES_SHOWN: u32 = 5;

pub enum Found {
    Account(Box<Account>),
    /// An id that a customer may pay to, but not read.
    Hidden(AccountId),
    /// Why the name leads to no single account.
    Nothing(String),
}

impl Server {
    pub async fn look_up(&self, name: &str) -> remit_client::Result<Found> {
        let id = name.parse::<AccountId>().ok();
        if let Some(id) = id {
            match self.client.account(id).await {
                Ok(account) => return Ok(Found::Account(account.into())),
                // An external id may be a UUID too.
                Err(error) if error.code() == Some(&ErrorCode::NotFound) => {}
                Err(error) => return Err(error),
            }
        }
        let filter = AccountFilter {
            external_id: Some(name.to_owned()),
            ..AccountFilter::default()
        };
        let list = self.client.accounts(&filter).limit(MOST_CANDIDATES_SHOWN);
        let mut candidates = list.page().await?.data;
        let name = quoted(name);
        Ok(match (candidates.len(), id) {
            (0, Some(id)) if self.caller_is_customer => Found::Hidden(id),
            (0, _) => Found::Nothing(format!("no account has the id or external_id {name}")),
            (1, _) => Found::Account(candidates.remove(0).into()),
            _ => {
                let describe = |it: &Account| format!("{} of {}", it.id, inert(&it.owner));
                let candidates: Vec<_> = candidates.iter().map(describe).collect();
                Found::Nothing(format!(
                    "several accounts have the external_id {name}; use an id, such as {}",
                    candidates.join(" or ")
                ))
            }
        })
    }

    pub async fn account_id(&self, name: &str) -> anyhow::Result<AccountId> {
        match self.look_up(name).await? {
            Found::Account(account) => Ok(account.id),
            Found::Hidden(id) => Ok(id),
            Found::Nothing(why) => Err(Exit::BadInput.because(why)),
        }
    }

    pub async fn account(&self, name: &str) -> anyhow::Result<Account> {
        Ok(self.client.account(self.account_id(name).await?).await?)
    }
}
