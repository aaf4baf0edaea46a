//! The public keys of the user's identity provider, fetched when needed and kept a while.

use std::time::{Duration, Instant};

use jsonwebtoken::{
    DecodingKey, Header, Validation,
    jwk::{AlgorithmParameters, Jwk, PublicKeyUse},
};
use parking_lot::Mutex;
use remit_runtime::{StartError, explain, settings};
use reqwest::Url;
use serde::Deserialize;

use crate::{
    Problem,
    role_rules::{Claims, texts_of},
};

/// A key that the provider withdraws stays trusted for up to this long, or longer if fetches fail.
const REFRESH_AFTER: Duration = Duration::from_secs(300);
/// However many tokens name an unknown key, the provider is asked no more often than this.
const BETWEEN_FETCHES: Duration = Duration::from_secs(2);
const FETCH_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct Jwks {
    url: Url,
    issuer: String,
    audiences: Vec<String>,
    audience_claim: String,
    http: reqwest::Client,
    fetched: Mutex<Fetched>,
    fetching: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Fetched {
    keys: Vec<(Option<String>, DecodingKey)>,
    tried_at: Option<Instant>,
    failed: bool,
}

impl Fetched {
    fn matching(&self, header: &Header) -> Vec<DecodingKey> {
        let keys = self.keys.iter();
        keys.filter(|(id, _)| header.kid.is_none() || *id == header.kid)
            .map(|(_, key)| key.clone())
            .collect()
    }

    fn is_older_than(&self, age: Duration) -> bool {
        self.tried_at.is_none_or(|at| at.elapsed() > age)
    }
}

impl Jwks {
    pub fn from_settings() -> Result<Option<Self>, StartError> {
        let Some(url) = settings::optional("REMIT_JWKS_URL")? else {
            return Ok(None);
        };
        let issuer = settings::required("REMIT_JWT_ISSUER")?;
        let audience: String = settings::required("REMIT_JWT_AUDIENCE")?;
        // An `aud` can have commas itself. Another claim names clients, and there may be several.
        let (audience_claim, audiences) = match settings::optional("REMIT_JWT_AUDIENCE_CLAIM")? {
            None => ("aud".to_owned(), vec![audience]),
            Some(claim) => {
                let listed = audience
                    .split(',')
                    .map(str::trim)
                    .filter(|it| !it.is_empty());
                (claim, listed.map(str::to_owned).collect())
            }
        };
        Ok(Some(Self {
            url,
            issuer,
            audiences,
            audience_claim,
            http: reqwest::Client::builder().timeout(FETCH_TIMEOUT).build()?,
            fetched: Mutex::default(),
            fetching: Default::default(),
        }))
    }

    pub fn constrain(&self, validation: &mut Validation) {
        validation.set_issuer(&[&self.issuer]);
        validation.set_required_spec_claims(&["exp", "iss"]);
    }

    pub fn check_audience(&self, claims: &Claims) -> Result<(), String> {
        let mut named = texts_of(claims, &self.audience_claim).peekable();
        if named.peek().is_none() {
            return Err(format!("the token has no `{}`", self.audience_claim));
        }
        match named.any(|named| self.audiences.iter().any(|ours| ours == named)) {
            true => Ok(()),
            false => Err("the token is for another audience".to_owned()),
        }
    }

    /// While the provider is down, the keys last seen go on working.
    pub async fn keys_for(&self, header: &Header) -> Result<Vec<DecodingKey>, Problem> {
        let known = self.fetched.lock().matching(header);
        if known.is_empty() {
            let _turn = self.fetching.lock().await;
            self.refresh_if_older_than(BETWEEN_FETCHES).await;
        } else if let Ok(_turn) = self.fetching.try_lock() {
            // A token with a known key doesn't queue behind a fetch that another has caused.
            self.refresh_if_older_than(REFRESH_AFTER).await;
        }
        let fetched = self.fetched.lock();
        let keys = fetched.matching(header);
        if keys.is_empty() && fetched.failed {
            return Err(Problem::unavailable(
                "the identity provider's keys can't be fetched",
            ));
        }
        Ok(keys)
    }

    async fn refresh_if_older_than(&self, age: Duration) {
        if !self.fetched.lock().is_older_than(age) {
            return;
        }
        let keys = self.fetch().await;
        let mut fetched = self.fetched.lock();
        fetched.tried_at = Some(Instant::now());
        fetched.failed = keys.is_err();
        match keys {
            Ok(keys) => fetched.keys = keys,
            Err(error) => tracing::warn!(
                error = explain(&error.without_url()),
                "can't fetch the JWKS"
            ),
        }
    }

    /// Keys of a kind that we don't know are passed over, so that they don't spoil the others.
    async fn fetch(&self) -> reqwest::Result<Vec<(Option<String>, DecodingKey)>> {
        #[derive(Deserialize)]
        struct KeySet {
            keys: Vec<serde_json::Value>,
        }
        let answer = self.http.get(self.url.clone()).send().await?;
        let set: KeySet = answer.error_for_status()?.json().await?;
        let keys = (set.keys.into_iter())
            .filter_map(|key| serde_json::from_value::<Jwk>(key).ok())
            .filter(|key| !matches!(key.algorithm, AlgorithmParameters::OctetKey(_)))
            .filter(|key| key.common.public_key_use != Some(PublicKeyUse::Encryption))
            .filter_map(|key| Some((key.common.key_id.clone(), DecodingKey::from_jwk(&key).ok()?)));
        Ok(keys.collect())
    }
}
