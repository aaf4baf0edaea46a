//! What operators watch: `GET /status`, the same figures as gauges, and the charts of activity.

pub mod activity;
pub mod gauges;
mod probe;
mod services;
mod store;
mod system;
mod work;

use utoipa_axum::{router::OpenApiRouter, routes};

use crate::App;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(system::get_status))
        .routes(routes!(activity::http::get_activity))
}
