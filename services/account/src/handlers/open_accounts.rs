//! Opens the accounts that concurrent requests ask for, in one commit.

use remit_contracts::{AccountId, AggregateType};
use remit_messaging::{Change, Messaging};
use remit_web::idempotency::{self, Claim, Keyed};

use crate::store::{self, accounts::NewAccount};

#[derive(Clone)]
pub struct Opening {
    pub account: NewAccount,
    pub keyed: Option<Keyed>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Opened {
    New(AccountId),
    /// Already opened, by an earlier request with the same idempotency key.
    Before(AccountId),
    KeyReused,
    ExternalIdTaken,
}

pub async fn open_accounts(messaging: Messaging, batch: Vec<Opening>) -> sqlx::Result<Vec<Opened>> {
    let mut work = messaging.begin().await?;

    let keyed: Vec<_> = (batch.iter())
        .filter_map(|opening| Some((opening.keyed.as_ref()?, opening.account.id.0)))
        .collect();
    let mut claims = idempotency::claim_all(work.connection(), &keyed)
        .await?
        .into_iter();
    let mut results: Vec<_> = (batch.iter())
        .map(
            |opening| match opening.keyed.as_ref().and_then(|_| claims.next()) {
                None | Some(Claim::Fresh) => Opened::New(opening.account.id),
                Some(Claim::Repeat(id)) => Opened::Before(id.into()),
                Some(Claim::Reused) => Opened::KeyReused,
            },
        )
        .collect();

    let fresh: Vec<_> = (batch.iter().zip(&results))
        .filter_map(|(opening, result)| matches!(result, Opened::New(_)).then_some(opening))
        .collect();
    let accounts: Vec<_> = fresh.iter().map(|opening| &opening.account).collect();
    let inserted = store::accounts::insert(work.connection(), &accounts).await?;

    for Opening { account, keyed } in fresh {
        if inserted.contains(&account.id) {
            work.log(Change {
                idempotency_key: keyed.as_ref().map(|keyed| keyed.key.clone()),
                version_after: 1,
                outcome: "opened",
                ..Change::new(
                    "OpenAccount",
                    &account.created_by,
                    (AggregateType::Account, account.id.0),
                )
            });
            continue;
        }
        // The external id is taken. Refuse this request, and any repeat of it in this batch.
        let refused = [Opened::New(account.id), Opened::Before(account.id)];
        for result in results.iter_mut().filter(|result| refused.contains(result)) {
            *result = Opened::ExternalIdTaken;
        }
        if let Some(keyed) = keyed {
            idempotency::give_back(work.connection(), keyed).await?;
        }
    }

    work.commit().await?;
    Ok(results)
}
