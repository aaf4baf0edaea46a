//! Checks the rows against the server's accounts.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use futures_util::{StreamExt, TryStreamExt, stream};
use remit_api::{Account, AccountId, AccountStatus, Currency};

use super::records::trim;
use super::sheet::total;
use super::{LineError, Name, NamedPayee, Payee, Payout, Row};
use crate::amounts::money;
use crate::directory::{Found, Match, NamedBy};
use crate::iban;
use crate::options::Server;
use crate::output::{progress, quoted};

pub const CONCURRENT_READS: usize = 16;
pub const SAME_ACCOUNT: &str = "`from` and `to` are the same account";

/// What each name in the file stands for.
pub struct Accounts<'a> {
    found: HashMap<&'a Name, Found>,
    names: HashMap<AccountId, &'a Name>,
    payers: HashSet<AccountId>,
    payers_have_one_owner: bool,
    /// Maps a closed account to the open account that now has its name.
    successors: HashMap<AccountId, AccountId>,
}

impl<'a> Accounts<'a> {
    pub async fn look_up(server: &Server, rows: &'a [Row]) -> remit_client::Result<Self> {
        let names: BTreeSet<&Name> = rows.iter().flat_map(names_in).collect();
        let bar = progress("Checking accounts", names.len());
        let found = stream::iter(names)
            .map(async |name| {
                let spellings = name.spellings();
                let spellings: Vec<_> = spellings.iter().map(String::as_str).collect();
                Ok((name, server.look_up(&spellings).await?))
            })
            .buffer_unordered(CONCURRENT_READS)
            .inspect(|_| bar.inc(1));
        found
            .try_collect()
            .await
            .map(|found| Self::new(found, rows))
    }

    fn new(found: HashMap<&'a Name, Found>, rows: &[Row]) -> Self {
        let (mut names, mut successors) = (HashMap::new(), HashMap::new());
        for (name, found) in found
            .iter()
            .filter_map(|(name, it)| Some((*name, matched(it)?)))
        {
            names.insert(found.account.id, name);
            successors.extend(
                found
                    .predecessors
                    .iter()
                    .map(|old| (*old, found.account.id)),
            );
        }
        successors.retain(|old, _| !names.contains_key(old));
        let payers = rows.iter().filter_map(|row| matched(found.get(&row.from)?));
        let (payers, owners): (HashSet<_>, HashSet<_>) =
            payers.map(|it| (it.account.id, &it.account.owner)).unzip();
        let payers_have_one_owner = owners.len() == 1;
        Self {
            found,
            names,
            payers,
            payers_have_one_owner,
            successors,
        }
    }

    pub fn by_id(&self, id: AccountId) -> Option<&Account> {
        self.account(self.names.get(&id)?)
    }

    pub fn is_payer(&self, id: AccountId) -> bool {
        self.payers.contains(&id)
    }

    pub fn payers_have_one_owner(&self) -> bool {
        self.payers_have_one_owner
    }

    pub fn predecessors(&self) -> impl Iterator<Item = AccountId> {
        self.successors.keys().copied()
    }

    /// A row that was paid stays paid when its payee's name passes to a new account.
    pub fn successor_of(&self, id: AccountId) -> AccountId {
        self.successors.get(&id).copied().unwrap_or(id)
    }

    /// The accounts that `rows` know only by a name that `chooser` chose, each with its first line.
    pub fn named_by(&self, chooser: NamedBy, rows: &[&Row]) -> Vec<String> {
        let mut seen = HashSet::new();
        let names = rows
            .iter()
            .flat_map(|row| names_in(row).map(|name| (row.line, name)));
        let described = names.filter_map(|(line, name)| {
            let Match {
                account, named_by, ..
            } = matched(self.found.get(name)?)?;
            (*named_by == chooser && seen.insert(account.id)).then(|| {
                let (name, owner) = (quoted(name), quoted(&account.owner));
                format!(
                    "line {line}: {name} is the account {} of {owner}",
                    account.id
                )
            })
        });
        described.collect()
    }

    /// `row` without the space around its names, except where an account's `external_id` has it.
    pub fn trimmed(&self, row: &Row) -> Row {
        let trimmed = |name: &Name| {
            let external_id = self.account(name).and_then(|it| it.external_id.as_deref());
            let is_found_by = |id: &str| name.spellings().iter().any(|it| it == id);
            match external_id.is_some_and(|id| id != trim(id) && is_found_by(id)) {
                true => name.clone(),
                false => Name::new(trim(name.written())),
            }
        };
        Row {
            from: trimmed(&row.from),
            to: match &row.to {
                NamedPayee::Account(name) => NamedPayee::Account(trimmed(name)),
                NamedPayee::Bank(_) => row.to.clone(),
            },
            ..row.clone()
        }
    }

    pub fn resolve(&self, row: &Row) -> Result<Payout, LineError> {
        let from = match self.found[&row.from] {
            Found::Hidden(id) => Err(format!("you have no account {id}")),
            _ => self.id(&row.from, row.currency),
        };
        let to = match &row.to {
            NamedPayee::Account(name) => self.id(name, row.currency).map(Payee::Account),
            NamedPayee::Bank(payee) => Ok(Payee::iban(&payee.iban)),
        };
        let cause = match (from, to) {
            (Ok(from), Ok(to)) if Payee::Account(from) == to => SAME_ACCOUNT.to_owned(),
            (Ok(from), Ok(to)) => {
                return Ok(Payout {
                    line: row.line,
                    from,
                    to,
                    amount: row.amount,
                    currency: row.currency,
                    description: row.description.clone(),
                    transaction: row.transaction,
                });
            }
            (Err(first), Err(second)) => format!("{first}; {second}"),
            (Err(cause), _) | (_, Err(cause)) => cause,
        };
        Err(LineError::new(row.line, cause))
    }

    /// What will probably make some of `rows` fail. These are only warnings: balances and statuses
    /// can change at any moment, and a failed row can be retried.
    pub fn warnings<'r>(&self, rows: impl Iterator<Item = &'r Row>) -> Vec<String> {
        let (mut needs, mut warnings) = (BTreeMap::new(), BTreeSet::new());
        for row in rows {
            if let Some(payer) = self.account(&row.from) {
                let (_, _, sum) = needs.entry(payer.id).or_insert((&row.from, payer, 0));
                *sum += i128::from(row.amount.minor_units());
            }
            for name in names_in(row) {
                let status = self.account(name).map(|account| &account.status);
                if let Some(status) = status.filter(|status| **status != AccountStatus::Active) {
                    warnings.insert(format!("{} is {status}: its rows will fail.", quoted(name)));
                }
            }
        }
        let short = needs
            .into_values()
            .filter(|(_, payer, sum)| *sum > payer.available.into());
        let short = short.map(|(name, payer, sum)| {
            format!(
                "{} is to pay {} and has {}: some of its rows will fail.",
                quoted(name),
                money(sum, payer.currency),
                money(payer.available, payer.currency)
            )
        });
        short.chain(warnings).collect()
    }

    fn account(&self, name: &Name) -> Option<&Account> {
        Some(&matched(self.found.get(name)?)?.account)
    }

    fn id(&self, name: &Name, currency: Currency) -> Result<AccountId, String> {
        match &self.found[name] {
            Found::Account(found) if found.account.currency == currency => Ok(found.account.id),
            Found::Account(found) => Err(format!(
                "the account {} holds {}, not {currency}",
                quoted(name),
                found.account.currency
            )),
            Found::Hidden(id) => Ok(*id),
            Found::Nothing(why) if total::is_bare_label(name) => {
                Err(format!("{why}. If the row is a total, remove it"))
            }
            Found::Nothing(why) if iban::typed(name).is_ok() => Err(format!(
                "{why}. A payee's IBAN goes in a column `iban`, with its holder in `name`"
            )),
            Found::Nothing(why) => Err(why.clone()),
        }
    }
}

fn names_in(row: &Row) -> impl Iterator<Item = &Name> {
    std::iter::once(&row.from).chain(row.to.account())
}

fn matched(found: &Found) -> Option<&Match> {
    match found {
        Found::Account(found) => Some(found),
        Found::Hidden(_) | Found::Nothing(_) => None,
    }
}
