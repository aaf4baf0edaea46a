//! The routes under `/sandbox`, which Stripe does not have: switches, later events and the books.

use axum::{
    Json, Router,
    body::Bytes,
    extract::{Path, State},
    http::StatusCode,
    routing::{delete, get, post},
};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{
    books::{Books, Event, Transition},
    catalog::Totals,
    errors::ApiError,
    objects::{Object, RefundStatus},
    params::invalid,
    sandbox::Sandbox,
    switches::Ending,
};

pub fn routes() -> Router<Sandbox> {
    Router::new()
        .route(
            "/sandbox/switches",
            post(add_switch).get(list_switches).delete(clear_switches),
        )
        .route(
            "/sandbox/switches/{id}",
            get(get_switch).delete(remove_switch),
        )
        .route("/sandbox/refunds/{id}", post(turn_refund))
        .route("/sandbox/payment_intents/{id}", post(turn_intent))
        .route("/sandbox/idempotency_keys", delete(forget_keys))
        .route("/sandbox/balance", post(set_balance))
        .route("/sandbox/books", get(sum_books))
        .route("/sandbox/sagas/{id}", get(show_saga))
}

pub type Answer = Result<Json<Value>, ApiError>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Turn<T> {
    pub status: T,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum IntentEnding {
    Authorized,
    Declined,
    Expired,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Balance {
    currency: String,
    available: i64,
}

async fn add_switch(State(sandbox): State<Sandbox>, body: Bytes) -> Answer {
    Ok(Json(json!(sandbox.switches().add(parse(&body)?)?)))
}

async fn list_switches(State(sandbox): State<Sandbox>) -> Json<Value> {
    Json(json!({ "data": sandbox.switches().list() }))
}

async fn clear_switches(State(sandbox): State<Sandbox>) -> StatusCode {
    sandbox.switches().clear();
    StatusCode::NO_CONTENT
}

async fn get_switch(State(sandbox): State<Sandbox>, Path(id): Path<String>) -> Answer {
    let switches = sandbox.switches();
    let switch = id.parse().ok().and_then(|id| switches.get(id));
    Ok(Json(json!(
        switch.ok_or_else(|| ApiError::not_found("switch", &id))?
    )))
}

async fn remove_switch(State(sandbox): State<Sandbox>, Path(id): Path<String>) -> Answer {
    let switch = id.parse().ok().and_then(|id| sandbox.switches().remove(id));
    Ok(Json(json!(
        switch.ok_or_else(|| ApiError::not_found("switch", &id))?
    )))
}

async fn turn_refund(
    State(sandbox): State<Sandbox>,
    Path(id): Path<String>,
    body: Bytes,
) -> Answer {
    let status = match parse::<Turn<Ending>>(&body)?.status {
        Ending::Succeeded => RefundStatus::Succeeded,
        Ending::Failed => RefundStatus::Failed,
    };
    let turn = move |books: &mut Books| {
        let Some(Object::Refund(refund)) = books.catalog().get(&id).cloned() else {
            return Err(ApiError::not_found("refund", &id));
        };
        if refund.status == RefundStatus::Failed && status != RefundStatus::Failed {
            return Err(invalid("status", "a failed refund stays failed"));
        }
        books.commit(refund.turn(status).events)?;
        Ok(Json(json!(books.catalog().get(&id))))
    };
    sandbox.with_books(turn).await
}

async fn turn_intent(
    State(sandbox): State<Sandbox>,
    Path(id): Path<String>,
    body: Bytes,
) -> Answer {
    let fate = match parse::<Turn<IntentEnding>>(&body)?.status {
        IntentEnding::Authorized => Transition::Succeed,
        IntentEnding::Declined => Transition::Fail,
        IntentEnding::Expired => Transition::Expire,
    };
    let turn = move |books: &mut Books| {
        let Some(intent) = books.catalog().intent(&id) else {
            return Err(ApiError::not_found("payment_intent", &id));
        };
        let events = books.transition_events(&id, fate);
        if events.is_empty() {
            return Err(invalid(
                "status",
                &format!("cannot follow {}", intent.status),
            ));
        }
        books.commit(events)?;
        Ok(Json(json!(books.catalog().get(&id))))
    };
    sandbox.with_books(turn).await
}

async fn forget_keys(State(sandbox): State<Sandbox>) -> Result<StatusCode, ApiError> {
    sandbox
        .with_books(|books| Ok(books.commit(vec![Event::ForgetKeys])?))
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Stands for a payout to the platform's bank, or a top-up from it.
async fn set_balance(State(sandbox): State<Sandbox>, body: Bytes) -> Result<StatusCode, ApiError> {
    let balance: Balance = parse(&body)?;
    let (currency, amount) = (
        balance.currency.to_ascii_lowercase(),
        balance.available.max(0),
    );
    let events = vec![
        Event::SettleCharges {
            currency: currency.clone(),
        },
        Event::SetAvailable { currency, amount },
    ];
    (sandbox.with_books(|books| Ok(books.commit(events)?))).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn sum_books(State(sandbox): State<Sandbox>) -> Answer {
    sandbox
        .with_books(|books| Ok(Json(json!(books.catalog().totals()))))
        .await
}

async fn show_saga(State(sandbox): State<Sandbox>, Path(id): Path<String>) -> Answer {
    let show = move |books: &mut Books| {
        let objects = books.catalog().of_saga(&id);
        Ok(Json(
            json!({ "books": Totals::of(&objects), "objects": objects }),
        ))
    };
    sandbox.with_books(show).await
}

pub fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, ApiError> {
    serde_json::from_slice(body)
        .map_err(|error| ApiError::invalid(format!("Invalid body: {error}.")))
}
