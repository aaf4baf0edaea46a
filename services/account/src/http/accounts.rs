//! Opening, changing and reading accounts.

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header::LOCATION},
    response::IntoResponse,
};
use remit_api::{Account, AccountFilter, OpenAccount, Page, UpdateAccount};
use remit_contracts::{AccountId, ledger::AccountKind};
use remit_web::{
    Body, Caller, Id, Paging, Params, Problem,
    idempotency::{OptionalKey, Replayed},
    wait_for_indexes,
};

use super::visible_account;
use crate::{
    App,
    domain::details,
    handlers::{self, open_accounts::Opening, search_accounts::search_accounts},
    store::{
        self,
        accounts::{Filter, NewAccount},
    },
};

/// Open an account
///
/// A customer may open accounts only for itself, of the kind `customer`, and without an overdraft
/// or a `display_name`.
#[utoipa::path(post, path = "/accounts", tag = "Accounts", params(OptionalKey), request_body = OpenAccount, responses(
    (status = 201, description = "The account", body = Account),
    (status = 409, description = "`ALREADY_EXISTS`: the owner has an account with this `external_id`"),
))]
pub async fn open_account(
    State(app): State<App>,
    caller: Caller,
    key: OptionalKey,
    Body(mut body): Body<OpenAccount>,
) -> Result<impl IntoResponse, Problem> {
    let overdraft_limit = body.overdraft_limit.get_or_insert_default().get();
    if !caller.may_see(Some(&body.owner)) {
        return Err(Problem::forbidden(
            "a customer can open accounts only for itself",
        ));
    }
    if caller.customer().is_some() && overdraft_limit > 0 {
        return Err(Problem::forbidden(
            "a customer can't give itself an overdraft",
        ));
    }
    if caller.customer().is_some() && body.display_name.is_some() {
        return Err(only_for_staff("display_name"));
    }
    // Leaving the default out and spelling it out are the same request.
    body.kind.take_if(|kind| *kind == AccountKind::Customer);
    if caller.customer().is_some() && body.kind.is_some() {
        return Err(Problem::forbidden(
            "opening an internal account needs the role service or operator",
        ));
    }

    let id = AccountId::generate();
    let opening = Opening {
        keyed: key.with(&caller, "accounts", &body),
        account: NewAccount {
            id,
            owner: body.owner.into(),
            kind: body.kind.unwrap_or_default(),
            currency: body.currency.0,
            name: body.name.map(String::from),
            display_name: body.display_name.map(String::from),
            external_id: body.external_id.map(String::from),
            overdraft_limit,
            metadata: body.metadata.unwrap_or_default().0,
            created_by: caller.actor(),
            created_at: remit_contracts::time_of_id(id.0),
        },
    };
    let (id, replayed) = app.openings.submit(opening).await??;
    let account = visible_account(&app, &caller, id).await?;
    let location = [(LOCATION, format!("/api/v1/accounts/{id}"))];
    Ok((StatusCode::CREATED, location, replayed, Json(account)))
}

/// Read an account
#[utoipa::path(get, path = "/accounts/{id}", tag = "Accounts", params(("id" = AccountId, Path)), responses(
    (status = 200, description = "The account", body = Account),
))]
pub async fn get_account(
    State(app): State<App>,
    caller: Caller,
    Id(id): Id<AccountId>,
) -> Result<Json<Account>, Problem> {
    visible_account(&app, &caller, id).await.map(Json)
}

/// Change an account
///
/// Each change raises `version`, and is in the account's history. On a closed account, texts and
/// metadata can only be cleared.
#[utoipa::path(patch, path = "/accounts/{id}", tag = "Accounts",
    params(("id" = AccountId, Path), OptionalKey), request_body = UpdateAccount, responses(
    (status = 200, description = "The account", body = Account),
    (status = 409, description = "`VERSION_CONFLICT`; `INVALID_STATE` if more overdraft is in use, or it is closed; \
        or `ALREADY_EXISTS` if the owner has another account with this `external_id`"),
))]
pub async fn update_account(
    State(app): State<App>,
    caller: Caller,
    Id(id): Id<AccountId>,
    key: OptionalKey,
    Body(body): Body<UpdateAccount>,
) -> Result<(Replayed, Json<Account>), Problem> {
    visible_account(&app, &caller, id).await?;
    if let Some(field) = details::staff_only_field(&body).filter(|_| caller.customer().is_some()) {
        return Err(only_for_staff(field));
    }
    wait_for_indexes(&app.database).await?;
    // As text, since a fingerprint leaves out the nulls that here clear a field.
    let request = serde_json::to_string(&body).map_err(|error| Problem::internal(&error))?;
    let keyed = key.with(&caller, &format!("accounts/{id}"), &request);
    let replayed =
        handlers::update_account::update_account(&app, &caller, id, &body, keyed).await?;
    Ok((replayed, Json(visible_account(&app, &caller, id).await?)))
}

fn only_for_staff(field: &str) -> Problem {
    Problem::forbidden(format!(
        "setting {field} needs the role service or operator"
    ))
}

/// List accounts
///
/// A customer sees only its own, and no internal one. With `external_id`, accounts that customers opened come after
/// the others.
#[utoipa::path(get, path = "/accounts", tag = "Accounts", params(AccountFilter, Paging), responses(
    (status = 200, description = "Accounts, newest first", body = Page<Account>),
))]
pub async fn list_accounts(
    State(app): State<App>,
    caller: Caller,
    Params(asked): Params<AccountFilter>,
    paging: Paging,
) -> Result<Json<Page<Account>>, Problem> {
    if asked.q.is_some() && caller.customer().is_some() {
        return Err(Problem::forbidden("a customer can't search with q"));
    }
    if asked.q.is_some() || asked.short_id.is_some() {
        wait_for_indexes(&app.database).await?;
    }
    let filter = Filter {
        ids: None,
        words: asked.q.as_deref(),
        short_id: asked.short_id,
        owner: asked.owner.as_deref().or(caller.customer()),
        external_id: asked.external_id.as_deref(),
        status: asked.status,
        currency: asked.currency,
        kind: asked
            .kind
            .or(caller.customer().map(|_| AccountKind::Customer)),
        in_debt: asked.in_debt,
        by_customer: None,
    };
    let (pool, id) = (&app.database.reads, |account: &Account| account.id.0);
    let fetch = |by_customer, paging: Paging| async move {
        store::accounts::list(
            pool,
            &Filter {
                by_customer,
                ..filter
            },
            &paging,
        )
        .await
    };
    let mut page = if !caller.may_see_account(filter.owner, filter.kind.unwrap_or_default()) {
        paging.page(Vec::new(), id)
    } else if filter.external_id.is_some() && filter.owner.is_none() {
        paging.page_with_staff_first(fetch, id).await?
    } else if let Some(words) = filter.words.filter(|_| !filter.is_narrow()) {
        search_accounts(pool, words, filter, paging).await?
    } else {
        paging.page(fetch(None, paging).await?, id)
    };
    page.data = (page
        .data
        .into_iter()
        .map(|account| seen_by(&caller, account)))
    .collect();
    Ok(Json(page))
}

/// A customer learns who opened an account only if it did so itself.
pub fn seen_by(caller: &Caller, mut account: Account) -> Account {
    if caller.customer().is_some() {
        (account.created_by).take_if(|creator| *creator != caller.actor());
    }
    account
}
