//! Everything that changes something. Each action says what its form asks and what it sends to the
//! API, and [`flow`] takes them all through the same steps.

mod accounts;
mod dialog;
mod entered;
mod field;
mod flow;
mod operations;
mod payments;
mod picker;
mod review;
mod sagas;
mod transfer;
mod webhooks;

use axum::{
    Router,
    routing::{MethodRouter, get},
};
use maud::{Markup, html};
use remit_client::{Currency, SagaId};
use remit_web::Role;
use serde_json::Value;
use uuid::Uuid;

use self::{
    dialog::Dialog,
    entered::{Entered, KEY},
    review::Review,
};
use super::api::{Answer, Api};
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
        .route("/sagas/{id}/capture", route::<payments::Capture>())
        .route("/sagas/{id}/cancel", route::<payments::Cancel>())
        .route("/sagas/{id}/refund", route::<payments::Refund>())
        .route("/dead-letters/{id}/replay", route::<operations::Replay>())
        .route("/dead-letters/{id}/discard", route::<operations::Discard>())
        .route("/reconciliations/new", route::<operations::Reconcile>())
        .route(
            "/reconciliations/{id}/acknowledge",
            route::<operations::Acknowledge>(),
        )
        .route(
            "/webhooks/deliveries/{id}/resend",
            route::<webhooks::Resend>(),
        )
        .route("/webhooks/resend", route::<webhooks::ResendFailing>())
}

trait Action: Sized + Send + Sync + 'static {
    /// The least role that the API will accept.
    const ROLE: Role;

    /// Reads what the form shows. `id` is the one in the path, or nil. Whether the action still
    /// applies is left to the API, which alone can tell a repeat from a latecomer.
    fn load(api: &Api, id: Uuid, entered: &Entered) -> impl Future<Output = Answer<Self>> + Send;

    /// The currency of the amounts that the API's refusals may name.
    fn currency(&self) -> Option<Currency> {
        None
    }

    /// The saga, if just what the form asks for has been done to it.
    fn done_on(&self, _: &Entered) -> Option<SagaId> {
        None
    }

    fn dialog(&self) -> Dialog;

    fn order(&self, api: &Api, entered: &Entered) -> impl Future<Output = Answer<Order>> + Send;
}

/// A request that is ready for the API.
struct Order {
    path: String,
    body: Value,
    /// What the person must see and confirm first.
    review: Option<Review>,
    then: Then,
}

/// Where the console goes once the API has accepted an order.
enum Then {
    /// To the page, under this path, of the resource that the API answered with.
    Under(&'static str),
    Page(String),
}

/// Sends an action that needs neither input nor a second thought.
pub fn button(label: &str, path: &str) -> Markup {
    html! {
        form method="post" action=(path) {
            (Entered::default().with_new_key().carried([KEY]))
            button.button.primary { (label) }
        }
    }
}

fn route<A: Action>() -> MethodRouter<Upstreams> {
    get(flow::ask::<A>).post(flow::perform::<A>)
}
