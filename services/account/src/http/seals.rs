//! Making and reading seals.

use std::time::Duration;

use axum::{
    Json,
    extract::State,
    http::{StatusCode, header::LOCATION},
    response::{IntoResponse, Response},
};
use chrono::TimeDelta;
use remit_api::{LedgerStatus, NewSeal, Page, Period, Seal, Timestamp};
use remit_web::{
    Body, Id, Operator, Paging, PagingByTime, Params, Problem,
    idempotency::{self, Claim, Keyed, OptionalKey, Replayed},
    wait_for_indexes,
};
use uuid::Uuid;

use crate::{
    App,
    handlers::make_seals::{CHAIN_IS_CUT, Sealed, seal_until},
    store,
};

/// Under the time that a request has to answer.
const PATIENCE: Duration = Duration::from_secs(7);
/// A caller's "now" may be this far ahead of the database's.
const CLOCK_TOLERANCE: TimeDelta = TimeDelta::seconds(1);

/// Read how far the books are final and sealed
#[utoipa::path(get, path = "/ledger/status", tag = "Books", responses(
    (status = 200, description = "The status", body = LedgerStatus),
))]
pub async fn get_ledger_status(
    State(app): State<App>,
    _: Operator,
) -> Result<Json<LedgerStatus>, Problem> {
    let (pool, key) = (&app.database.reads, app.sealer.key.as_ref());
    Ok(Json(LedgerStatus {
        final_before: store::closing::read(pool).await?.final_before,
        seals_are_on: key.is_some(),
        public_key: key.map(|key| key.public().to_string()),
        trusted_public_keys: Vec::from_iter(app.sealer.trusted.iter().map(ToString::to_string)),
        sealed_until: store::seals::newest(pool, None)
            .await?
            .map(|seal| seal.until),
    }))
}

/// Seal the books
///
/// Takes about 2 s if `until` is now, since postings that are under way must land first.
#[utoipa::path(post, path = "/ledger/seals", tag = "Books", params(OptionalKey),
    request_body = Option<NewSeal>, responses(
    (status = 201, description = "The new seal, which ends at `until`", body = Seal),
    (status = 200, description = "That time was sealed already: the first seal that reaches it", body = Seal),
    (status = 409, description = "`INVALID_STATE`: seals are off, or some have been removed"),
))]
pub async fn make_seal(
    State(app): State<App>,
    Operator(caller): Operator,
    key: OptionalKey,
    Body(body): Body<NewSeal>,
) -> Result<Response, Problem> {
    let off =
        || Problem::invalid_state("seals are off, since the account service has no REMIT_SEAL_KEY");
    let seal_key = app.sealer.key.as_ref().ok_or_else(off)?;
    let now = remit_runtime::now();
    // What is signed must be what Postgres stores, which has neither nanoseconds nor a 61st second.
    let asked = body
        .until
        .and_then(|until| Timestamp::from_timestamp_micros(until.0.timestamp_micros()));
    let until = asked.unwrap_or(now);
    if until <= Timestamp::UNIX_EPOCH || until > now + CLOCK_TOLERANCE {
        return Err(Problem::invalid(
            "until",
            "must be after 1970, and not in the future",
        ));
    }
    let keyed = key.with(&caller, "ledger/seals", &body);
    if let Some(keyed) = &keyed {
        let mut connection = app.database.reads.acquire().await?;
        let claim = idempotency::look_up(&mut connection, &[keyed]).await?.pop();
        drop(connection);
        if let (id, Replayed(true)) = claim.unwrap_or(Claim::Fresh).resolve(Uuid::nil())? {
            return Ok((Replayed(true), find(&app, id).await?).into_response());
        }
    }

    wait_for_indexes(&app.database).await?;
    let (status, seal) = match seal_until(&app, seal_key, until, PATIENCE).await? {
        Sealed::Made(seal) => (StatusCode::CREATED, seal),
        Sealed::Already(seal) => (StatusCode::OK, seal),
        Sealed::ChainIsCut => return Err(Problem::invalid_state(CHAIN_IS_CUT)),
        Sealed::NotYet => {
            return Err(Problem::unavailable(
                "earlier postings are not all sealed yet",
            ));
        }
    };
    let (id, replayed) = take_key(&app, keyed.as_ref(), seal.id).await?;
    let location = [(LOCATION, format!("/api/v1/ledger/seals/{id}"))];
    Ok((status, location, replayed, find(&app, id).await?).into_response())
}

/// Sealing takes several commits, so the key comes last. A seal too many does no harm.
async fn take_key(
    app: &App,
    keyed: Option<&Keyed>,
    seal: Uuid,
) -> Result<(Uuid, Replayed), Problem> {
    let mut transaction = app.database.begin().await?;
    let claim = idempotency::claim(&mut transaction, keyed, seal).await?;
    transaction.commit().await?;
    Ok(claim.resolve(seal)?)
}

/// List seals
///
/// With `from` or `to`, those that overlap that period.
#[utoipa::path(get, path = "/ledger/seals", tag = "Books", params(Period, Paging), responses(
    (status = 200, description = "Seals, newest first", body = Page<Seal>),
))]
pub async fn list_seals(
    State(app): State<App>,
    _: Operator,
    Params(period): Params<Period>,
    PagingByTime(paging): PagingByTime,
) -> Result<Json<Page<Seal>>, Problem> {
    let period = [period.from, period.to].map(|end| end.map(|end| end.0));
    let (before, limit) = (paging.before_time()?, paging.rows_to_fetch());
    let seals = store::seals::list(&app.database.reads, period, before, limit).await?;
    Ok(Json(paging.page(seals, |seal| seal.until)))
}

/// Read a seal
#[utoipa::path(get, path = "/ledger/seals/{id}", tag = "Books", params(("id" = Uuid, Path)), responses(
    (status = 200, description = "The seal", body = Seal),
))]
pub async fn get_seal(
    State(app): State<App>,
    _: Operator,
    Id(id): Id<Uuid>,
) -> Result<Json<Seal>, Problem> {
    find(&app, id).await
}

async fn find(app: &App, id: Uuid) -> Result<Json<Seal>, Problem> {
    let seal = store::seals::find(&app.database.reads, id).await?;
    seal.map(Json).ok_or_else(|| Problem::not_found("seal", id))
}
