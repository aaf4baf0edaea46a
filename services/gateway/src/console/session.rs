//! Signing in and out. The session is the person's own API token, in a cookie that scripts can't read.

use axum::{
    Form,
    extract::{Query, State},
    http::{
        HeaderMap,
        header::{COOKIE, SET_COOKIE},
    },
    response::{IntoResponse, Redirect, Response},
};
use maud::{Markup, html};
use serde::{Deserialize, de::IgnoredAny};

use super::{
    api::Api,
    error::{ApiError, ApiResult},
    guard::{self, text},
    person::Person,
    view::{Tone, format::sentence, layout, notice},
};
use crate::upstreams::Upstreams;

/// Browsers silently drop a cookie of more than 4096 bytes.
const LONGEST_TOKEN: usize = 4000;

/// The person whose token is in the request's session cookie.
pub fn signed_in_person(headers: &HeaderMap) -> Option<Person> {
    let name = cookie_name(headers);
    let lines = headers.get_all(COOKIE).iter();
    let token = lines
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'))
        .filter_map(|cookie| str::from_utf8(cookie).ok()?.trim().split_once('='))
        .find_map(|(key, value)| (key == name).then_some(value))?;
    Person::from_token(token)
}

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
    State(upstreams): State<Upstreams>,
    headers: HeaderMap,
    Query(asked): Query<SignIn>,
) -> Response {
    if asked.token.is_empty() {
        let ended = html! { "Its token has expired or is no longer trusted." };
        let message = (asked.ended).then(|| notice(Tone::Info, "Your session has ended", ended));
        return form(&asked, "", message);
    }
    // A link from another site needs a confirmation, or that site could sign a visitor in as anyone.
    if let Some(person) = Person::from_token(&asked.token)
        && guard::is_cross_site_navigation(&headers)
    {
        let who = html! {
            "It signs you in as " strong { bdi { (person.subject) } } " (" (person.role.as_str()) ")."
        };
        let message = notice(Tone::Info, "This link came from another site", who);
        return form(&asked, &asked.token, Some(message));
    }
    submit(State(upstreams), headers, Form(asked)).await
}

pub async fn submit(
    State(upstreams): State<Upstreams>,
    headers: HeaderMap,
    Form(asked): Form<SignIn>,
) -> Response {
    let token = asked.token.trim();
    let token = token.strip_prefix("Bearer ").unwrap_or(token);
    match check(upstreams, token).await {
        Ok(()) => {
            let cookie = [(SET_COOKIE, cookie(&headers, token))];
            (cookie, Redirect::to(local_path(&asked.next))).into_response()
        }
        Err(error) => {
            let reason = html! { (sentence(&error.detail)) };
            form(
                &asked,
                "",
                Some(notice(Tone::Bad, "You are not signed in", reason)),
            )
        }
    }
}

pub async fn sign_out(headers: HeaderMap) -> Response {
    end(&headers, "/sign-in")
}

pub fn end(headers: &HeaderMap, then: &str) -> Response {
    let cookie = [(SET_COOKIE, cookie(headers, "") + "; Max-Age=0")];
    (cookie, Redirect::to(then)).into_response()
}

/// Asks each service in turn to verify the token, so that operators can sign in while one is down.
async fn check(upstreams: Upstreams, token: &str) -> ApiResult<()> {
    if token.len() > LONGEST_TOKEN {
        let detail = format!("the console takes tokens of at most {LONGEST_TOKEN} bytes");
        return Err(ApiError::malformed(detail));
    }
    let person = Person::from_token(token).ok_or_else(|| {
        ApiError::malformed(
            "that is not a Remit token, which is a JWT with the claims sub and role",
        )
    })?;
    let api = Api::new(upstreams, person);
    let mut verdict = Ok(());
    for path in ["/accounts", "/sagas", "/transactions"] {
        let answer = api.list::<IgnoredAny>(path, &[("limit", "1")]).await;
        verdict = answer.map(drop);
        if !verdict.as_ref().is_err_and(ApiError::is_outage) {
            break;
        }
    }
    verdict
}

fn cookie(headers: &HeaderMap, token: &str) -> String {
    let is_https = |name| text(headers, name).is_some_and(|value| value.starts_with("https"));
    let secure = match is_https("x-forwarded-proto") || is_https("origin") {
        true => "; Secure",
        false => "",
    };
    // Lax, so that a link in an alert opens its page. That is safe because no GET changes anything.
    let name = cookie_name(headers);
    format!("{name}={token}; Path=/; HttpOnly; SameSite=Lax{secure}")
}

/// Cookies ignore ports, and two stacks on one host must not sign each other's people out.
fn cookie_name(headers: &HeaderMap) -> String {
    let port = text(headers, "host").and_then(|host| host.rsplit_once(':')?.1.parse::<u16>().ok());
    port.map_or("remit_session".into(), |port| {
        format!("remit_session_{port}")
    })
}

/// Browsers read `//host` and `/\host` as another site, and skip tabs and line ends in doing so.
fn local_path(next: &str) -> &str {
    let is_plain = (next.bytes()).all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    match is_plain && next.starts_with('/') && !next.starts_with("//") {
        true => next,
        false => "/",
    }
}

fn form(asked: &SignIn, token: &str, message: Option<Markup>) -> Response {
    let content = html! {
        h1 { "Sign in" }
        @if let Some(message) = message { (message) }
        form.fields method="post" action="/sign-in" {
            input type="hidden" name="next" value=(local_path(&asked.next));
            .field {
                label for="token" { "Access token" }
                input #token type="password" name="token" value=(token) required autofocus
                    autocomplete="off" aria-describedby="token-hint";
                p.hint #token-hint {
                    "Open the link that " code { "remit up" } " prints, or paste a token from "
                    code { "remit token" } " or your identity provider."
                }
            }
            button.button.primary { "Sign in" }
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
