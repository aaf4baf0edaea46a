//! What the other services ask under `/internal`.

use axum::Router;
use remit_contracts::{
    AccountId, BankAccountId, PaymentReference, SagaId,
    inspection::{
        CheckAccounts, CheckHistory, CheckedAccounts, CheckedHistory, DisplayName, IdsAfter,
        Imbalance, LedgerEnd, LegRecord, ReferencedAccount, SealMark, Vitals,
    },
    ledger::{AccountSummary, Book, OwnedAccount},
};
use remit_web::{Lookup, Problem, internal, wait_for_indexes};

use crate::{
    App,
    handlers::{
        check_accounts::check_accounts,
        check_history::{check_checkpoints, check_end, check_seals},
        open_suspense::open_suspense,
    },
    store,
};

pub fn routes() -> Router<App> {
    Router::new()
        .merge(internal::ACCOUNT.route(account))
        .merge(internal::DISPLAY_NAMES.route(display_names))
        .merge(internal::REFERENCED_ACCOUNTS.route(referenced))
        .merge(internal::SUSPENSE_ACCOUNT.route(open_suspense))
        .merge(internal::BANK_BOOK.route(bank_book))
        .merge(internal::LEG_RECORDS.route(leg_records))
        .merge(internal::IMBALANCES.route(imbalances))
        .merge(internal::CHECK_ACCOUNTS.route(mismatches))
        .merge(internal::LEDGER_END.route(ledger_end))
        .merge(internal::CHECK_SEALS.route(seals))
        .merge(internal::CHECK_CHECKPOINTS.route(checkpoints))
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

async fn display_names(app: App, ids: Vec<AccountId>) -> Result<Vec<DisplayName>, Problem> {
    Ok(store::accounts::display_names(&app.database.reads, &ids).await?)
}

async fn referenced(
    app: App,
    references: Vec<PaymentReference>,
) -> Result<Vec<ReferencedAccount>, Problem> {
    wait_for_indexes(&app.database).await?;
    Ok(store::accounts::referenced(&app.database.reads, &references).await?)
}

async fn bank_book(app: App, id: BankAccountId) -> Result<i128, Problem> {
    let has_checkpoints = app.checkpoints.have_caught_up();
    let books = store::trial_balance::read(&app.database.reads, None, has_checkpoints).await?;
    let name = Book::Bank(id).settlement_name().unwrap_or_default();
    let settlements = books.iter().flat_map(|it| &it.settlements);
    Ok(settlements
        .filter(|it| it.name == name)
        .map(|it| it.balance)
        .sum())
}

async fn leg_records(app: App, lookup: Lookup) -> Result<Vec<LegRecord>, Problem> {
    Ok(store::inspection::legs(&app.database.reads, &lookup.ids).await?)
}

async fn imbalances(app: App, (): ()) -> Result<Vec<Imbalance>, Problem> {
    Ok(store::trial_balance::imbalances(&app.database.reads).await?)
}

async fn ledger_end(app: App, mark: Option<SealMark>) -> Result<LedgerEnd, Problem> {
    Ok(check_end(&app, mark).await?)
}

async fn seals(app: App, page: CheckHistory) -> Result<CheckedHistory, Problem> {
    Ok(check_seals(&app.database.reads, &app.sealer.trusted, page.after).await?)
}

async fn checkpoints(app: App, page: CheckHistory) -> Result<CheckedHistory, Problem> {
    Ok(check_checkpoints(&app.database.reads, page.after).await?)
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
