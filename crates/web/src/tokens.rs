//! Verifying bearer tokens: HS256 with a shared secret, or an identity provider's public keys.

use std::collections::HashMap;

use axum::http::{HeaderMap, header::AUTHORIZATION};
use jsonwebtoken::{Algorithm, DecodingKey, Validation, errors::ErrorKind};
use parking_lot::Mutex;
use remit_contracts::ErrorCode;
use remit_runtime::{
    StartError,
    settings::{self, SettingError},
};
use sha2::{Digest, Sha256};

use crate::{
    Caller, Problem, Role,
    caller::traceparent,
    jwks::Jwks,
    role_rules::{Claims, RoleRules},
};

/// Entra ID puts up to 200 groups in a token, which makes it about 12 kB.
pub const LONGEST_TOKEN: usize = 32 << 10;
const LONGEST_SUBJECT: usize = 255;
/// How far ahead of ours the issuer's clock may run. A token's expiry gets no such grace.
const CLOCK_SKEW_SECONDS: i64 = 60;
/// Checking an RSA signature costs more than the rest of a transfer, so a result is kept a while.
const REMEMBER_SECONDS: i64 = 30;
const MOST_REMEMBERED: usize = 4096;

pub(crate) struct Tokens {
    secrets: Vec<DecodingKey>,
    jwks: Option<Jwks>,
    roles: RoleRules,
    /// By each token's SHA-256, since tokens can be large.
    verified: Mutex<HashMap<[u8; 32], Grant>>,
}

/// What a verified token says.
#[derive(Clone)]
struct Grant {
    subject: String,
    role: Role,
    not_before: f64,
    expires_at: f64,
}

impl Tokens {
    pub fn from_settings() -> Result<Self, StartError> {
        let secrets = settings::secrets("REMIT_JWT_SECRET")?;
        let jwks = Jwks::from_settings()?;
        if secrets.is_empty() && jwks.is_none() {
            return Err(SettingError::missing("REMIT_JWT_SECRET or REMIT_JWKS_URL").into());
        }
        let keys = secrets.iter().map(|secret| secret.as_bytes());
        Ok(Self {
            secrets: keys
                .map(DecodingKey::from_secret)
                .collect::<Result<_, _>>()?,
            jwks,
            roles: RoleRules::from_settings()?,
            verified: Mutex::default(),
        })
    }

    #[cfg(test)]
    pub fn with_secret(secret: &str) -> Self {
        Self {
            secrets: vec![DecodingKey::from_secret(secret.as_bytes()).unwrap()],
            jwks: None,
            roles: RoleRules::default(),
            verified: Mutex::default(),
        }
    }

    pub async fn authenticate(&self, headers: &HeaderMap) -> Result<Caller, Problem> {
        let token = bearer(headers)
            .ok_or_else(|| refused("the header `Authorization: Bearer <token>` is missing"))?;
        let now = remit_runtime::now().timestamp();
        let is_current = |grant: &Grant| grant.expires_at > now as f64;

        let digest = Sha256::digest(token).into();
        let remembered = self.verified.lock().get(&digest).cloned();
        let grant = match remembered.filter(is_current) {
            Some(grant) => grant,
            None => {
                let grant = self.verify(token).await?;
                if !is_current(&grant) {
                    return Err(refused("the token has expired"));
                }
                if grant.not_before > (now + CLOCK_SKEW_SECONDS) as f64 {
                    return Err(refused("the token is not valid yet"));
                }
                self.remember(digest, grant.clone(), now);
                grant
            }
        };
        Ok(Caller {
            subject: grant.subject,
            role: grant.role,
            traceparent: traceparent(headers),
        })
    }

    async fn verify(&self, token: &str) -> Result<Grant, Problem> {
        if token.len() > LONGEST_TOKEN {
            return Err(refused(format!("a token is at most {LONGEST_TOKEN} bytes")));
        }
        let header =
            jsonwebtoken::decode_header(token).map_err(|_| refused("the token is not a JWT"))?;
        let mut validation = Validation::new(header.alg);
        // The library would go by the machine's clock, so `authenticate` checks the times.
        (validation.validate_exp, validation.validate_nbf) = (false, false);
        // The library knows only `aud`, so the audience is checked below.
        validation.validate_aud = false;

        // The algorithm picks the set of keys, so a public key is never used as a shared secret.
        let (keys, provider) = match (header.alg, &self.jwks) {
            (Algorithm::HS256, _) => (self.secrets.clone(), None),
            (Algorithm::HS384 | Algorithm::HS512, _) | (_, None) => (Vec::new(), None),
            (_, Some(jwks)) => {
                jwks.constrain(&mut validation);
                (jwks.keys_for(&header).await?, Some(jwks))
            }
        };

        let mut problem = refused("the token is not signed with a key that this service trusts");
        for key in keys {
            match jsonwebtoken::decode::<Claims>(token, &key, &validation) {
                Ok(decoded) => return self.grant_of(&decoded.claims, provider).map_err(refused),
                Err(error) => problem = claim_problem(error.kind()).unwrap_or(problem),
            }
        }
        Err(problem)
    }

    /// `provider` is `None` for a token that is signed with the shared secret.
    fn grant_of(&self, claims: &Claims, provider: Option<&Jwks>) -> Result<Grant, String> {
        if let Some(provider) = provider {
            provider.check_audience(claims)?;
        }
        let time = |name: &str, default: Option<f64>| {
            let seconds = claims.get(name).map_or(default, |time| time.as_f64());
            seconds.ok_or_else(|| format!("the token's `{name}` must be a number"))
        };
        Ok(Grant {
            subject: subject_of(claims)?,
            role: self.roles.role_of(claims, provider.is_none())?,
            not_before: time("nbf", Some(0.0))?,
            expires_at: time("exp", None)?,
        })
    }

    fn remember(&self, digest: [u8; 32], mut grant: Grant, now: i64) {
        let mut verified = self.verified.lock();
        if verified.len() >= MOST_REMEMBERED {
            verified.clear();
        }
        grant.expires_at = grant.expires_at.min((now + REMEMBER_SECONDS) as f64);
        verified.insert(digest, grant);
    }
}

pub(crate) fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

fn subject_of(claims: &Claims) -> Result<String, String> {
    let subject = claims.get("sub").and_then(|subject| subject.as_str());
    let subject = subject.filter(|subject| {
        (1..=LONGEST_SUBJECT).contains(&subject.chars().count()) && !subject.contains('\0')
    });
    subject.map(str::to_owned).ok_or_else(|| {
        format!("the token's `sub` must be 1 to {LONGEST_SUBJECT} characters, with no NUL")
    })
}

/// `None` if the error is about the key rather than the claims, so another key may still verify.
fn claim_problem(error: &ErrorKind) -> Option<Problem> {
    Some(match error {
        ErrorKind::InvalidIssuer => refused("the token is from another issuer"),
        ErrorKind::MissingRequiredClaim(claim) => refused(format!("the token has no `{claim}`")),
        ErrorKind::Json(_) | ErrorKind::InvalidClaimFormat(_) => {
            refused("the token's claims must be a JSON object, with `sub` and `exp`")
        }
        _ => return None,
    })
}

fn refused(detail: impl Into<Box<str>>) -> Problem {
    Problem::new(ErrorCode::Unauthenticated, detail)
}
