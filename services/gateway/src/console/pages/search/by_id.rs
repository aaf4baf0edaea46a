//! Finds what a whole id names.

use futures_util::future::join_all;
use remit_web::Role;
use serde::de::IgnoredAny;
use uuid::Uuid;

use crate::console::{api::Api, error::ApiResult};

/// What an id can name: where the API has it, where the console shows it, and who may ask.
#[rustfmt::skip]
const RESOURCES: [(&str, &str, Role); 10] = [
    ("/sagas/",              "/sagas/",                Role::Customer),
    ("/transactions/",       "/sagas/",                Role::Customer),
    ("/accounts/",           "/accounts/",             Role::Customer),
    ("/bank-accounts/",      "/bank/accounts/",        Role::Operator),
    ("/bank-entries/",       "/bank/entries/",         Role::Operator),
    ("/payment-files/",      "/bank/payment-files/",   Role::Operator),
    ("/dead-letters/",       "/dead-letters/",         Role::Operator),
    ("/reconciliations/",    "/reconciliations/",      Role::Operator),
    ("/webhook-deliveries/", "/webhooks/deliveries/",  Role::Operator),
    ("/webhook-endpoints/",  "/webhooks?endpoint_id=", Role::Operator),
];

pub async fn page_of_id(api: &Api, term: &str) -> ApiResult<Option<String>> {
    let Ok(id) = term.parse::<Uuid>() else {
        return Ok(None);
    };
    let mut lookups = Vec::new();
    for (resource, page, role) in RESOURCES {
        if api.may_read_as(role) {
            lookups.push(async move {
                let found = api.get::<IgnoredAny>(&format!("{resource}{id}")).await;
                found.map(|_| format!("{page}{id}"))
            });
        }
    }
    let mut verdict = Ok(None);
    for answer in join_all(lookups).await {
        match answer {
            Ok(page) => return Ok(Some(page)),
            Err(error) if error.is_not_found() => {}
            Err(error) => verdict = Err(error),
        }
    }
    verdict
}
