//! Signing in and out. A session is the person's own API token, in cookies that scripts can't read.

mod cookies;
mod identity_provider;
mod oidc;
mod renewals;
mod sign_in;

use std::sync::Arc;

use axum::{
    Router,
    extract::State,
    http::HeaderMap,
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use remit_runtime::StartError;
use remit_web::{LONGEST_TOKEN, Role};

pub use self::{
    cookies::{read, store},
    sign_in::cannot_renew,
};
use self::{identity_provider::IdentityProvider, renewals::Renewals};
use super::{
    api::Api,
    error::{ApiError, ApiResult},
    person::Person,
};
use crate::upstreams::Upstreams;

#[derive(Clone)]
pub struct Session {
    pub person: Person,
    /// Only from an identity provider that gives refresh tokens.
    renewal: Option<Renewal>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Renewal {
    refresh_token: String,
    /// In seconds since 1970.
    due_at: i64,
}

/// What it takes to start and to renew sessions.
#[derive(Clone)]
pub struct Sessions {
    pub upstreams: Upstreams,
    provider: Option<Arc<IdentityProvider>>,
    renewals: Renewals,
}

impl Sessions {
    pub fn from_settings(upstreams: &Upstreams) -> Result<Self, StartError> {
        Ok(Self {
            upstreams: upstreams.clone(),
            provider: IdentityProvider::from_settings()?.map(Arc::new),
            renewals: Renewals::default(),
        })
    }

    pub fn routes<S>(&self) -> Router<S> {
        Router::new()
            .route("/sign-in", get(sign_in::follow_link).post(sign_in::submit))
            .route(oidc::START, get(oidc::start))
            .route(oidc::CALLBACK, get(oidc::finish))
            .route("/sign-out", post(sign_out))
            .with_state(self.clone())
    }

    /// Asks each service in turn to verify the token, so that operators can sign in while one is down.
    async fn verify(&self, token: &str) -> ApiResult<Person> {
        if token.len() > LONGEST_TOKEN {
            let detail = format!("a token is at most {LONGEST_TOKEN} bytes");
            return Err(ApiError::malformed(detail));
        }
        let person = Person::with_role(token, Role::Customer).ok_or_else(|| {
            ApiError::malformed("that is not a Remit token, which is a JWT with the claim sub")
        })?;
        let api = Api::new(self.upstreams.clone(), person.clone());
        let mut verdict = Ok(None);
        for list in ["/accounts", "/sagas", "/transactions"] {
            verdict = api.role_at(list).await;
            if !verdict.as_ref().is_err_and(ApiError::is_outage) {
                break;
            }
        }
        Ok(match verdict? {
            Some(role) => Person { role, ..person },
            // An older service doesn't say, and goes by the token's `role`.
            None => Person::from_token(token).unwrap_or(person),
        })
    }
}

async fn sign_out(State(sessions): State<Sessions>, headers: HeaderMap) -> Response {
    if let Some(provider) = &sessions.provider
        && let Some(renewal) = read(&headers).and_then(|session| session.renewal)
    {
        // A failure is logged, and the cookies go all the same.
        let _ = provider.revoke(&sessions.renewals.end(renewal).await).await;
    }
    end(&headers, "/sign-in")
}

pub fn end(headers: &HeaderMap, then: &str) -> Response {
    (cookies::remove(headers), Redirect::to(then)).into_response()
}
