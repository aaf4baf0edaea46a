//! Changes an account's details, and records who did.

use remit_api::{AccountEventType, StatusChange, UpdateAccount};
use remit_contracts::{AccountId, AggregateType};
use remit_messaging::{Change, Work};
use remit_runtime::is_unique_violation;
use remit_web::{
    Caller,
    idempotency::{Keyed, Replayed, write_once},
};

use super::{change_status::Error, record_events::record_events};
use crate::{App, domain::details, store};

pub async fn update_account(
    app: &App,
    caller: &Caller,
    id: AccountId,
    request: &UpdateAccount,
    keyed: Option<Keyed>,
) -> Result<Replayed, Error> {
    let cause = Change {
        idempotency_key: keyed.as_ref().map(|keyed| keyed.key.clone()),
        ..Change::new(
            "UpdateAccount",
            &caller.actor(),
            (AggregateType::Account, id.0),
        )
    };
    // The key is taken for the change. Keys on the account itself are evidence of who opened it.
    let change_id = cause.command_id;
    let write = |work| store_change(work, caller, id, request, cause);
    let work = app.messaging.begin().await?;
    let ((), replayed) =
        write_once(work, keyed.as_ref(), change_id, write, async |_| Ok(())).await?;
    Ok(replayed)
}

async fn store_change(
    mut work: Work,
    caller: &Caller,
    id: AccountId,
    request: &UpdateAccount,
    cause: Change,
) -> Result<(), Error> {
    let locked = store::accounts::lock(work.connection(), &[], &[id], &[]).await?;
    let found = store::accounts::find(work.connection(), id).await?;
    let (locked, before) = locked.first().zip(found).ok_or(Error::NotFound(id))?;
    let (account, fields) = details::update(&before, request)?;
    if fields.is_empty() {
        return Ok(work.commit().await?);
    }

    match store::accounts::save_details(work.connection(), &account).await {
        Err(error) if is_unique_violation(&error) => return Err(Error::ExternalIdTaken),
        saved => saved?,
    }
    let is_new_limit = account.overdraft_limit != before.overdraft_limit;
    let change = StatusChange {
        id: remit_contracts::new_id(),
        version: account.version,
        previous_status: before.status,
        status: account.status,
        fields: Some(fields),
        previous_overdraft_limit: is_new_limit.then_some(before.overdraft_limit),
        overdraft_limit: is_new_limit.then_some(account.overdraft_limit),
        by: caller.subject.clone(),
        role: Some(caller.role.as_str().to_owned()),
        reason: None,
        created_at: remit_runtime::now(),
    };
    store::history::record(work.connection(), id, &change).await?;
    record_events(work.connection(), AccountEventType::Updated, &[id]).await?;
    work.log(Change {
        version_before: locked.revision,
        version_after: locked.revision + 1,
        outcome: "updated",
        ..cause
    });
    Ok(work.commit().await?)
}
