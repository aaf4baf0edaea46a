//! Who is using the console, according to their token.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use remit_web::Role;
use serde_json::Value;

/// Where identity providers put a name that a person would know, unlike their `sub`.
const NAME_CLAIMS: [&str; 4] = ["name", "preferred_username", "email", "username"];

/// A token's claims, unverified. The console has no key to verify them with: the services do that
/// on every call.
#[derive(Clone)]
pub struct Person {
    pub subject: String,
    pub name: String,
    pub role: Role,
    pub token: String,
    /// In seconds since 1970.
    pub expires_at: i64,
}

impl Person {
    /// `role:subject`, as in the API's `created_by`.
    pub fn actor(&self) -> String {
        format!("{}:{}", self.role.as_str(), self.subject)
    }

    /// For a token that names its own role.
    pub fn from_token(token: &str) -> Option<Self> {
        Self::with_role(token, claims_of(token)?["role"].as_str()?.parse().ok()?)
    }

    pub fn with_role(token: &str, role: Role) -> Option<Self> {
        let claims = claims_of(token)?;
        let subject = claims["sub"].as_str()?;
        let name = NAME_CLAIMS
            .iter()
            .find_map(|name| claims[name].as_str().filter(|it| !it.trim().is_empty()));
        Some(Self {
            subject: subject.to_owned(),
            name: name.unwrap_or(subject).to_owned(),
            role,
            token: token.to_owned(),
            expires_at: claims["exp"].as_f64().unwrap_or_default() as i64,
        })
    }

    pub fn is_jwt(token: &str) -> bool {
        claims_of(token).is_some()
    }
}

fn claims_of(token: &str) -> Option<Value> {
    let fits_a_cookie = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    let claims = token
        .split('.')
        .nth(1)
        .filter(|_| token.bytes().all(fits_a_cookie))?;
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(claims).ok()?).ok()
}
