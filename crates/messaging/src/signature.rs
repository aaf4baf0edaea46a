//! Signs each message, so that a service acts only on those of its own installation.
//!
//! The signature is a Kafka header, which leaves the message's bytes as they are. It holds the
//! first half of an HMAC-SHA-256.

use std::fmt::Write;

use hmac::{Hmac, KeyInit, Mac};
use remit_runtime::settings::{self, SettingError};
use sha2::{Digest, Sha256};

use crate::outbox::Headers;

pub(crate) const HEADER: &str = "remit-signature";
/// The other headers that start with this are signed along with the message.
pub(crate) const SIGNED_HEADERS: &str = "remit-";
const KEY_CONTEXT: &str = "remit message signature v1";
const TAG_BYTES: usize = 16;

/// What a record's signature says about where it came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Provenance {
    ThisInstallation,
    /// It names a key that this installation doesn't have.
    OtherInstallation,
    Unsigned,
    BadSignature,
}

impl Provenance {
    pub const REFUSED: [Self; 3] = [Self::OtherInstallation, Self::Unsigned, Self::BadSignature];
}

/// The key that signs, then the previous one during a rotation.
pub(crate) struct Keys(Vec<Key>);

struct Key {
    /// Public. It tells another installation's message from a forged one.
    id: String,
    /// Keyed once, and cloned for each message.
    hmac: Hmac<Sha256>,
}

/// All that a signature covers. The topic has no prefix here.
#[derive(Clone, Copy)]
pub(crate) struct Signed<'a> {
    pub topic: &'a str,
    pub headers: &'a Headers,
    pub payload: Option<&'a [u8]>,
}

impl Keys {
    pub fn from_settings() -> Result<Self, SettingError> {
        const NAME: &str = "REMIT_INTERNAL_SECRET";
        match settings::secrets(NAME)? {
            secrets if secrets.is_empty() => Err(SettingError::missing(NAME)),
            secrets => Ok(Self(secrets.iter().map(|it| Key::derive(it)).collect())),
        }
    }

    pub fn current_id(&self) -> &str {
        &self.0[0].id
    }

    pub fn has(&self, id: &str) -> bool {
        self.0.iter().any(|key| key.id == id)
    }

    /// `v1.KEY_ID.TAG`, in hexadecimal.
    pub fn sign(&self, message: Signed<'_>) -> String {
        let key = &self.0[0];
        let tag = u128::from_be_bytes(leading(&key.hmac_of(message).finalize().into_bytes()));
        let mut signature = String::with_capacity(4 + key.id.len() + 2 * TAG_BYTES);
        // Writing to a string can't fail.
        let _ = write!(signature, "v1.{}.{tag:032x}", key.id);
        signature
    }

    pub fn verify(&self, message: Signed<'_>, signature: Option<&[u8]>) -> Provenance {
        let Some(signature) = signature else {
            return Provenance::Unsigned;
        };
        let Some((id, tag)) = parse(signature) else {
            return Provenance::BadSignature;
        };
        let matches = |key: &Key| {
            let hmac = key.hmac_of(message);
            hmac.verify_truncated_left(&tag.to_be_bytes()).is_ok()
        };
        match self.0.iter().find(|key| key.id == id) {
            Some(key) if matches(key) => Provenance::ThisInstallation,
            Some(_) => Provenance::BadSignature,
            None => Provenance::OtherInstallation,
        }
    }
}

fn parse(signature: &[u8]) -> Option<(&str, u128)> {
    let signature = str::from_utf8(signature).ok()?;
    let (id, tag) = signature.strip_prefix("v1.")?.split_once('.')?;
    Some((id, u128::from_str_radix(tag, 16).ok()?))
}

impl Key {
    fn derive(internal_secret: &str) -> Self {
        let derivation = keyed_with(internal_secret.as_bytes()).chain_update(KEY_CONTEXT);
        let key = derivation.finalize().into_bytes();
        let id = u32::from_be_bytes(leading(&Sha256::digest(key)));
        Self {
            id: format!("{id:08x}"),
            hmac: keyed_with(&key),
        }
    }

    /// Each part follows its length, so that no bytes can move from one part to the next.
    fn hmac_of(&self, message: Signed<'_>) -> Hmac<Sha256> {
        let headers = (message.headers.iter())
            .filter(|(name, _)| name.starts_with(SIGNED_HEADERS))
            .flat_map(|(name, value)| [name.as_bytes(), value.as_bytes()]);
        let parts = std::iter::once(message.topic.as_bytes()).chain(headers);
        let mut hmac = self.hmac.clone();
        for part in parts.chain(message.payload) {
            hmac.update(&(part.len() as u64).to_be_bytes());
            hmac.update(part);
        }
        hmac
    }
}

fn keyed_with(key: &[u8]) -> Hmac<Sha256> {
    Hmac::new_from_slice(key).expect("HMAC takes a key of any length")
}

fn leading<const N: usize>(digest: &[u8]) -> [u8; N] {
    std::array::from_fn(|index| digest[index])
}

#[cfg(test)]
mod tests {
    use super::*;

    static NO_HEADERS: Headers = Headers::new();
    const CREDIT: Signed = Signed {
        topic: "account.commands",
        headers: &NO_HEADERS,
        payload: Some(b"credit 100"),
    };

    fn keys(secrets: &[&str]) -> Keys {
        Keys(secrets.iter().map(|secret| Key::derive(secret)).collect())
    }

    fn check(reader: &Keys, message: Signed, signature: &str) -> Provenance {
        reader.verify(message, Some(signature.as_bytes()))
    }

    #[test]
    fn a_message_verifies_under_the_current_and_the_previous_secret_only() {
        let signature = keys(&["old"]).sign(CREDIT);
        for (secrets, provenance) in [
            (&["old"][..], Provenance::ThisInstallation),
            (&["new", "old"], Provenance::ThisInstallation),
            (&["new"], Provenance::OtherInstallation),
        ] {
            assert_eq!(check(&keys(secrets), CREDIT, &signature), provenance);
        }
        assert_eq!(keys(&["old", "new"]).sign(CREDIT), signature);
    }

    #[test]
    fn a_signature_fits_no_other_payload_topic_or_headers() {
        let keys = keys(&["secret"]);
        let signature = keys.sign(CREDIT);
        let headers = Headers::from([("remit-leg".to_owned(), "1".to_owned())]);
        let changes: [&dyn Fn(&mut Signed); 3] = [
            &|message| message.payload = Some(b"credit 900"),
            &|message| message.payload = None,
            &|message| message.topic = "account.events",
        ];
        let changed = changes.map(|change| {
            let mut message = CREDIT;
            change(&mut message);
            message
        });
        let with_a_header = Signed {
            headers: &headers,
            ..CREDIT
        };
        for message in changed.into_iter().chain([with_a_header]) {
            assert_eq!(check(&keys, message, &signature), Provenance::BadSignature);
        }
    }

    #[test]
    fn a_malformed_signature_is_not_taken_for_a_missing_one() {
        let keys = keys(&["secret"]);
        let signature = keys.sign(CREDIT);
        let cut_short = &signature[..signature.len() - 1];
        for malformed in [
            "",
            "none",
            "v1..",
            cut_short,
            &signature.replace("v1", "v2"),
        ] {
            assert_eq!(check(&keys, CREDIT, malformed), Provenance::BadSignature);
        }
        assert_eq!(keys.verify(CREDIT, None), Provenance::Unsigned);
    }
}
