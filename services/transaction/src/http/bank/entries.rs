//! The entries of the bank's files, and assigning those that no rule has placed.

use axum::{Json, extract::State, response::IntoResponse};
use remit_api::{AssignBankEntry, BankEntry, BankEntryFilter, Page};
use remit_web::{Body, Id, Operator, Paging, Params, Problem, idempotency::OptionalKey};
use uuid::Uuid;

use crate::{
    App,
    handlers::bank::assign_entry::assign_entry,
    store::bank::{accounts, entries},
};

/// List bank entries
#[utoipa::path(get, path = "/bank-entries", tag = "The bank", params(BankEntryFilter, Paging), responses(
    (status = 200, description = "Entries, newest first", body = Page<BankEntry>),
))]
pub async fn list_bank_entries(
    State(app): State<App>,
    _: Operator,
    Params(filter): Params<BankEntryFilter>,
    paging: Paging,
) -> Result<Json<Page<BankEntry>>, Problem> {
    let entries = list(&app, None, &filter, &paging).await?;
    Ok(Json(paging.page(entries, |entry| entry.id)))
}

/// Read a bank entry
#[utoipa::path(get, path = "/bank-entries/{id}", tag = "The bank", params(("id" = Uuid, Path)), responses(
    (status = 200, description = "The entry", body = BankEntry),
))]
pub async fn get_bank_entry(
    State(app): State<App>,
    _: Operator,
    Id(id): Id<Uuid>,
) -> Result<Json<BankEntry>, Problem> {
    find(&app, id).await.map(Json)
}

/// Assign a bank entry
///
/// Says where an unmatched entry belongs. Its money moves just after the answer. If the ledger
/// refuses, the entry is `unmatched` again, and its `note` says why.
#[utoipa::path(post, path = "/bank-entries/{id}/assign", tag = "The bank",
    params(("id" = Uuid, Path), OptionalKey), request_body = AssignBankEntry, responses(
    (status = 200, description = "The entry", body = BankEntry),
    (status = 409, description = "`INVALID_STATE`: the entry is not unmatched"),
))]
pub async fn assign_bank_entry(
    State(app): State<App>,
    Operator(caller): Operator,
    Id(id): Id<Uuid>,
    key: OptionalKey,
    Body(body): Body<AssignBankEntry>,
) -> Result<impl IntoResponse, Problem> {
    let keyed = key.with(&caller, &format!("bank-entries/{id}/assign"), &body);
    let replayed = assign_entry(&app, &caller, &find(&app, id).await?, body, keyed).await?;
    Ok((replayed, Json(find(&app, id).await?)))
}

async fn find(app: &App, id: Uuid) -> Result<BankEntry, Problem> {
    let entry = list(app, Some(id), &<_>::default(), &<_>::default())
        .await?
        .pop();
    entry.ok_or_else(|| Problem::not_found("bank entry", id))
}

async fn list(
    app: &App,
    id: Option<Uuid>,
    filter: &BankEntryFilter,
    paging: &Paging,
) -> sqlx::Result<Vec<BankEntry>> {
    let entries = entries::list(&app.database.reads, id, filter, paging).await?;
    let accounts = accounts::all(&app.database.reads).await?;
    let views = (entries.into_iter())
        .filter_map(|(id, entry)| Some(entry.view(accounts.iter().find(|it| it.id == id)?)));
    Ok(views.collect())
}
