//! What the other services read under `/internal`.

use axum::Router;
use remit_contracts::{
    AccountId, SagaId,
    inspection::{CheckAccounts, CheckedAccounts, IdsAfter, Imbalance, LegRecord, Vitals},
    ledger::{AccountSummary, OwnedAccount},
};
use remit_web::{Lookup, Problem, internal};

use crate::{App, handlers::check_accounts::check_accounts, store};

pub fn routes() -> Router<App> {
    Router::new()
        .merge(internal::ACCOUNT.route(account))
        .merge(internal::LEG_RECORDS.route(leg_records))
        .merge(internal::IMBALANCES.route(imbalances))
        .merge(internal::CHECK_ACCOUNTS.route(mismatches))
        .merge(internal::LEDGER_IDS.route(saga_ids))
        .merge(internal::ACCOUNT_VITALS.route(vitals))
}

async fn account(app: App, id: AccountId) -> Result<Option<OwnedAccount>, Problem> {
    let account = store::accounts::find(&app.database.reads, id).await?;
    Ok(account.and_then(|account| {
        Some(OwnedAccount {
            summary: AccountSummary {
                currency: account.currency,
                status: account.status.known()?,
            },
            kind: account.kind.known()?,
            owner: Some(account.owner),
        })
    }))
}

async fn leg_records(app: App, lookup: Lookup) -> Result<Vec<LegRecord>, Problem> {
    Ok(store::inspection::legs(&app.database.reads, &lookup.ids).await?)
}

async fn imbalances(app: App, (): ()) -> Result<Vec<Imbalance>, Problem> {
    let books = store::trial_balance::read(&app.database.reads).await?;
    let sums = books.into_iter().map(|books| Imbalance {
        currency: books.currency,
        sum: books.sum(),
    });
    Ok(sums.filter(|books| books.sum != 0).collect())
}

async fn mismatches(app: App, page: CheckAccounts) -> Result<CheckedAccounts, Problem> {
    Ok(check_accounts(&app.database.reads, page).await?)
}

async fn saga_ids(app: App, range: IdsAfter) -> Result<Vec<SagaId>, Problem> {
    Ok(store::inspection::saga_ids(&app.database.reads, range).await?)
}

async fn vitals(app: App, (): ()) -> Result<Vitals, Problem> {
    Ok(app.messaging.vitals().await)
}
