//! An account's entries, and its balance at a time.

use axum::{Json, extract::State};
use chrono::{DateTime, Utc};
use remit_contracts::{AccountId, Currency};
use remit_web::{Caller, Id, Instant, Page, Paging, Params, Problem};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::visible_account;
use crate::{
    App,
    store::{self, entries::Entry},
};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Period {
    /// Inclusive.
    #[param(inline)]
    from: Option<Instant>,
    /// Exclusive.
    #[param(inline)]
    to: Option<Instant>,
}

/// List an account's entries
#[utoipa::path(get, path = "/accounts/{id}/entries", tag = "Accounts",
    params(("id" = AccountId, Path), Period, Paging), responses(
    (status = 200, description = "Entries, newest first", body = Page<Entry>),
))]
pub async fn list_entries(
    State(app): State<App>,
    caller: Caller,
    Id(id): Id<AccountId>,
    Params(period): Params<Period>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<Entry>>, Problem> {
    visible_account(&app, &caller, id).await?;
    let from = period.from.map(|from| from.0);
    let to = period
        .to
        .map(|to| to.0)
        .into_iter()
        .chain(paging.before_time())
        .min();
    let entries = store::entries::list(&app.database.reads, id, from, to, paging.rows_to_fetch());
    Ok(Json(paging.page(entries.await?, |entry| entry.created_at)))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Moment {
    /// Entries at exactly this time count. The default is now.
    #[param(inline)]
    at: Option<Instant>,
}

#[derive(Serialize, ToSchema)]
pub struct Balance {
    balance: i64,
    currency: Currency,
    at: DateTime<Utc>,
}

/// Read an account's balance at a time
#[utoipa::path(get, path = "/accounts/{id}/balance", tag = "Accounts",
    params(("id" = AccountId, Path), Moment), responses(
    (status = 200, description = "The balance", body = Balance),
))]
pub async fn get_balance(
    State(app): State<App>,
    caller: Caller,
    Id(id): Id<AccountId>,
    Params(moment): Params<Moment>,
) -> Result<Json<Balance>, Problem> {
    let account = visible_account(&app, &caller, id).await?;
    let (balance, at) = match moment.at {
        Some(Instant(at)) => (
            store::entries::balance_at(&app.database.reads, id, at).await?,
            at,
        ),
        None => (account.balance, remit_runtime::now()),
    };
    let currency = account.currency;
    Ok(Json(Balance {
        balance,
        currency,
        at,
    }))
}
