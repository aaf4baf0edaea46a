//! One address for all of Remit. It holds no state and no secret: each service checks the caller's
//! token itself.

mod body;
mod console;
mod openapi;
mod replicas;
mod upstreams;

use axum::{
    Router,
    extract::{Request, State},
    routing::any,
};
use remit_runtime::{Process, StartError};
use remit_web::with_problem_fallbacks;

use crate::upstreams::Upstreams;

pub fn start(process: &Process) -> Result<Router, StartError> {
    let upstreams = Upstreams::start(process)?;
    let forward = async |State(upstreams): State<Upstreams>, request: Request| {
        upstreams.forward(request).await
    };
    // Nothing else is passed on, so the services' metrics and internal routes stay private.
    let routes = Router::new()
        .route("/api/v1/{*path}", any(forward))
        .merge(openapi::routes())
        .merge(console::routes(&upstreams));
    Ok(with_problem_fallbacks(routes).with_state(upstreams))
}
