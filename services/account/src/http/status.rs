//! Freezing, unfreezing and closing accounts, and the history of that.

use axum::{Json, extract::State};
use remit_api::{Account, ChangeStatus, Page, StatusChange};
use remit_contracts::{AccountId, ErrorCode, ledger::AccountStatus};
use remit_web::{
    Body, Caller, Id, Operator, Paging, Problem,
    idempotency::{OptionalKey, Replayed},
};

use super::visible_account;
use crate::{
    App,
    domain::StatusError,
    handlers::change_status::{Error, StatusRequest, change_status},
    store,
};

type Changed = Result<(Replayed, Json<Account>), Problem>;

/// Freeze an account
///
/// No money moves in or out of a frozen account, but holds on it can still be released.
#[utoipa::path(post, path = "/accounts/{id}/freeze", tag = "Accounts",
    params(("id" = AccountId, Path), OptionalKey), request_body = Option<ChangeStatus>, responses(
    (status = 200, description = "The account", body = Account),
    (status = 409, description = "`VERSION_CONFLICT`, or `INVALID_STATE` if it isn't active"),
))]
pub async fn freeze_account(
    State(app): State<App>,
    Operator(caller): Operator,
    Id(id): Id<AccountId>,
    key: OptionalKey,
    Body(body): Body<ChangeStatus>,
) -> Changed {
    change(&app, &caller, id, AccountStatus::Frozen, &key, body).await
}

/// Unfreeze an account
///
/// Sagas that are waiting for it resume by themselves.
#[utoipa::path(post, path = "/accounts/{id}/unfreeze", tag = "Accounts",
    params(("id" = AccountId, Path), OptionalKey), request_body = Option<ChangeStatus>, responses(
    (status = 200, description = "The account", body = Account),
    (status = 409, description = "`VERSION_CONFLICT`, or `INVALID_STATE` if it isn't frozen"),
))]
pub async fn unfreeze_account(
    State(app): State<App>,
    Operator(caller): Operator,
    Id(id): Id<AccountId>,
    key: OptionalKey,
    Body(body): Body<ChangeStatus>,
) -> Changed {
    change(&app, &caller, id, AccountStatus::Active, &key, body).await
}

/// Close an account
///
/// This is final.
#[utoipa::path(post, path = "/accounts/{id}/close", tag = "Accounts",
    params(("id" = AccountId, Path), OptionalKey), request_body = Option<ChangeStatus>, responses(
    (status = 200, description = "The account", body = Account),
    (status = 409, description = "`VERSION_CONFLICT`, or `INVALID_STATE` if it is closed or has a balance or a hold"),
))]
pub async fn close_account(
    State(app): State<App>,
    Operator(caller): Operator,
    Id(id): Id<AccountId>,
    key: OptionalKey,
    Body(body): Body<ChangeStatus>,
) -> Changed {
    change(&app, &caller, id, AccountStatus::Closed, &key, body).await
}

async fn change(
    app: &App,
    caller: &Caller,
    account_id: AccountId,
    status: AccountStatus,
    key: &OptionalKey,
    body: ChangeStatus,
) -> Changed {
    let request = StatusRequest {
        keyed: key.with(caller, &format!("accounts/{account_id}/{status}"), &body),
        account_id,
        status,
        expected_version: body.expected_version,
        reason: body.reason.map(String::from),
    };
    let replayed = change_status(app, caller, request).await?;
    Ok((
        replayed,
        Json(visible_account(app, caller, account_id).await?),
    ))
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        match error {
            Error::NotFound(id) => Self::not_found("account", id),
            Error::ExternalIdTaken => Self::new(ErrorCode::AlreadyExists, error.to_string()),
            Error::KeyReused(error) => error.into(),
            Error::Status(StatusError::VersionConflict { expected, actual }) => {
                Self::version_conflict(expected, actual)
            }
            Error::Status(error) => Self::invalid_state(error),
            Error::Database(error) => error.into(),
        }
    }
}

/// List an account's changes of status and details
///
/// A customer sees each change and its time, but not who on the staff made it, or why.
#[utoipa::path(get, path = "/accounts/{id}/history", tag = "Accounts",
    params(("id" = AccountId, Path), Paging), responses(
    (status = 200, description = "Who changed it, when and why, newest first", body = Page<StatusChange>),
))]
pub async fn list_status_changes(
    State(app): State<App>,
    caller: Caller,
    Id(id): Id<AccountId>,
    paging: Paging,
) -> Result<Json<Page<StatusChange>>, Problem> {
    visible_account(&app, &caller, id).await?;
    let changes = store::history::list(&app.database.reads, id, &paging).await?;
    let changes = changes.into_iter().map(|change| seen_by(&caller, change));
    Ok(Json(paging.page(changes.collect(), |change| change.id)))
}

/// A reason may be a suspicion, which the account's owner must not learn of.
fn seen_by(caller: &Caller, mut change: StatusChange) -> StatusChange {
    let is_own = change.role.as_deref() == Some(caller.role.as_str());
    if caller.customer().is_some() && !is_own {
        (change.by, change.role, change.reason) = ("staff".to_owned(), None, None);
    }
    change
}
