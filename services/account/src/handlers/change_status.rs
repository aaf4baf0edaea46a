//! Freezes, unfreezes or closes an account, and records who did and why.

use remit_api::{AccountEventType, StatusChange};
use remit_contracts::{
    AccountId, AggregateType, Message,
    ledger::{AccountEvent, AccountStatus},
};
use remit_messaging::{Change, Work};
use remit_web::{
    Caller,
    idempotency::{KeyReused, Keyed, Replayed, write_once},
};

use super::record_events::record_events;
use crate::{App, domain::StatusError, store};

pub struct StatusRequest {
    pub account_id: AccountId,
    pub status: AccountStatus,
    pub expected_version: Option<i64>,
    pub reason: Option<String>,
    pub keyed: Option<Keyed>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is no account {0}")]
    NotFound(AccountId),
    #[error("the owner already has an account with this external_id")]
    ExternalIdTaken,
    #[error(transparent)]
    KeyReused(#[from] KeyReused),
    #[error(transparent)]
    Status(#[from] StatusError),
    #[error(transparent)]
    Database(#[from] sqlx::Error),
}

pub async fn change_status(
    app: &App,
    caller: &Caller,
    request: StatusRequest,
) -> Result<Replayed, Error> {
    let (keyed, id) = (request.keyed.clone(), request.account_id.0);
    let write = |work| store_change(work, caller, request);
    let work = app.messaging.begin().await?;
    let ((), replayed) = write_once(work, keyed.as_ref(), id, write, async |_| Ok(())).await?;
    Ok(replayed)
}

async fn store_change(
    mut work: Work,
    caller: &Caller,
    request: StatusRequest,
) -> Result<(), Error> {
    let StatusRequest {
        account_id, status, ..
    } = request;
    let locked = store::accounts::lock(work.connection(), &[], &[account_id], &[])
        .await?
        .pop();
    let before = locked.ok_or(Error::NotFound(account_id))?;
    let mut account = before.clone();
    account.change_status(status, request.expected_version)?;

    let now = remit_runtime::now();
    let change = StatusChange {
        id: remit_contracts::new_id(),
        version: account.version,
        previous_status: before.status.into(),
        status: status.into(),
        fields: None,
        previous_overdraft_limit: None,
        overdraft_limit: None,
        by: caller.subject.clone(),
        role: None,
        reason: request.reason,
        created_at: now,
    };
    store::history::record(work.connection(), account_id, &change).await?;
    let kind = AccountEventType::of_change_to(status);
    record_events(work.connection(), kind, &[account_id]).await?;

    let event = AccountEvent::StatusChanged {
        account_id,
        status,
        by: change.by,
        reason: change.reason,
    };
    work.publish(&Message::new(account_id.0, caller.origin(), now, event))?;
    work.log(Change {
        idempotency_key: request.keyed.map(|keyed| keyed.key),
        version_before: before.revision,
        version_after: account.revision,
        outcome: status.as_str(),
        ..Change::new(
            "ChangeStatus",
            &caller.actor(),
            (AggregateType::Account, account_id.0),
        )
    });
    work.commit().await?;
    Ok(())
}
