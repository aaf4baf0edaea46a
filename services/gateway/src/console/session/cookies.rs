//! A session as cookies.
//!
//! Nothing in them is signed. The role only decides what the console offers, and the services and
//! the identity provider check the tokens.

use axum::{
    http::{
        HeaderMap, HeaderName,
        header::{COOKIE, SET_COOKIE},
    },
    response::AppendHeaders,
};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};

use super::{Renewal, Session};
use crate::console::{guard::text, person::Person};

/// Browsers silently drop a cookie of more than 4096 bytes, so a longer session takes several.
const LONGEST_VALUE: usize = 4000;

pub type SetCookies = AppendHeaders<Vec<(HeaderName, String)>>;

pub fn read(headers: &HeaderMap) -> Option<Session> {
    decode(&parts(headers).collect::<String>())
}

pub fn store(headers: &HeaderMap, session: &Session) -> SetCookies {
    replace(headers, &encode(session))
}

pub fn remove(headers: &HeaderMap) -> SetCookies {
    replace(headers, "")
}

/// `TOKEN` if it names its own role, else `ROLE~TOKEN` or `ROLE~DUE_AT~REFRESH_TOKEN~TOKEN`.
fn encode(Session { person, renewal }: &Session) -> String {
    let (role, token) = (person.role.as_str(), &person.token);
    match renewal {
        Some(renewal) => {
            let refresh_token = URL_SAFE_NO_PAD.encode(&renewal.refresh_token);
            format!("{role}~{}~{refresh_token}~{token}", renewal.due_at)
        }
        None if Person::from_token(token).is_some_and(|it| it.role == person.role) => token.clone(),
        None => format!("{role}~{token}"),
    }
}

fn decode(text: &str) -> Option<Session> {
    let with_role = |token, role: &str| Person::with_role(token, role.parse().ok()?);
    let (person, renewal) = match Vec::from_iter(text.split('~'))[..] {
        [token] => (Person::from_token(token)?, None),
        [role, token] => (with_role(token, role)?, None),
        [role, due_at, refresh_token, token] => {
            let refresh_token = URL_SAFE_NO_PAD.decode(refresh_token).ok()?;
            let renewal = Renewal {
                refresh_token: String::from_utf8(refresh_token).ok()?,
                due_at: due_at.parse().ok()?,
            };
            (with_role(token, role)?, Some(renewal))
        }
        _ => return None,
    };
    Some(Session { person, renewal })
}

/// Also removes the parts that a longer session has left.
fn replace(headers: &HeaderMap, text: &str) -> SetCookies {
    let values = Vec::from_iter(text.as_bytes().chunks(LONGEST_VALUE));
    let count = values.len().max(parts(headers).count()).max(1);
    let cookies = (0..count).map(|index| {
        let name = part_name(headers, index);
        match values.get(index) {
            Some(value) => set(headers, &name, &String::from_utf8_lossy(value), ""),
            None => set(headers, &name, "", "; Max-Age=0"),
        }
    });
    AppendHeaders(cookies.collect())
}

/// Only a part that is full has another after it, so one that is left over is never read.
fn parts(headers: &HeaderMap) -> impl Iterator<Item = &str> {
    let mut has_next = true;
    (0..).map_while(move |index| {
        let value = get(headers, &part_name(headers, index)).filter(|_| has_next)?;
        has_next = value.len() == LONGEST_VALUE;
        Some(value)
    })
}

fn part_name(headers: &HeaderMap, index: usize) -> String {
    match (name_on_this_port(headers, "remit_session"), index) {
        (name, 0) => name,
        (name, _) => format!("{name}.{index}"),
    }
}

/// Cookies ignore ports, and two stacks on one host must not sign each other's people out.
pub fn name_on_this_port(headers: &HeaderMap, name: &str) -> String {
    let port = text(headers, "host").and_then(|host| host.rsplit_once(':')?.1.parse::<u16>().ok());
    port.map_or(name.to_owned(), |port| format!("{name}_{port}"))
}

pub fn get<'h>(headers: &'h HeaderMap, name: &str) -> Option<&'h str> {
    (headers.get_all(COOKIE).iter())
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'))
        .filter_map(|cookie| str::from_utf8(cookie).ok()?.trim().split_once('='))
        .find_map(|(key, value)| (key == name).then_some(value))
}

pub fn set(headers: &HeaderMap, name: &str, value: &str, attributes: &str) -> (HeaderName, String) {
    let secure = if is_https(headers) { "; Secure" } else { "" };
    // Lax, so that a link in an alert opens its page. That is safe because no GET changes anything.
    let cookie = format!("{name}={value}; Path=/; HttpOnly; SameSite=Lax{secure}{attributes}");
    (SET_COOKIE, cookie)
}

pub fn is_https(headers: &HeaderMap) -> bool {
    let says_so = |name| text(headers, name).is_some_and(|value| value.starts_with("https"));
    says_so("x-forwarded-proto") || says_so("origin")
}
