//! Finds the account that a person means, by its id or its `external_id`.

pub mod bank_accounts;
mod candidates;

use remit_api::{Account, AccountFilter, AccountId};
use remit_client::ErrorCode;

use self::candidates::{Candidates, has_a_trusted_name};
use crate::exit::Exit;
use crate::options::Server;
use crate::output::{Verbatim, escape_controls, note, quoted};

/// How many accounts of one name are read. If there are more, the name is ambiguous, unless the
/// unread ones are all customers' and a trusted one outranks them.
const MOST_CANDIDATES: u32 = 100;
const MOST_CANDIDATES_SHOWN: usize = 5;

pub enum Found {
    Account(Box<Match>),
    /// An id that a customer may pay to, but not read.
    Hidden(AccountId),
    /// Why the name leads to no single account.
    Nothing(String),
}

pub struct Match {
    pub account: Account,
    pub named_by: NamedBy,
    /// Closed accounts that had this name before.
    pub predecessors: Vec<AccountId>,
}

/// Who chose the name by which an account was found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NamedBy {
    /// Remit, staff, or the caller itself.
    Trusted,
    Customer,
    Unknown,
}

impl Server {
    /// `spellings` are the ways to read one name, the likeliest first.
    pub async fn look_up(&self, spellings: &[&str]) -> remit_client::Result<Found> {
        let name = spellings.first().copied().unwrap_or_default();
        let id = name.parse::<AccountId>().ok();
        if let Some(id) = id {
            match self
                .client
                .get_as(&["accounts", &id.to_string()], &())
                .await
            {
                Ok(account) => {
                    return Ok(Found::Account(Box::new(Match {
                        account,
                        named_by: NamedBy::Trusted,
                        predecessors: Vec::new(),
                    })));
                }
                // An external id may be a UUID too.
                Err(error) if error.code() == Some(&ErrorCode::NotFound) => {}
                Err(error) => return Err(error),
            }
        }
        let mut candidates = Candidates::default();
        for spelling in spellings {
            let filter = AccountFilter {
                external_id: Some((*spelling).to_owned()),
                ..AccountFilter::default()
            };
            let list = self.client.list_as(&["accounts"], &filter);
            let page = list.limit(MOST_CANDIDATES).page().await?;
            candidates.add(page.data, page.next_cursor.is_some());
        }

        let Candidates {
            accounts: mut candidates,
            closed,
            is_cut_short,
        } = candidates;
        Ok(match (candidates.len(), id) {
            (0, Some(id)) if self.caller_is_customer() => Found::Hidden(id),
            (0, _) => Found::Nothing(format!(
                "no account has the id or external_id {}",
                quoted(name)
            )),
            (1, _) if !is_cut_short => self.vet(name, candidates.remove(0), &closed).await?,
            _ => Found::Nothing(several(name, &candidates)),
        })
    }

    /// A customer must not get what is meant for another owner by taking that owner's name.
    async fn vet(
        &self,
        name: &str,
        account: Account,
        closed: &[Account],
    ) -> remit_client::Result<Found> {
        let named_by = match account.created_by {
            _ if self.caller_is_customer() || has_a_trusted_name(&account) => NamedBy::Trusted,
            Some(_) => NamedBy::Customer,
            None => NamedBy::Unknown,
        };
        if named_by == NamedBy::Customer && account.owner != name {
            let filter = AccountFilter {
                owner: Some(name.to_owned()),
                ..AccountFilter::default()
            };
            let list = self.client.list_as::<Account>(&["accounts"], &filter);
            let owned = list.limit(1).page().await?.data;
            if let Some(owned) = owned.first() {
                return Ok(Found::Nothing(format!(
                    "{} owns the account {}, and is also the external_id that {} \
                     may have chosen for {}; use an id",
                    quoted(name),
                    owned.id,
                    quoted(&account.owner),
                    account.id
                )));
            }
        }
        Ok(Found::Account(Box::new(Match {
            account,
            named_by,
            predecessors: closed.iter().map(|it| it.id).collect(),
        })))
    }

    pub async fn account_id(&self, name: &str) -> anyhow::Result<AccountId> {
        match self.look_up(&[name]).await? {
            Found::Account(found) => {
                if found.named_by == NamedBy::Customer {
                    note(format_args!(
                        "Warning: {} is a name that the customer {} chose for its own account.",
                        quoted(name),
                        quoted(&found.account.owner)
                    ));
                }
                Ok(found.account.id)
            }
            Found::Hidden(id) => Ok(id),
            Found::Nothing(why) => Err(Exit::BadInput.because(why)),
        }
    }

    pub async fn account(&self, name: &str) -> anyhow::Result<Verbatim<Account>> {
        let id = self.account_id(name).await?.to_string();
        Ok(self.client.get_as(&["accounts", &id], &()).await?)
    }
}

fn several(name: &str, candidates: &[Account]) -> String {
    let is_same = |it: &Account| it.external_id.as_deref() == Some(name);
    let describe = |it: &Account| match it.external_id.as_ref().filter(|_| !is_same(it)) {
        // The spellings may look the same on a screen.
        Some(other) => format!(
            "{} of {} (\"{}\")",
            it.id,
            escape_controls(&it.owner),
            other.escape_default()
        ),
        None => format!("{} of {}", it.id, escape_controls(&it.owner)),
    };
    let shown: Vec<_> = candidates
        .iter()
        .take(MOST_CANDIDATES_SHOWN)
        .map(describe)
        .collect();
    format!(
        "several accounts have the external_id {}{}, so it is ambiguous; use an id, such as {}",
        quoted(name),
        if candidates.iter().all(is_same) {
            ""
        } else {
            " or one spelled almost like it"
        },
        shown.join(" or ")
    )
}
