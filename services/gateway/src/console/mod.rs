//! The web console. It has no state and no rights of its own: each page is drawn from the public
//! API's answers to the signed-in person's token.

mod actions;
mod api;
mod assets;
mod error;
mod form_key;
mod frame;
mod guard;
mod major_units;
mod money;
mod pages;
mod person;
mod session;
mod view;

use axum::{
    Router,
    extract::DefaultBodyLimit,
    middleware::{from_fn, from_fn_with_state},
    routing::get,
};
use remit_runtime::StartError;

use self::session::Sessions;
pub use self::{actions::UPLOAD_PATH, frame::not_found};
use crate::upstreams::Upstreams;

/// Far more than any form holds.
const LARGEST_FORM: usize = 64 * 1024;

pub fn routes(upstreams: &Upstreams) -> Result<Router<Upstreams>, StartError> {
    let sessions = Sessions::from_settings(upstreams)?;
    Ok(pages::routes()
        .merge(actions::routes())
        .route_layer(from_fn_with_state(sessions.clone(), frame::wrap_page))
        .merge(sessions.routes())
        .route("/console/{name}", get(assets::serve))
        .route_layer(DefaultBodyLimit::max(LARGEST_FORM))
        .route_layer(from_fn(guard::protect)))
}
