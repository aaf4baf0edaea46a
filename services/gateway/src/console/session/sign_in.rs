//! The sign-in page, and signing in with a token that is pasted or in a link.

use axum::{
    Form,
    extract::{Query, State},
    http::HeaderMap,
    response::{IntoResponse, Redirect, Response},
};
use maud::{Markup, html};
use serde::Deserialize;

use super::{Session, Sessions, cookies, oidc};
use crate::console::{
    api::with_query,
    error::ApiError,
    guard,
    view::{Tone, format::sentence, layout, notice},
};

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct SignIn {
    token: String,
    /// The page that the person was on their way to.
    next: String,
    /// Set when the API has stopped accepting the session's token.
    ended: bool,
}

pub async fn follow_link(
    State(sessions): State<Sessions>,
    headers: HeaderMap,
    Query(asked): Query<SignIn>,
) -> Response {
    if asked.token.is_empty() {
        let ended = html! { "Its token has expired or is no longer trusted." };
        let message = (asked.ended).then(|| notice(Tone::Info, "Your session has ended", ended));
        return page(&sessions, &asked.next, "", message);
    }
    if !guard::is_cross_site_navigation(&headers) {
        return submit(State(sessions), headers, Form(asked)).await;
    }
    // A link from another site needs a confirmation, or that site could sign a visitor in as anyone.
    match sessions.verify(&asked.token).await {
        Ok(person) => {
            let who = html! {
                "It signs you in as " strong { bdi { (person.subject) } } " (" (person.role.as_str()) ")."
            };
            let message = notice(Tone::Info, "This link came from another site", who);
            page(&sessions, &asked.next, &asked.token, Some(message))
        }
        Err(error) => failure(&sessions, &asked.next, &error),
    }
}

pub async fn submit(
    State(sessions): State<Sessions>,
    headers: HeaderMap,
    Form(asked): Form<SignIn>,
) -> Response {
    let token = asked.token.trim();
    let token = token.strip_prefix("Bearer ").unwrap_or(token);
    match sessions.verify(token).await {
        Ok(person) => {
            let renewal = None;
            let cookies = cookies::store(&headers, &Session { person, renewal });
            (cookies, Redirect::to(local_path(&asked.next))).into_response()
        }
        Err(error) => failure(&sessions, &asked.next, &error),
    }
}

pub fn failure(sessions: &Sessions, next: &str, error: &ApiError) -> Response {
    let reason = html! { (sentence(&error.detail)) };
    let message = notice(Tone::Bad, "You are not signed in", reason);
    page(sessions, next, "", Some(message))
}

/// The cookies stay, so the session goes on once the provider is back.
pub fn cannot_renew(sessions: &Sessions, next: &str, error: &ApiError) -> Response {
    let reason = html! { (sentence(&error.detail)) " Reload to try again, or sign in anew." };
    let message = notice(Tone::Bad, "Your session can't be renewed right now", reason);
    (error.status_code(), page(sessions, next, "", Some(message))).into_response()
}

/// Browsers read `//host` and `/\host` as another site, and skip tabs and line ends in doing so.
pub fn local_path(next: &str) -> &str {
    let is_plain = (next.bytes()).all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    match is_plain && next.starts_with('/') && !next.starts_with("//") {
        true => next,
        false => "/",
    }
}

fn page(sessions: &Sessions, next: &str, token: &str, message: Option<Markup>) -> Response {
    let next = local_path(next);
    let offers_provider = sessions.provider.is_some() && token.is_empty();
    let content = html! {
        h1 { "Sign in" }
        @if let Some(message) = message { (message) }
        @if offers_provider {
            // A link, since the content security policy lets no form lead to another site.
            a.button.primary href=(with_query(oidc::START, &[("next", next)])) { "Continue with single sign-on" }
            p.or { "or" }
        }
        form.fields method="post" action="/sign-in" {
            input type="hidden" name="next" value=(next);
            .field {
                label for="token" { "Access token" }
                input #token type="password" name="token" value=(token) required autofocus[!offers_provider]
                    autocomplete="off" aria-describedby="token-hint";
                p.hint #token-hint {
                    "Open the link that " code { "remit up" } " prints, or paste a token from "
                    code { "remit token" } " or your identity provider."
                }
            }
            button.button.primary[!offers_provider] { "Sign in" }
        }
    };
    layout::signed_out("Sign in", content).into_response()
}

#[cfg(test)]
mod tests {
    use super::local_path;

    #[test]
    fn signing_in_leads_only_to_our_own_pages() {
        assert_eq!(local_path("/search?q=a%20b"), "/search?q=a%20b");
        for elsewhere in ["", "//a.test", "/\\a.test", "/\t/a.test", "https://a.test"] {
            assert_eq!(local_path(elsewhere), "/", "{elsewhere:?}");
        }
    }
}
