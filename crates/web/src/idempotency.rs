//! `Idempotency-Key`: the header, the fingerprint of a request, and the table of used keys.

use std::collections::{HashMap, HashSet};

use axum::{
    extract::FromRequestParts,
    http::{HeaderValue, request::Parts},
    response::{IntoResponseParts, ResponseParts},
};
use remit_contracts::ErrorCode;
use serde::Serialize;
use serde_json::Value;
use sha2::{Digest, Sha256};
use sqlx::PgConnection;
use utoipa::{
    IntoParams, PartialSchema,
    openapi::{
        Required,
        path::{Parameter, ParameterBuilder, ParameterIn},
    },
};
use uuid::Uuid;

use crate::{Caller, Name, Problem};

const HEADER: &str = "Idempotency-Key";

/// The header, on a route that needs it.
pub struct Key(pub Name);

/// The header, on a route that honours it.
pub struct OptionalKey(pub Option<Name>);

/// One use of a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Keyed {
    pub key: String,
    /// The same key in two scopes counts as two keys. See [`scope_of`].
    pub scope: String,
    pub fingerprint: Uuid,
}

impl Keyed {
    /// `route` tells apart requests that have the same body, and includes any id in the path.
    pub fn new(key: &str, caller: &Caller, route: &str, request: &impl Serialize) -> Self {
        Self {
            key: key.to_owned(),
            scope: scope_of(caller),
            fingerprint: fingerprint(route, request),
        }
    }
}

/// Each customer has its own keys; services and operators share theirs.
pub fn scope_of(caller: &Caller) -> String {
    caller
        .customer()
        .map(|_| caller.actor())
        .unwrap_or_default()
}

impl OptionalKey {
    pub fn with(&self, caller: &Caller, route: &str, request: &impl Serialize) -> Option<Keyed> {
        Some(Keyed::new(self.0.as_ref()?, caller, route, request))
    }
}

/// Fingerprints are stored for good, so this must give the same answer in every later release.
/// Fields are sorted and empty ones dropped, which lets a request gain optional fields.
fn fingerprint(route: &str, request: &impl Serialize) -> Uuid {
    fn normalize(value: &mut Value) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(normalize),
            Value::Object(fields) => {
                fields.values_mut().for_each(normalize);
                fields
                    .retain(|_, value| !value.is_null() && *value != Value::Object(<_>::default()));
                fields.sort_keys();
            }
            _ => {}
        }
    }
    let mut request = serde_json::json!([route, request]);
    normalize(&mut request);
    let digest = Sha256::digest(request.to_string());
    Uuid::from_bytes(std::array::from_fn(|index| digest[index]))
}

/// Whether an answer repeats an earlier one. As part of a response, it sets `Idempotent-Replayed`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Replayed(pub bool);

impl IntoResponseParts for Replayed {
    type Error = std::convert::Infallible;

    fn into_response_parts(self, mut parts: ResponseParts) -> Result<ResponseParts, Self::Error> {
        if self.0 {
            let value = HeaderValue::from_static("true");
            parts.headers_mut().insert("idempotent-replayed", value);
        }
        Ok(parts)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("this Idempotency-Key was already used for a different request")]
pub struct KeyReused;

impl From<KeyReused> for Problem {
    fn from(error: KeyReused) -> Self {
        Self::new(ErrorCode::IdempotencyKeyReused, error.to_string())
    }
}

/// The result of trying to take a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// New, and now taken for as long as the transaction isn't rolled back.
    Fresh,
    /// The same request was made before, about this resource.
    Repeat(Uuid),
    Reused,
}

impl Claim {
    /// The resource that the request is about: `new` if its key is fresh, or else the earlier one.
    pub fn resolve(self, new: Uuid) -> Result<(Uuid, Replayed), KeyReused> {
        match self {
            Self::Fresh => Ok((new, Replayed(false))),
            Self::Repeat(earlier) => Ok((earlier, Replayed(true))),
            Self::Reused => Err(KeyReused),
        }
    }
}

/// The one write path for a request that may carry a key.
///
/// Takes the key for `resource` in the transaction `work`, and passes `work` to `write`, which
/// commits it. If `write` fails instead, the rollback frees the key. For a repeat nothing is
/// written, and `replay` builds the response from the first request's resource.
pub async fn write_once<Work, T, E, Write, Replay>(
    mut work: Work,
    keyed: Option<&Keyed>,
    resource: Uuid,
    write: impl FnOnce(Work) -> Write,
    replay: impl FnOnce(Uuid) -> Replay,
) -> Result<(T, Replayed), E>
where
    Work: AsMut<PgConnection>,
    E: From<sqlx::Error> + From<KeyReused>,
    Write: Future<Output = Result<T, E>>,
    Replay: Future<Output = Result<T, E>>,
{
    let claim = claim(work.as_mut(), keyed, resource).await?;
    let (resource, replayed) = claim.resolve(resource)?;
    let answer = if replayed.0 {
        drop(work);
        replay(resource).await?
    } else {
        write(work).await?
    };
    Ok((answer, replayed))
}

/// Takes each key for its resource. If a concurrent transaction holds a key, this waits for it to
/// end, and reports `Repeat` or `Reused` if it committed.
pub async fn claim_all(
    connection: &mut PgConnection,
    uses: &[(&Keyed, Uuid)],
) -> sqlx::Result<Vec<Claim>> {
    if uses.is_empty() {
        return Ok(Vec::new());
    }
    let keys: Vec<_> = uses.iter().map(|(keyed, _)| keyed.key.as_str()).collect();
    let scopes: Vec<_> = uses.iter().map(|(keyed, _)| keyed.scope.as_str()).collect();
    let fingerprints: Vec<_> = uses.iter().map(|(keyed, _)| keyed.fingerprint).collect();
    let resources: Vec<_> = uses.iter().map(|(_, resource)| *resource).collect();

    // Sorted, so that two batches that share keys can't deadlock.
    let taken = sqlx::query_scalar!(
        r#"INSERT INTO idempotency_keys (key, key_scope, fingerprint, resource_id)
           SELECT key, key_scope, fingerprint, resource_id
           FROM unnest($1::text[], $2::text[], $3::uuid[], $4::uuid[])
                WITH ORDINALITY AS used (key, key_scope, fingerprint, resource_id, place)
           ORDER BY key COLLATE "C", key_scope COLLATE "C", place
           ON CONFLICT DO NOTHING RETURNING resource_id"#,
        &keys as &[&str],
        &scopes as &[&str],
        &fingerprints,
        &resources,
    )
    .fetch_all(&mut *connection)
    .await?;
    if taken.len() == uses.len() {
        return Ok(vec![Claim::Fresh; uses.len()]);
    }

    // A second statement, because the first can't see a row that was committed while it waited.
    let all = uses.iter().map(|(keyed, _)| *keyed);
    let earlier = look_up(connection, &all.collect::<Vec<_>>()).await?;
    let mut taken: HashSet<Uuid> = taken.into_iter().collect();
    let claims = resources.iter().zip(earlier).map(|(resource, earlier)| {
        if taken.remove(resource) {
            Claim::Fresh
        } else {
            earlier
        }
    });
    Ok(claims.collect())
}

/// What [`claim_all`] would say, without taking anything.
pub async fn look_up(connection: &mut PgConnection, uses: &[&Keyed]) -> sqlx::Result<Vec<Claim>> {
    let keys: Vec<_> = uses.iter().map(|keyed| keyed.key.as_str()).collect();
    let scopes: Vec<_> = uses.iter().map(|keyed| keyed.scope.as_str()).collect();
    let rows = sqlx::query!(
        "SELECT key AS \"key!\", key_scope AS \"key_scope!\", fingerprint, resource_id
         FROM unnest($1::text[], $2::text[]) AS used (key, key_scope)
         JOIN idempotency_keys USING (key, key_scope)",
        &keys as &[&str],
        &scopes as &[&str],
    )
    .fetch_all(connection)
    .await?;

    let rows: HashMap<_, _> = rows
        .iter()
        .map(|row| ((&row.key, &row.key_scope), row))
        .collect();
    let claims = uses
        .iter()
        .map(|keyed| match rows.get(&(&keyed.key, &keyed.scope)) {
            None => Claim::Fresh,
            Some(row) if row.fingerprint == keyed.fingerprint => Claim::Repeat(row.resource_id),
            Some(_) => Claim::Reused,
        });
    Ok(claims.collect())
}

/// [`claim_all`] for one request, which need not have a key.
pub async fn claim(
    connection: &mut PgConnection,
    keyed: Option<&Keyed>,
    resource: Uuid,
) -> sqlx::Result<Claim> {
    let uses: Vec<_> = keyed.map(|keyed| (keyed, resource)).into_iter().collect();
    Ok(claim_all(connection, &uses)
        .await?
        .pop()
        .unwrap_or(Claim::Fresh))
}

/// Frees a key that this transaction took for a request that was then refused.
pub async fn give_back(connection: &mut PgConnection, keyed: &Keyed) -> sqlx::Result<()> {
    sqlx::query!(
        "DELETE FROM idempotency_keys WHERE key = $1 AND key_scope = $2",
        keyed.key,
        keyed.scope
    )
    .execute(connection)
    .await?;
    Ok(())
}

impl<S: Sync> FromRequestParts<S> for OptionalKey {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let refuse = |rule: &str| Problem::malformed(format!("the {HEADER} header {rule}"));
        let mut values = parts.headers.get_all(HEADER).iter();
        let Some(value) = values.next() else {
            return Ok(Self(None));
        };
        if values.next().is_some() {
            return Err(refuse("is given more than once"));
        }
        let text = str::from_utf8(value.as_bytes()).map_err(|_| refuse("must be UTF-8"))?;
        let key = Name::try_from(unquote(text)).map_err(|rule| refuse(&rule))?;
        Ok(Self(Some(key)))
    }
}

impl<S: Sync> FromRequestParts<S> for Key {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let is_blank = parts.headers.get(HEADER).is_some_and(HeaderValue::is_empty);
        if !is_blank && let Some(key) = OptionalKey::from_request_parts(parts, state).await?.0 {
            return Ok(Self(key));
        }
        let detail = "moving money needs an Idempotency-Key header, such as a fresh UUID";
        Err(Problem::new(ErrorCode::IdempotencyKeyRequired, detail))
    }
}

/// The IETF draft sends a key as a quoted string, and most clients send it bare.
fn unquote(text: &str) -> String {
    match text
        .strip_prefix('"')
        .and_then(|text| text.strip_suffix('"'))
    {
        Some(quoted) => {
            let parts = quoted.split(r"\\").map(|part| part.replace("\\\"", "\""));
            parts.collect::<Vec<_>>().join(r"\")
        }
        None => text.to_owned(),
    }
}

fn parameter(required: Required) -> Vec<Parameter> {
    let parameter = ParameterBuilder::new()
        .name(HEADER)
        .parameter_in(ParameterIn::Header)
        .required(required)
        .description(Some(
            "Makes the request safe to repeat: the same key and request give the same resource.",
        ))
        .schema(Some(Name::schema()));
    vec![parameter.build()]
}

impl IntoParams for Key {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        parameter(Required::True)
    }
}

impl IntoParams for OptionalKey {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        parameter(Required::False)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_fingerprint_ignores_order_and_empty_fields_and_never_changes() {
        let plain = fingerprint("transfers", &json!({"amount": 1, "currency": "EUR"}));
        let padded = json!({"metadata": {}, "currency": "EUR", "later": null, "amount": 1});
        assert_eq!(fingerprint("transfers", &padded), plain);
        assert_ne!(fingerprint("topups", &padded), plain);
        // The first 16 bytes of the SHA-256 of ["transfers",{"amount":1,"currency":"EUR"}].
        assert_eq!(
            plain.simple().to_string(),
            "cf17726020dbbc103b0254298de03a42"
        );
    }

    #[test]
    fn a_quoted_key_is_the_bare_key() {
        for (header, key) in [
            ("a b", "a b"),
            (r#""a b""#, "a b"),
            (r#""a\"\\""#, r#"a"\"#),
            ("\"", "\""),
        ] {
            assert_eq!(unquote(header), key);
        }
    }
}
