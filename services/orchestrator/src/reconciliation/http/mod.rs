//! Starting and reading reconciliations.

mod view;

use std::time::Duration;

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header::LOCATION},
    response::{IntoResponse, Response},
};
use remit_api::{
    AcknowledgeDiscrepancies, Discrepancy, DiscrepancyFilter, Page, Reconciliation,
    StartReconciliation,
};
use remit_contracts::{SagaId, Status};
use remit_web::{
    Body, Id, Operator, Paging, Params, Problem, Staff, Wait,
    idempotency::{OptionalKey, Replayed},
};
use tokio::time::{Instant, sleep};
use utoipa_axum::{router::OpenApiRouter, routes};
use uuid::Uuid;

use self::view::show;
use crate::{
    App,
    http::visible_saga,
    reconciliation::{
        handlers::requests::{self, Error},
        store::{self, runs::Run},
    },
    store::sagas,
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(start_reconciliation))
        .routes(routes!(list_reconciliations))
        .routes(routes!(get_reconciliation))
        .routes(routes!(list_discrepancies))
        .routes(routes!(list_saga_discrepancies))
        .routes(routes!(acknowledge_discrepancies))
}

const CHECK_EVERY: Duration = Duration::from_millis(100);
const MOST_ACKNOWLEDGED_AT_ONCE: usize = 1000;

/// Start a reconciliation
///
/// Checks the ledger against itself, each transaction against its saga and its legs, and the
/// provider's records against ours. It sends a lost message again, and reports all else. It never
/// edits the ledger. Runs take turns.
#[utoipa::path(post, path = "/reconciliations", tag = "Operations",
    params(OptionalKey, Wait), request_body = Option<StartReconciliation>, responses(
    (status = 202, description = "The run, which goes on", body = Reconciliation),
    (status = 200, description = "The run ended while you waited", body = Reconciliation),
))]
pub async fn start_reconciliation(
    State(app): State<App>,
    Operator(caller): Operator,
    key: OptionalKey,
    wait: Wait,
    Body(body): Body<StartReconciliation>,
) -> Result<Response, Problem> {
    let scope = body.scope.unwrap_or_default();
    let keyed = key.with(&caller, "reconciliations", &scope);
    let (id, replayed) = requests::request_run(&app, &caller, scope, keyed).await?;
    let run = read(&app, id, wait).await?;
    let status = match run.status != Status::InProgress && wait != Wait::default() {
        true => StatusCode::OK,
        false => StatusCode::ACCEPTED,
    };
    let location = [(LOCATION, format!("/api/v1/reconciliations/{id}"))];
    Ok((status, location, replayed, Json(run)).into_response())
}

/// Read a reconciliation
#[utoipa::path(get, path = "/reconciliations/{id}", tag = "Operations", params(("id" = Uuid, Path), Wait), responses(
    (status = 200, description = "The run", body = Reconciliation),
))]
pub async fn get_reconciliation(
    State(app): State<App>,
    _: Operator,
    Id(id): Id<Uuid>,
    wait: Wait,
) -> Result<Json<Reconciliation>, Problem> {
    Ok(Json(read(&app, id, wait).await?))
}

/// List reconciliations
#[utoipa::path(get, path = "/reconciliations", tag = "Operations", params(Paging), responses(
    (status = 200, description = "Runs, newest first", body = Page<Reconciliation>),
))]
pub async fn list_reconciliations(
    State(app): State<App>,
    _: Operator,
    paging: Paging,
) -> Result<Json<Page<Reconciliation>>, Problem> {
    let runs = store::runs::list(&app.database.reads, &paging).await?;
    let runs = show(&app.database.reads, runs).await?;
    Ok(Json(paging.page(runs, |run: &Reconciliation| run.id)))
}

/// List a reconciliation's discrepancies
#[utoipa::path(get, path = "/reconciliations/{id}/discrepancies", tag = "Operations",
    params(("id" = Uuid, Path), DiscrepancyFilter, Paging), responses(
    (status = 200, description = "All that the run has found, in order of id", body = Page<Discrepancy>),
))]
pub async fn list_discrepancies(
    State(app): State<App>,
    _: Operator,
    Id(id): Id<Uuid>,
    Params(filter): Params<DiscrepancyFilter>,
    paging: Paging,
) -> Result<Json<Page<Discrepancy>>, Problem> {
    find(&app, id).await?;
    let found =
        store::discrepancies::list(&app.database.reads, id, filter.discrepancy_id, &paging).await?;
    let found = found.into_iter().map(Discrepancy::from).collect();
    Ok(Json(paging.page(found, |found: &Discrepancy| found.id)))
}

/// List a saga's discrepancies
///
/// What the latest completed reconciliation, or a later one, found wrong with it and could not
/// repair. A card refund that failed stays listed for good. Needs the
/// role `service` or `operator`.
#[utoipa::path(get, path = "/sagas/{id}/discrepancies", tag = "Sagas",
    params(("id" = SagaId, Path), Paging), responses(
    (status = 200, description = "Discrepancies, acknowledged ones too, in order of id", body = Page<Discrepancy>),
))]
pub async fn list_saga_discrepancies(
    State(app): State<App>,
    Staff(caller): Staff,
    Id(id): Id<SagaId>,
    paging: Paging,
) -> Result<Json<Page<Discrepancy>>, Problem> {
    let pool = &app.database.reads;
    let found = store::discrepancies::of_saga(pool, id, &paging).await?;
    if found.is_empty() && sagas::find(pool, id).await?.is_none() {
        visible_saga(&app, &caller, id).await?;
    }
    let found = found.into_iter().map(Discrepancy::from).collect();
    Ok(Json(paging.page(found, |found: &Discrepancy| found.id)))
}

/// Acknowledge discrepancies
///
/// For those that have been dealt with and will always be found, such as a card refund that
/// failed. Later runs still list them, but don't count them as unrepaired. It can't be undone.
#[utoipa::path(post, path = "/reconciliations/{id}/acknowledge", tag = "Operations",
    params(("id" = Uuid, Path), OptionalKey), request_body = AcknowledgeDiscrepancies, responses(
    (status = 200, description = "The run", body = Reconciliation),
))]
pub async fn acknowledge_discrepancies(
    State(app): State<App>,
    Operator(caller): Operator,
    Id(id): Id<Uuid>,
    key: OptionalKey,
    Body(body): Body<AcknowledgeDiscrepancies>,
) -> Result<(Replayed, Json<Reconciliation>), Problem> {
    let ids = &body.discrepancy_ids;
    if !(1..=MOST_ACKNOWLEDGED_AT_ONCE).contains(&ids.len()) {
        let message = format!("must have from 1 to {MOST_ACKNOWLEDGED_AT_ONCE} ids");
        return Err(Problem::invalid("discrepancy_ids", message));
    }
    find(&app, id).await?;
    let keyed = key.with(&caller, &format!("reconciliations/{id}/acknowledge"), &body);
    let replayed = requests::acknowledge(&app, &caller, id, ids, &body.reason, keyed).await?;
    Ok((replayed, Json(read(&app, id, Wait::default()).await?)))
}

async fn read(app: &App, id: Uuid, wait: Wait) -> Result<Reconciliation, Problem> {
    let deadline = Instant::now() + wait.0;
    let mut run = find(app, id).await?;
    while run.status == Status::InProgress && Instant::now() < deadline {
        tokio::select! {
            () = sleep(CHECK_EVERY) => run = find(app, id).await?,
            () = app.process.stopping() => break,
        }
    }
    Ok(show(&app.database.reads, vec![run]).await?.remove(0))
}

async fn find(app: &App, id: Uuid) -> Result<Run, Problem> {
    let run = store::runs::find(&app.database.reads, id).await?;
    run.ok_or_else(|| Problem::not_found("reconciliation", id))
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        match error {
            Error::TooMany => Self::overloaded(&error.to_string()),
            Error::NotListed(_) => Self::invalid("discrepancy_ids", error),
            Error::KeyReused(error) => error.into(),
            Error::Database(error) => error.into(),
        }
    }
}
