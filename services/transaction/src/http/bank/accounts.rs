//! The business's own bank accounts.

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header::LOCATION},
    response::IntoResponse,
};
use remit_api::{BankAccount, BankReconciliation, NewBankAccount, Page};
use remit_contracts::BankAccountId;
use remit_web::{Body, Id, Operator, Paging, Problem, idempotency::OptionalKey};

use crate::{
    App,
    handlers::bank::{add_account::add_account, find_account, reconcile::reconcile},
    store::bank::accounts,
};

/// Add a bank account
///
/// One of the business's own. It gets a settlement book and a suspense account.
#[utoipa::path(post, path = "/bank-accounts", tag = "The bank", params(OptionalKey), request_body = NewBankAccount, responses(
    (status = 201, description = "The bank account", body = BankAccount),
    (status = 409, description = "`ALREADY_EXISTS`: one has this IBAN or number, in this currency"),
))]
pub async fn add_bank_account(
    State(app): State<App>,
    Operator(caller): Operator,
    key: OptionalKey,
    Body(body): Body<NewBankAccount>,
) -> Result<impl IntoResponse, Problem> {
    let keyed = key.with(&caller, "bank-accounts", &body);
    let (id, replayed) = add_account(&app, &caller, body, keyed).await?;
    let location = [(LOCATION, format!("/api/v1/bank-accounts/{id}"))];
    Ok((
        StatusCode::CREATED,
        location,
        replayed,
        show(&app, id).await?,
    ))
}

/// List bank accounts
#[utoipa::path(get, path = "/bank-accounts", tag = "The bank", params(Paging), responses(
    (status = 200, description = "Bank accounts, newest first", body = Page<BankAccount>),
))]
pub async fn list_bank_accounts(
    State(app): State<App>,
    _: Operator,
    paging: Paging,
) -> Result<Json<Page<BankAccount>>, Problem> {
    let accounts = accounts::list(&app.database.reads, None, &paging).await?;
    Ok(Json(paging.page(accounts, |account| account.id.0)))
}

/// Read a bank account
#[utoipa::path(get, path = "/bank-accounts/{id}", tag = "The bank", params(("id" = BankAccountId, Path)), responses(
    (status = 200, description = "The bank account", body = BankAccount),
))]
pub async fn get_bank_account(
    State(app): State<App>,
    _: Operator,
    Id(id): Id<BankAccountId>,
) -> Result<Json<BankAccount>, Problem> {
    show(&app, id).await
}

/// Reconcile a bank account
///
/// Compares its book in the ledger with its latest statement, and lists what explains the difference.
#[utoipa::path(get, path = "/bank-accounts/{id}/reconciliation", tag = "The bank", params(("id" = BankAccountId, Path)), responses(
    (status = 200, description = "The comparison", body = BankReconciliation),
))]
pub async fn reconcile_bank_account(
    State(app): State<App>,
    _: Operator,
    Id(id): Id<BankAccountId>,
) -> Result<Json<BankReconciliation>, Problem> {
    Ok(Json(reconcile(&app, &find_account(&app, id).await?).await?))
}

async fn show(app: &App, id: BankAccountId) -> Result<Json<BankAccount>, Problem> {
    let account = accounts::list(&app.database.reads, Some(id), &Paging::default())
        .await?
        .pop();
    account
        .map(Json)
        .ok_or_else(|| Problem::not_found("bank account", id))
}
