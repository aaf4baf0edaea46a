//! Signatures as Standard Webhooks defines them.

use base64::{Engine, prelude::BASE64_STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use uuid::Uuid;

/// Has no `Debug`, so that it can't reach a log.
#[derive(sqlx::Type)]
#[sqlx(transparent)]
pub struct SigningKey(pub Vec<u8>);

impl SigningKey {
    /// The form in which receivers' libraries take it.
    pub fn secret(&self) -> String {
        format!("whsec_{}", BASE64_STANDARD.encode(&self.0))
    }

    /// The `webhook-signature` of one attempt.
    pub fn sign(&self, id: Uuid, unix_seconds: i64, body: &str) -> String {
        let mut mac = Hmac::<Sha256>::new_from_slice(&self.0).expect("HMAC takes any key length");
        mac.update(format!("{id}.{unix_seconds}.").as_bytes());
        mac.update(body.as_bytes());
        format!("v1,{}", BASE64_STANDARD.encode(mac.finalize().into_bytes()))
    }
}
