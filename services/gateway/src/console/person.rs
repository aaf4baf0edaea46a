//! Who is using the console, according to their token.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use remit_web::Role;
use serde::Deserialize;

/// A token's claims, unverified. The console has no key to verify them with: the services do that
/// on every call.
#[derive(Deserialize)]
pub struct Person {
    #[serde(rename = "sub")]
    pub subject: String,
    pub role: Role,
    #[serde(skip)]
    pub token: String,
}

impl Person {
    /// `role:subject`, as in the API's `created_by`.
    pub fn actor(&self) -> String {
        format!("{}:{}", self.role.as_str(), self.subject)
    }

    pub fn from_token(token: &str) -> Option<Self> {
        let fits_a_cookie = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        let claims = token.split('.').nth(1)?;
        let person = serde_json::from_slice(&URL_SAFE_NO_PAD.decode(claims).ok()?).ok()?;
        token.bytes().all(fits_a_cookie).then(|| Self {
            token: token.to_owned(),
            ..person
        })
    }
}
