//! The sagas' routes.

mod capture_preview;
mod instructions;
mod internal;
mod saga_legs;
mod saga_view;
mod sagas;

use remit_web::Api;
use utoipa_axum::{router::OpenApiRouter, routes};

pub use self::sagas::visible_saga;
use crate::App;

pub fn api() -> Api<App> {
    let public = OpenApiRouter::new()
        .routes(routes!(sagas::list_sagas))
        .routes(routes!(sagas::get_saga))
        .routes(routes!(instructions::retry_saga))
        .routes(routes!(instructions::resolve_saga))
        .routes(routes!(instructions::capture_payment))
        .routes(routes!(capture_preview::preview_capture))
        .routes(routes!(instructions::cancel_payment));
    let internal = internal::routes();
    Api { public, internal }
}
