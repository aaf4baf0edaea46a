//! Path ids and query parameters.

use std::collections::HashSet;

use axum::{
    extract::{FromRequestParts, Path},
    http::request::Parts,
};
use remit_contracts::ErrorCode;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use crate::{Problem, json::field_problem};

pub(crate) const ANY_KEY: &str = "[KEY]";

/// The one `{id}` in a route's path.
pub struct Id<T>(pub T);

impl<S: Send + Sync, T: From<Uuid>> FromRequestParts<S> for Id<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        match Path::<Uuid>::from_request_parts(parts, state).await {
            Ok(Path(id)) => Ok(Self(id.into())),
            Err(_) => Err(Problem::new(
                ErrorCode::NotFound,
                "the id in the path is not a UUID",
            )),
        }
    }
}

/// Some of a route's query parameters. The middleware has already refused any that the route's
/// OpenAPI document doesn't list.
pub struct Params<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Params<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let pairs = form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
        serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs))
            .map(Self)
            .map_err(field_problem)
    }
}

/// Refuses unknown and repeated parameters: ignoring a mistyped filter would return too many rows.
pub(crate) fn refuse_unknown(query: &str, known: &[String]) -> Result<(), Problem> {
    let mut seen = HashSet::new();
    for (name, value) in form_urlencoded::parse(query.as_bytes()) {
        let without_key = name.split_once('[').filter(|_| name.ends_with(']'));
        let listed_as = without_key.map_or(name.to_string(), |(name, _)| name.to_owned() + ANY_KEY);
        if !known.contains(&listed_as) {
            return Err(match known {
                [] => Problem::invalid(name, "is unknown; this route takes no query parameters"),
                _ => Problem::invalid(name, format!("is unknown; expected {}", known.join(", "))),
            });
        }
        if seen.contains(&name) {
            return Err(Problem::invalid(name, "is given more than once"));
        }
        if name.contains('\0') || value.contains('\0') {
            return Err(Problem::invalid(name, "must not contain a NUL character"));
        }
        seen.insert(name);
    }
    Ok(())
}
