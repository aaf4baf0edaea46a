//! An account's side of the transactions that touch it, whoever started them.

use axum::{Json, extract::State};
use remit_api::{AccountActivity, ActivityQuery, Direction, Leg, Page, Transaction};
use remit_contracts::{AccountId, Status};
use remit_web::{Caller, Id, Paging, Params, Problem, internal};

use super::saga_legs::add_saga_legs;
use crate::{
    App,
    store::{self, transactions::ActivityFilter},
};

fn side_of(account: AccountId, transaction: Transaction) -> AccountActivity {
    let is_own = |leg: &&Leg| leg.account_id() == Some(account);
    let (direction, legs) = match transaction.sources.iter().find(is_own) {
        Some(_) => (Direction::Out, &transaction.sources),
        None => (Direction::In, &transaction.destinations),
    };
    let share = |leg: &Leg| match (transaction.status, leg.captured_amount) {
        (Status::Completed, Some(moved)) => moved,
        _ => leg.amount.minor_units(),
    };
    AccountActivity {
        transaction_id: transaction.id,
        kind: transaction.kind,
        status: transaction.status,
        direction: direction.into(),
        amount: legs.iter().filter(is_own).map(share).sum(),
        currency: (legs.iter().find(is_own).and_then(|leg| leg.currency))
            .unwrap_or(transaction.currency),
        description: transaction.description,
        created_at: transaction.created_at,
    }
}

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
    };
    let records = store::transactions::activity(&app.database.reads, &filter, &paging).await?;
    let mut transactions: Vec<_> = records.into_iter().map(Transaction::from).collect();
    add_saga_legs(&app, &mut transactions).await;
    let rows = transactions.into_iter().map(|it| side_of(id, it));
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
