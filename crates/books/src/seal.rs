//! Making and checking seals. docs/books.md describes the format, which must never change.

use std::{fmt, str::FromStr};

use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use remit_api::Seal;
use remit_contracts::Timestamp;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::{Posting, exact_time};

/// How a seal and what it covers disagree.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SealFault {
    #[error("its signature is not valid, so the seal itself was changed")]
    Signature,
    #[error("it was signed by the key {0}, which is not trusted")]
    UnknownKey(String),
    #[error("it does not follow the seal before it, so a seal was removed or replaced")]
    Link,
    #[error("it covers {sealed} postings, but {found} are there, so some were removed or added")]
    Count { sealed: i64, found: i64 },
    #[error("its hash is not that of the postings, so one was changed or replaced")]
    Hash,
}

impl SealFault {
    pub fn describe(&self, seal: &Seal) -> String {
        let from = seal.from.map_or("the beginning".to_owned(), exact_time);
        let until = exact_time(seal.until);
        format!("the seal from {from} until {until} is broken: {self}")
    }
}

/// Takes postings in the order of their time, and then of their id.
pub struct SealHasher {
    digest: Sha256,
    postings: i64,
}

impl SealHasher {
    pub fn after(previous_hash: Option<&str>) -> Self {
        let digest = Sha256::new().chain_update(previous_hash.unwrap_or_default());
        Self {
            digest: digest.chain_update("\n"),
            postings: 0,
        }
    }

    pub fn add(&mut self, posting: &Posting) {
        self.digest.update(posting.sealed_fields().join(","));
        self.digest.update("\n");
        self.postings += 1;
    }

    pub fn check(self, seal: &Seal) -> Result<(), SealFault> {
        let (sealed, found) = (seal.postings, self.postings);
        if sealed != found {
            return Err(SealFault::Count { sealed, found });
        }
        if hex::encode(self.digest.finalize()) != seal.hash {
            return Err(SealFault::Hash);
        }
        Ok(())
    }
}

/// An Ed25519 private key, read from 64 hex digits. No `Debug`, so that it can't reach a log.
pub struct SealKey(SigningKey);

impl SealKey {
    pub fn public(&self) -> PublicKey {
        PublicKey(self.0.verifying_key())
    }

    /// `hasher` must have begun after `previous`, and have had every posting up to `until`.
    pub fn seal(
        &self,
        previous: Option<&Seal>,
        until: Timestamp,
        hasher: SealHasher,
        (id, now): (Uuid, Timestamp),
    ) -> Seal {
        let mut seal = Seal {
            id,
            from: previous.map(|previous| previous.until),
            until,
            postings: hasher.postings,
            hash: hex::encode(hasher.digest.finalize()),
            previous_hash: previous.map(|previous| previous.hash.clone()),
            signature: String::new(),
            public_key: self.public().to_string(),
            created_at: now,
        };
        seal.signature = hex::encode(self.0.sign(statement(&seal).as_bytes()).to_bytes());
        seal
    }
}

impl FromStr for SealKey {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        let seed = from_hex(text).ok_or("must be 64 hex digits, as from `openssl rand -hex 32`")?;
        Ok(Self(SigningKey::from_bytes(&seed)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicKey(VerifyingKey);

impl FromStr for PublicKey {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        let key = from_hex(text).and_then(|bytes| VerifyingKey::from_bytes(&bytes).ok());
        key.map(Self)
            .ok_or("must be an Ed25519 public key in 64 hex digits")
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&hex::encode(self.0.as_bytes()))
    }
}

/// With no `trusted` key, this takes the seal's word for who signed it.
pub fn check_signature(seal: &Seal, trusted: &[PublicKey]) -> Result<(), SealFault> {
    let key: PublicKey = seal.public_key.parse().map_err(|_| SealFault::Signature)?;
    if !trusted.is_empty() && !trusted.contains(&key) {
        return Err(SealFault::UnknownKey(key.to_string()));
    }
    let signature = from_hex(&seal.signature).ok_or(SealFault::Signature)?;
    (key.0)
        .verify_strict(
            statement(seal).as_bytes(),
            &Signature::from_bytes(&signature),
        )
        .map_err(|_| SealFault::Signature)
}

pub fn check_link(previous: Option<&Seal>, seal: &Seal) -> Result<(), SealFault> {
    let is_linked = seal.from == previous.map(|previous| previous.until)
        && seal.previous_hash.as_ref() == previous.map(|previous| &previous.hash);
    is_linked.then_some(()).ok_or(SealFault::Link)
}

/// What is signed.
fn statement(seal: &Seal) -> String {
    format!(
        "remit-seal-1\n{}\n{}\n{}\n{}\n{}\n{}\n{}\n",
        seal.id,
        seal.from.map(exact_time).unwrap_or_default(),
        exact_time(seal.until),
        seal.postings,
        seal.previous_hash.as_deref().unwrap_or_default(),
        seal.hash,
        exact_time(seal.created_at),
    )
}

fn from_hex<const BYTES: usize>(text: &str) -> Option<[u8; BYTES]> {
    let mut bytes = [0; BYTES];
    hex::decode_to_slice(text, &mut bytes).ok()?;
    Some(bytes)
}
