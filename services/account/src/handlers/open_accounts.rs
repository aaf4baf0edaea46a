//! Opens the accounts that concurrent requests ask for, in one commit.

use remit_api::AccountEventType;
use remit_contracts::{AccountId, AggregateType, ErrorCode};
use remit_messaging::{Change, Messaging};
use remit_web::{
    Problem,
    idempotency::{self, Claim, KeyReused, Keyed, Replayed},
};

use super::record_events::record_events;
use crate::store::{self, accounts::NewAccount};

#[derive(Clone)]
pub struct Opening {
    pub account: NewAccount,
    pub keyed: Option<Keyed>,
}

/// The new account, or the one that an earlier request with the same key opened.
pub type Opened = Result<(AccountId, Replayed), Refusal>;

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Refusal {
    #[error(transparent)]
    KeyReused(#[from] KeyReused),
    #[error("the owner already has an account with this external_id")]
    ExternalIdTaken,
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::KeyReused(cause) => cause.into(),
            Refusal::ExternalIdTaken => Self::new(ErrorCode::AlreadyExists, refusal.to_string()),
        }
    }
}

pub async fn open_accounts(messaging: Messaging, batch: Vec<Opening>) -> sqlx::Result<Vec<Opened>> {
    let mut work = messaging.begin().await?;

    let keyed: Vec<_> = (batch.iter())
        .filter_map(|opening| Some((opening.keyed.as_ref()?, opening.account.id.0)))
        .collect();
    let mut claims = idempotency::claim_all(work.connection(), &keyed)
        .await?
        .into_iter();
    let mut results: Vec<Opened> = (batch.iter())
        .map(|opening| {
            let claim = opening.keyed.as_ref().and_then(|_| claims.next());
            let (id, replayed) = claim
                .unwrap_or(Claim::Fresh)
                .resolve(opening.account.id.0)?;
            Ok((id.into(), replayed))
        })
        .collect();

    let fresh: Vec<_> = (batch.iter().zip(&results))
        .filter_map(|(opening, result)| {
            matches!(result, Ok((_, Replayed(false)))).then_some(opening)
        })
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
        for result in &mut results {
            if result.is_ok_and(|(id, _)| id == account.id) {
                *result = Err(Refusal::ExternalIdTaken);
            }
        }
        if let Some(keyed) = keyed {
            idempotency::give_back(work.connection(), keyed).await?;
        }
    }

    let opened = Vec::from_iter(inserted);
    record_events(work.connection(), AccountEventType::Opened, &opened).await?;
    work.commit().await?;
    Ok(results)
}
