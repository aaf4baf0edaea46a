//! Checks the rows against the server's accounts.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use futures_util::{StreamExt, TryStreamExt, stream};
use remit_client::{Account, AccountId, AccountStatus, Currency};

use super::{Fault, Payout, Row};
use crate::amounts::money;
use crate::directory::Found;
use crate::options::Server;
use crate::output::{progress, quoted};

pub const CONCURRENT_READS: usize = 16;
pub const SAME_ACCOUNT: &str = "`from` and `to` are the same account";

/// What each name in the file stands for.
pub struct Accounts<'a>(HashMap<&'a str, Found>);

impl<'a> Accounts<'a> {
    pub async fn look_up(server: &Server, rows: &'a [Row]) -> remit_client::Result<Self> {
        let names: BTreeSet<&str> = rows.iter().flat_map(|row| [&*row.from, &*row.to]).collect();
        let bar = progress("Checking accounts", names.len());
        let found = stream::iter(names)
            .map(async |name| Ok((name, server.look_up(name).await?)))
            .buffer_unordered(CONCURRENT_READS)
            .inspect(|_| bar.inc(1));
        found.try_collect().await.map(Self)
    }

    pub fn resolve(&self, row: &Row) -> Result<Payout, Fault> {
        let from = match self.0[&*row.from] {
            Found::Hidden(id) => Err(format!("you have no account {id}")),
            _ => self.id(&row.from, row.currency),
        };
        let cause = match (from, self.id(&row.to, row.currency)) {
            (Ok(from), Ok(to)) if from == to => SAME_ACCOUNT.to_owned(),
            (Ok(from), Ok(to)) => {
                return Ok(Payout {
                    line: row.line,
                    from,
                    to,
                    amount: row.amount,
                    currency: row.currency,
                    description: row.description.clone(),
                });
            }
            (Err(first), Err(second)) => format!("{first}; {second}"),
            (Err(cause), _) | (_, Err(cause)) => cause,
        };
        Err(Fault::new(row.line, cause))
    }

    /// What will probably make some of `rows` fail. It can change at any moment, and a failed row
    /// can be tried again, so none of it is a fault of the file.
    pub fn warnings<'r>(&self, rows: impl Iterator<Item = &'r Row>) -> Vec<String> {
        let (mut needs, mut warnings) = (BTreeMap::new(), BTreeSet::new());
        for row in rows {
            if let Some(payer) = self.account(&row.from) {
                let (_, _, sum) = needs.entry(payer.id).or_insert((&row.from, payer, 0));
                *sum += i128::from(row.amount.minor_units());
            }
            for name in [&row.from, &row.to] {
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

    fn account(&self, name: &str) -> Option<&Account> {
        match self.0.get(name)? {
            Found::Account(account) => Some(account),
            _ => None,
        }
    }

    fn id(&self, name: &str, currency: Currency) -> Result<AccountId, String> {
        match &self.0[name] {
            Found::Account(account) if account.currency == currency => Ok(account.id),
            Found::Account(account) => Err(format!(
                "the account {} holds {}, not {currency}",
                quoted(name),
                account.currency
            )),
            Found::Hidden(id) => Ok(*id),
            Found::Nothing(why) => Err(why.clone()),
        }
    }
}
