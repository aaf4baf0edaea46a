//! A stand-in for the part of Stripe's API that Remit uses, with switches that make it fail.

mod api;
mod auth;
mod books;
mod cards;
mod catalog;
mod commands;
mod controls;
mod disbursements;
mod disputes;
mod errors;
mod exchange;
mod execution;
mod expand;
mod intents;
mod journal;
mod objects;
mod params;
mod sandbox;
mod saving_cards;
mod switches;

use std::{path::PathBuf, process::ExitCode};

use axum::{
    http::{Method, StatusCode, Uri},
    middleware,
};
use remit_runtime::settings;

use crate::{auth::Key, books::Books, errors::ApiError, sandbox::Sandbox};

fn main() -> ExitCode {
    remit_runtime::run("remit-sandbox-provider", 8084, |_| {
        let key: String = settings::required("REMIT_PROVIDER_KEY")?;
        let data_dir: PathBuf = settings::required("REMIT_SANDBOX_DATA_DIR")?;
        let key = Key::new(key.as_bytes());
        Ok(api::routes()
            .merge(saving_cards::routes())
            .merge(controls::routes())
            .merge(disputes::routes())
            .fallback(unknown_route)
            .method_not_allowed_fallback(unknown_route)
            .layer(middleware::from_fn_with_state(key, auth::require_key))
            .with_state(Sandbox::new(Books::open(&data_dir)?)))
    })
}

async fn unknown_route(method: Method, uri: Uri) -> ApiError {
    let message = format!("Unrecognized request URL ({method}: {}).", uri.path());
    ApiError::invalid(message).status(StatusCode::NOT_FOUND)
}
