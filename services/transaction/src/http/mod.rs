//! The transaction service's routes.

mod activity;
mod bank;
mod bulk;
mod cards;
mod events;
mod exchanges;
mod intake;
mod internal;
mod movements;
mod payments;
mod refunds;
mod saga_legs;
mod transactions;
mod webhooks;

use remit_web::Api;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::App;

pub fn api() -> Api<App> {
    let public = OpenApiRouter::new()
        .merge(movements::routes())
        .routes(routes!(bulk::start_transfers))
        .routes(routes!(payments::start_payment))
        .routes(routes!(refunds::start_refund))
        .routes(routes!(refunds::preview_refund))
        .routes(routes!(refunds::start_reversal))
        .routes(routes!(refunds::preview_reversal))
        .routes(routes!(exchanges::start_exchange))
        .routes(routes!(transactions::list_transactions))
        .routes(routes!(transactions::get_transaction))
        .routes(routes!(activity::list_activity))
        .routes(routes!(events::list_events))
        .merge(bank::routes())
        .merge(webhooks::routes());
    let internal = internal::routes();
    Api { public, internal }
}

#[cfg(test)]
mod tests {
    use remit_api::{SagaType, movement_path};
    use strum::VariantArray;

    #[test]
    fn every_saga_type_has_a_route_that_starts_it() {
        let routes = super::api().public.into_openapi().paths.paths;
        for kind in SagaType::VARIANTS {
            let path = format!("/{}", movement_path(*kind));
            assert!(
                routes.get(&path).is_some_and(|route| route.post.is_some()),
                "add POST {path} to services/transaction/src/http/movements.rs"
            );
        }
    }
}
