//! Everything that changes something. All take one course: a form, a review if money moves, one
//! POST to the API, and then the page of what was changed.
//!
//! A form gets its idempotency key when it is drawn, and keeps it through review and errors. However
//! often it is sent, it takes effect once.

mod accounts;
mod form;
mod operations;
mod sagas;
mod transfer;

use axum::{
    Form, Router,
    extract::{Path, Query},
    response::{IntoResponse, Redirect, Response},
    routing::{MethodRouter, get},
};
use maud::{Markup, html};
use remit_client::ErrorCode;
use remit_web::Role;
use serde::Deserialize;
use serde_json::Value;
use uuid::Uuid;

use self::form::{Dialog, Entered};
use super::{
    api::{Answer, Api, Trouble},
    view::Screen,
};
use crate::upstreams::Upstreams;

pub fn routes() -> Router<Upstreams> {
    Router::new()
        .route("/transfers/new", route::<transfer::Transfer>())
        .route("/accounts/new", route::<accounts::Open>())
        .route("/accounts/{id}/topup", route::<accounts::Topup>())
        .route("/accounts/{id}/freeze", route::<accounts::Freeze>())
        .route("/accounts/{id}/unfreeze", route::<accounts::Unfreeze>())
        .route("/sagas/{id}/retry", route::<sagas::Retry>())
        .route("/sagas/{id}/resolve", route::<sagas::Resolve>())
        .route("/sagas/{id}/capture", route::<sagas::Capture>())
        .route("/sagas/{id}/cancel", route::<sagas::Cancel>())
        .route("/sagas/{id}/refund", route::<sagas::Refund>())
        .route("/dead-letters/{id}/replay", route::<operations::Replay>())
        .route("/dead-letters/{id}/discard", route::<operations::Discard>())
        .route("/reconciliations/new", route::<operations::Reconcile>())
        .route(
            "/reconciliations/{id}/acknowledge",
            route::<operations::Acknowledge>(),
        )
        .route(
            "/webhooks/deliveries/{id}/resend",
            route::<operations::Resend>(),
        )
}

trait Action: Sized + Send + Sync + 'static {
    /// The least role that the API will accept.
    const ROLE: Role;

    /// Reads what the form shows. `id` is the one in the path, or nil. Whether the action still
    /// applies is left to the API, which alone can tell a repeat from a latecomer.
    fn load(api: &Api, id: Uuid) -> impl Future<Output = Answer<Self>> + Send;

    fn dialog(&self) -> Dialog;

    fn order(&self, api: &Api, entered: &Entered) -> impl Future<Output = Answer<Order>> + Send;
}

/// A request that is ready for the API.
struct Order {
    path: String,
    body: Value,
    /// What the person must see and confirm first.
    review: Option<Markup>,
    /// Where the console shows the resource that the API answers with.
    shown_under: &'static str,
}

#[derive(Deserialize)]
struct Identified {
    #[serde(default)]
    id: Uuid,
}

/// Sends an action that needs neither input nor a second thought.
pub fn button(label: &str, path: &str) -> Markup {
    html! {
        form method="post" action=(path) {
            (Entered::default().with_new_key().carried(&[]))
            button.button.primary { (label) }
        }
    }
}

fn route<A: Action>() -> MethodRouter<Upstreams> {
    get(ask::<A>).post(perform::<A>)
}

async fn ask<A: Action>(
    api: Api,
    Path(target): Path<Identified>,
    Query(given): Query<Entered>,
) -> Answer<Screen> {
    let dialog = load::<A>(&api, target.id).await?.dialog();
    Ok(dialog.form(&given.with_new_key(), None))
}

async fn perform<A: Action>(
    api: Api,
    Path(target): Path<Identified>,
    Form(entered): Form<Entered>,
) -> Answer<Response> {
    let key = entered.key()?;
    let action = load::<A>(&api, target.id).await?;
    let dialog = action.dialog();
    let order = match action.order(&api, &entered).await {
        _ if entered.wants_to_edit() => return Ok(dialog.form(&entered, None).into_response()),
        Ok(order) => order,
        Err(trouble) => return refused(&dialog, &entered, trouble),
    };
    if let (Some(review), false) = (&order.review, entered.is_confirmed()) {
        return Ok(dialog.review(&entered, review).into_response());
    }
    match api.post::<Identified>(&order.path, key, &order.body).await {
        Ok(done) => Ok(Redirect::to(&format!("{}/{}", order.shown_under, done.id)).into_response()),
        Err(trouble) => refused(&dialog, &entered, trouble),
    }
}

async fn load<A: Action>(api: &Api, id: Uuid) -> Answer<A> {
    if !api.may_act_as(A::ROLE) {
        let (needed, has) = (A::ROLE.as_str(), api.person.role.as_str());
        return Err(Trouble::forbidden(format!(
            "this needs the role {needed}, and you have {has}"
        )));
    }
    A::load(api, id).await
}

fn refused(dialog: &Dialog, entered: &Entered, trouble: Trouble) -> Answer<Response> {
    match trouble.code {
        ErrorCode::Unauthenticated => Err(trouble),
        _ => Ok(dialog.form(entered, Some(&trouble)).into_response()),
    }
}
