//! `/docs`: Swagger UI from files inside this binary, so that it works offline.

use axum::{
    http::{Uri, header},
    response::{Html, IntoResponse},
};
use remit_web::Problem;
use utoipa_swagger_ui::Config;

/// People paste a token into this page, so it may talk to nothing but the gateway.
const POLICY: &str = "default-src 'self'; img-src 'self' data:; \
    style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

const PAGE: &str = include_str!("page.html");

pub async fn index() -> impl IntoResponse {
    ([(header::CONTENT_SECURITY_POLICY, POLICY)], Html(PAGE))
}

/// Serves only the files that the page names.
pub async fn asset(uri: Uri) -> Result<impl IntoResponse, Problem> {
    let config = Config::from("/openapi.json")
        .use_base_layout()
        .validator_url("none");
    let name = uri.path().trim_start_matches("/docs/");
    let file = utoipa_swagger_ui::serve(name, config.into());
    let file = (file.map_err(|error| Problem::internal(&*error))?)
        .filter(|_| PAGE.contains(&format!("\"{}\"", uri.path())))
        .ok_or_else(|| Problem::not_found("route", uri.path()))?;
    Ok(([(header::CONTENT_TYPE, file.content_type)], file.bytes))
}
