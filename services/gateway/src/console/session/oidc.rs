//! The way to the identity provider's sign-in page, and back.

use axum::{
    extract::{Query, State},
    http::HeaderMap,
    response::{AppendHeaders, IntoResponse, Redirect, Response},
};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::{Deserialize, Serialize};

use super::{
    Renewal, Session, Sessions, cookies,
    identity_provider::{Attempt, IdentityProvider, refused},
    sign_in::{self, local_path},
};
use crate::console::{
    error::{ApiError, ApiResult},
    guard::text,
    person::Person,
};

pub const START: &str = "/sign-in/start";
pub const CALLBACK: &str = "/sign-in/callback";

const COOKIE: &str = "remit_sign_in";
const TIME_TO_SIGN_IN: &str = "; Max-Age=900";
/// A longer address would not fit in the cookie.
const LONGEST_NEXT: usize = 2000;

#[derive(Serialize, Deserialize)]
struct Pending {
    attempt: Attempt,
    next: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Departure {
    next: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Return {
    state: String,
    code: String,
    error: String,
    error_description: String,
}

pub async fn start(
    State(sessions): State<Sessions>,
    headers: HeaderMap,
    Query(Departure { mut next }): Query<Departure>,
) -> Response {
    if next.len() > LONGEST_NEXT {
        next.clear();
    }
    // The provider redirects only to an address that is registered, whatever `Host` says.
    let scheme = if cookies::is_https(&headers) {
        "https"
    } else {
        "http"
    };
    let host = text(&headers, "host").unwrap_or_default();
    let authorize = async {
        let provider = provider_of(&sessions)?;
        provider
            .authorize(format!("{scheme}://{host}{CALLBACK}"))
            .await
    };
    match authorize.await {
        Ok((url, attempt)) => {
            let pending = serde_json::json!(Pending { attempt, next }).to_string();
            let (name, value) = (cookie_name(&headers), URL_SAFE_NO_PAD.encode(pending));
            let cookie = cookies::set(&headers, &name, &value, TIME_TO_SIGN_IN);
            ([cookie], Redirect::to(url.as_str())).into_response()
        }
        Err(error) => sign_in::failure(&sessions, &next, &error),
    }
}

pub async fn finish(
    State(sessions): State<Sessions>,
    headers: HeaderMap,
    Query(answer): Query<Return>,
) -> Response {
    // Without this check, another site could sign a visitor in as someone else.
    let pending = pending(&headers).filter(|pending| pending.attempt.state == answer.state);
    let Some(Pending { attempt, next }) = pending else {
        let error = refused("this sign-in took too long, or did not start in this tab; try again");
        return sign_in::failure(&sessions, "", &error);
    };
    let used_up = AppendHeaders([cookies::set(
        &headers,
        &cookie_name(&headers),
        "",
        "; Max-Age=0",
    )]);
    match open_session(&sessions, answer, attempt).await {
        Ok(session) => {
            let onward = Redirect::to(local_path(&next));
            (used_up, cookies::store(&headers, &session), onward).into_response()
        }
        Err(error) => (used_up, sign_in::failure(&sessions, &next, &error)).into_response(),
    }
}

async fn open_session(sessions: &Sessions, answer: Return, attempt: Attempt) -> ApiResult<Session> {
    if !answer.error.is_empty() {
        let said = [answer.error, answer.error_description].join(": ");
        let said = said.trim_end_matches(": ");
        return Err(refused(format!("the identity provider answered {said}")));
    }
    let tokens = provider_of(sessions)?.redeem(answer.code, attempt).await?;
    if !Person::is_jwt(&tokens.access_token) {
        let detail = "the identity provider's access token is not a JWT, so it was not issued for \
            Remit's API; check REMIT_OIDC_SCOPES and REMIT_OIDC_PARAMETERS";
        return Err(refused(detail));
    }
    let person = sessions.verify(&tokens.access_token).await?;
    let renewal = tokens.refresh_token.map(|it| Renewal::of(&person, it));
    Ok(Session { person, renewal })
}

fn provider_of(sessions: &Sessions) -> ApiResult<&IdentityProvider> {
    (sessions.provider.as_deref())
        .ok_or_else(|| ApiError::not_found("no identity provider is set up"))
}

fn pending(headers: &HeaderMap) -> Option<Pending> {
    let value = cookies::get(headers, &cookie_name(headers))?;
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(value).ok()?).ok()
}

fn cookie_name(headers: &HeaderMap) -> String {
    cookies::name_on_this_port(headers, COOKIE)
}
