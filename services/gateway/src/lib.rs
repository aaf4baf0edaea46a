//! One address for all of Remit. It holds no state and no key: each service checks the caller's
//! token itself.

mod console;
mod cors;
mod openapi;
mod replicas;
mod upstreams;

use axum::{
    Router,
    body::Body,
    extract::{Request, State},
    middleware::map_request,
    routing::any,
};
use remit_runtime::{Process, StartError};
use remit_web::{read_body, with_problem_fallbacks};

use crate::upstreams::Upstreams;

pub fn start(process: &Process) -> Result<Router, StartError> {
    let upstreams = Upstreams::start(process)?;
    let forward = async |State(upstreams): State<Upstreams>, request: Request| {
        upstreams.forward(request).await
    };
    // Nothing else is passed on, so the services' metrics and internal routes stay private.
    let mut api = Router::new().route("/api/v1/{*path}", any(forward));
    if let Some(cors) = cors::from_settings()? {
        api = api.route_layer(cors);
    }
    let routes = api
        .merge(openapi::routes())
        .merge(console::routes(&upstreams)?.layer(map_request(limit_body)));
    Ok(with_problem_fallbacks(routes)
        .fallback(console::not_found)
        .with_state(upstreams))
}

/// Applies the API's body limits to the console's forms. A refusal surfaces when the handler reads
/// the form, so it is shown as a page. A bank's file is streamed, and its service limits it.
async fn limit_body(request: Request) -> Request {
    if request.uri().path() == console::UPLOAD_PATH {
        return request;
    }
    request.map(|body| Body::from_stream(futures_util::stream::once(read_body(body))))
}
