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
use serde::Deserialize;

use crate::{Caller, Problem, Role, caller::traceparent, jwks::Jwks};

const LONGEST_TOKEN: usize = 8192;
const LONGEST_SUBJECT: usize = 255;
/// How far ahead of ours the issuer's clock may run. A token's expiry gets no such grace.
const CLOCK_SKEW_SECONDS: i64 = 60;
/// Checking an RSA signature costs more than the rest of a transfer, so a result is kept a while.
const REMEMBER_SECONDS: i64 = 30;
const MOST_REMEMBERED: usize = 4096;

pub(crate) struct Tokens {
    secrets: Vec<DecodingKey>,
    jwks: Option<Jwks>,
    verified: Mutex<HashMap<String, Claims>>,
}

#[derive(Clone, Deserialize)]
struct Claims {
    sub: String,
    role: Role,
    exp: f64,
    #[serde(default)]
    nbf: f64,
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
            verified: Mutex::default(),
        })
    }

    #[cfg(test)]
    pub fn with_secret(secret: &str) -> Self {
        Self {
            secrets: vec![DecodingKey::from_secret(secret.as_bytes()).unwrap()],
            jwks: None,
            verified: Mutex::default(),
        }
    }

    pub async fn authenticate(&self, headers: &HeaderMap) -> Result<Caller, Problem> {
        let token = bearer(headers)
            .ok_or_else(|| refused("the header `Authorization: Bearer <token>` is missing"))?;
        let now = remit_runtime::now().timestamp();
        let is_current = |claims: &Claims| claims.exp > now as f64;

        let remembered = self.verified.lock().get(token).cloned();
        let claims = match remembered.filter(is_current) {
            Some(claims) => claims,
            None => {
                let claims = self.verify(token).await?;
                if !is_current(&claims) {
                    return Err(refused("the token has expired"));
                }
                if claims.nbf > (now + CLOCK_SKEW_SECONDS) as f64 {
                    return Err(refused("the token is not valid yet"));
                }
                self.remember(token, &claims, now);
                claims
            }
        };
        Ok(Caller {
            subject: claims.sub,
            role: claims.role,
            traceparent: traceparent(headers),
        })
    }

    async fn verify(&self, token: &str) -> Result<Claims, Problem> {
        if token.len() > LONGEST_TOKEN {
            return Err(refused(format!("a token is at most {LONGEST_TOKEN} bytes")));
        }
        let header =
            jsonwebtoken::decode_header(token).map_err(|_| refused("the token is not a JWT"))?;
        let mut validation = Validation::new(header.alg);
        // The library would go by the machine's clock, so `authenticate` checks the times.
        (validation.validate_exp, validation.validate_nbf) = (false, false);

        // The algorithm picks the set of keys, so a public key is never used as a shared secret.
        let keys = match (header.alg, &self.jwks) {
            (Algorithm::HS256, _) => {
                validation.validate_aud = false;
                self.secrets.clone()
            }
            (Algorithm::HS384 | Algorithm::HS512, _) | (_, None) => Vec::new(),
            (_, Some(jwks)) => {
                jwks.constrain(&mut validation);
                jwks.keys_for(&header).await?
            }
        };

        let mut problem = refused("the token is not signed with a key that this service trusts");
        for key in keys {
            match jsonwebtoken::decode::<Claims>(token, &key, &validation) {
                Ok(decoded) => return checked(decoded.claims),
                Err(error) => problem = claim_problem(error.kind()).unwrap_or(problem),
            }
        }
        Err(problem)
    }

    fn remember(&self, token: &str, claims: &Claims, now: i64) {
        let mut verified = self.verified.lock();
        if verified.len() >= MOST_REMEMBERED {
            verified.clear();
        }
        let until = claims.exp.min((now + REMEMBER_SECONDS) as f64);
        let claims = claims.clone();
        verified.insert(
            token.to_owned(),
            Claims {
                exp: until,
                ..claims
            },
        );
    }
}

pub(crate) fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

fn checked(claims: Claims) -> Result<Claims, Problem> {
    let length = claims.sub.chars().count();
    if !(1..=LONGEST_SUBJECT).contains(&length) || claims.sub.contains('\0') {
        let rule =
            format!("the token's `sub` must be 1 to {LONGEST_SUBJECT} characters, with no NUL");
        return Err(refused(rule));
    }
    Ok(claims)
}

/// `None` if the error is about the key rather than the claims, so another key may still verify.
fn claim_problem(error: &ErrorKind) -> Option<Problem> {
    Some(match error {
        ErrorKind::InvalidIssuer => refused("the token is from another issuer"),
        ErrorKind::InvalidAudience => refused("the token is for another audience"),
        ErrorKind::MissingRequiredClaim(claim) => refused(format!("the token has no `{claim}`")),
        ErrorKind::Json(_) | ErrorKind::InvalidClaimFormat(_) => {
            refused("the token needs `sub`, `exp` and a `role` of customer, service or operator")
        }
        _ => return None,
    })
}

fn refused(detail: impl Into<Box<str>>) -> Problem {
    Problem::new(ErrorCode::Unauthenticated, detail)
}
