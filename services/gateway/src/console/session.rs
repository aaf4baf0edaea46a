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
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use maud::{Markup, html};
use remit_web::Role;
use serde::{Deserialize, de::IgnoredAny};

use super::{
    api::{Answer, Api, Trouble},
    guard::{self, text},
    view::{Tone, format::sentence, layout, notice},
};
use crate::upstreams::Upstreams;

/// Browsers drop a cookie of more than 4096 bytes without a word.
const LONGEST_TOKEN: usize = 4000;

/// Who a token says that its bearer is. The console holds no key to check that with: the services
/// check it on every call.
#[derive(Deserialize)]
pub struct Person {
    #[serde(rename = "sub")]
    pub subject: String,
    pub role: Role,
    #[serde(skip)]
    pub token: String,
}

impl Person {
    pub fn of_request(headers: &HeaderMap) -> Option<Self> {
        let name = cookie_name(headers);
        let lines = headers.get_all(COOKIE).iter();
        let token = lines
            .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'))
            .filter_map(|cookie| str::from_utf8(cookie).ok()?.trim().split_once('='))
            .find_map(|(key, value)| (key == name).then_some(value))?;
        Self::named_by(token)
    }

    /// As `created_by` names them.
    pub fn actor(&self) -> String {
        format!("{}:{}", self.role.as_str(), self.subject)
    }

    fn named_by(token: &str) -> Option<Self> {
        let fits_a_cookie = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        let claims = token.split('.').nth(1)?;
        let person = serde_json::from_slice(&URL_SAFE_NO_PAD.decode(claims).ok()?).ok()?;
        token.bytes().all(fits_a_cookie).then(|| Self {
            token: token.to_owned(),
            ..person
        })
    }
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
    // Otherwise any site could put a visitor into a session of its choosing, unnoticed.
    if let Some(person) = Person::named_by(&asked.token)
        && guard::is_led_by_another_site(&headers)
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
        Err(trouble) => {
            let reason = html! { (sentence(&trouble.detail)) };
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

/// Any one service can vouch for a token, so that an outage doesn't lock its repairer out.
async fn check(upstreams: Upstreams, token: &str) -> Answer<()> {
    if token.len() > LONGEST_TOKEN {
        let detail = format!("the console takes tokens of at most {LONGEST_TOKEN} bytes");
        return Err(Trouble::malformed(detail));
    }
    let person = Person::named_by(token).ok_or_else(|| {
        Trouble::malformed("that is not a Remit token, which is a JWT with the claims sub and role")
    })?;
    let api = Api::new(upstreams, person);
    let mut verdict = Ok(());
    for path in ["/accounts", "/sagas", "/transactions"] {
        let answer = api.list::<IgnoredAny>(path, &[("limit", "1")]).await;
        verdict = answer.map(drop);
        if !verdict.as_ref().is_err_and(Trouble::is_outage) {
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
    // Lax, so that a link in an alert opens its page. No GET does anything.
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
