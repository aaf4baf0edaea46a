//! An account's side of the transactions that touch it, whoever started them.

use axum::{Json, extract::State};
use remit_api::{AccountActivity, ActivityQuery, Page, Transaction};
use remit_contracts::AccountId;
use remit_web::{Caller, Id, Paging, Params, Problem, internal};

use super::saga_legs::add_saga_legs_for;
use crate::{
    App,
    domain::Side,
    store::{self, lists::ActivityFilter},
};

/// List an account's activity
///
/// The transactions that pay from or to the account, whoever started them, open holds included. A
/// customer sees another's payment to it only while that awaits capture, and once it has completed.
#[utoipa::path(get, path = "/accounts/{id}/activity", tag = "Accounts",
    params(("id" = AccountId, Path), ActivityQuery, Paging), responses(
    (status = 200, description = "One row per transaction, newest first", body = Page<AccountActivity>),
))]
pub async fn list_activity(
    State(app): State<App>,
    caller: Caller,
    Id(id): Id<AccountId>,
    Params(query): Params<ActivityQuery>,
    paging: Paging,
) -> Result<Json<Page<AccountActivity>>, Problem> {
    let filter = ActivityFilter {
        account_id: id,
        owner: &visible_owner(&app, &caller, id).await?,
        is_for_staff: caller.customer().is_none(),
        status: query.status,
        from: query.from.map(|from| from.0),
        to: query.to.map(|to| to.0),
    };
    let records = store::lists::activity(&app.database.reads, &filter, &paging).await?;
    let mut transactions: Vec<_> = records.into_iter().map(Transaction::from).collect();
    add_saga_legs_for(&caller, &app, &mut transactions).await;
    let sides = Vec::from_iter(transactions.into_iter().map(|it| Side::of(id, it)));
    let others: Vec<_> = sides.iter().filter_map(|side| side.counterparty).collect();
    let names = app
        .peers
        .call_if_known(internal::DISPLAY_NAMES, &others)
        .await?;
    let names = names.unwrap_or_default();
    let rows = sides.into_iter().map(|side| side.named(&names));
    Ok(Json(
        paging.page(rows.collect(), |row| row.transaction_id.0),
    ))
}

/// A customer gets "not found" for another's account, so it can't learn that the account exists.
async fn visible_owner(app: &App, caller: &Caller, id: AccountId) -> Result<String, Problem> {
    let account = app.peers.call(internal::ACCOUNT, &id).await?;
    match account.map(|account| (account.owner, account.kind)) {
        Some((Some(owner), kind)) if caller.may_see_account(Some(&owner), kind) => Ok(owner),
        Some((None, _)) => Err(Problem::unavailable(
            "the account service is not upgraded yet",
        )),
        _ => Err(Problem::not_found("account", id)),
    }
}
