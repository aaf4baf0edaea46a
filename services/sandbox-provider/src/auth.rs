//! The one key that opens both `/v1` and `/sandbox`.

use axum::{
    extract::{Request, State},
    http::{StatusCode, header::AUTHORIZATION},
    middleware::Next,
    response::Response,
};
use base64::{Engine, engine::general_purpose::STANDARD};
use sha2::{Digest, Sha256};

use crate::errors::ApiError;

/// Keys are compared by digest, so that the time a comparison takes says nothing about the key.
#[derive(Clone, PartialEq, Eq)]
pub struct Key([u8; 32]);

impl Key {
    pub fn new(key: &[u8]) -> Self {
        Self(Sha256::digest(key).into())
    }

    /// Stripe takes the key as a bearer token, or as the user name of basic authentication.
    fn presented_in(request: &Request) -> Option<Self> {
        match request
            .headers()
            .get(AUTHORIZATION)?
            .to_str()
            .ok()?
            .split_once(' ')?
        {
            ("Bearer", key) => Some(Self::new(key.as_bytes())),
            ("Basic", encoded) => Some(Self::new(
                STANDARD.decode(encoded).ok()?.strip_suffix(b":")?,
            )),
            _ => None,
        }
    }
}

pub async fn require_key(
    State(key): State<Key>,
    request: Request,
    next: Next,
) -> Result<Response, ApiError> {
    if Key::presented_in(&request) != Some(key) {
        return Err(
            ApiError::invalid("The API key is missing or wrong.").status(StatusCode::UNAUTHORIZED)
        );
    }
    Ok(next.run(request).await)
}
