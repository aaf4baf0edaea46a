//! Strict JSON bodies: whatever is wrong with one is refused by the name of its field.

use std::{cell::Cell, fmt};

use axum::{
    extract::{FromRequest, Request},
    http::header,
};
use bytes::Bytes;
use remit_contracts::ErrorCode;
use serde::de::{self, DeserializeOwned, DeserializeSeed, MapAccess, SeqAccess};
use serde_json::{Map, Value};

use crate::{Problem, read_body, request_body::refuse_compressed};

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// A request body. `T` should deny unknown fields. An empty body reads as `{}`.
pub struct Body<T>(pub T);

/// A JSON body that is within the size limit and not yet parsed.
pub struct RawBody(pub Bytes);

impl<S: Send + Sync, T: DeserializeOwned> FromRequest<S> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        let RawBody(bytes) = RawBody::from_request(request, state).await?;
        parse_json(&bytes).map(Self)
    }
}

impl<S: Send + Sync> FromRequest<S> for RawBody {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        let (parts, body) = request.into_parts();
        let mut bytes = read_body(body).await?;
        if bytes.is_empty() {
            return Ok(Self(Bytes::from_static(b"{}")));
        }
        refuse_compressed(&parts.headers, &bytes)?;
        if let Some(declared) = parts.headers.get(header::CONTENT_TYPE) {
            let declared = String::from_utf8_lossy(declared.as_bytes());
            let media_type = declared.split(';').next().unwrap_or_default().trim();
            if !media_type.eq_ignore_ascii_case("application/json") {
                let detail = format!("Content-Type must be application/json, not {media_type:?}");
                return Err(Problem::new(ErrorCode::UnsupportedMediaType, detail));
            }
        }
        if bytes.starts_with(BYTE_ORDER_MARK) {
            bytes = bytes.slice(BYTE_ORDER_MARK.len()..);
        }
        Ok(Self(bytes))
    }
}

pub fn parse_json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Problem> {
    let text = str::from_utf8(bytes)
        .ok()
        .filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| Problem::malformed("the body must be JSON in UTF-8"))?;

    let violation = Cell::new(None);
    let mut parser = serde_json::Deserializer::from_str(text);
    let document = Strict {
        path: &Path::Root,
        violation: &violation,
    }
    .deserialize(&mut parser)
    .and_then(|document| parser.end().map(|()| document))
    .map_err(|error| {
        let syntax = || Problem::malformed(format!("the body is not valid JSON: {error}"));
        violation.take().unwrap_or_else(syntax)
    })?;

    if !document.is_object() {
        return Err(Problem::malformed("a JSON object is expected"));
    }
    serde_path_to_error::deserialize(document).map_err(field_problem)
}

/// Rewords serde's message to follow the field's name, as in "currency is required".
pub(crate) fn field_problem<E: fmt::Display>(error: serde_path_to_error::Error<E>) -> Problem {
    let (path, message) = (error.path().to_string(), error.inner().to_string());
    let inner = (message.strip_prefix("in `")).and_then(|rest| rest.split_once("`: "));
    let (path, message) = match inner {
        Some((name, cause)) => (format!("{path}.{name}"), cause.to_owned()),
        None => (path, message),
    };
    if let Some(name) = message.strip_prefix("missing field `") {
        let name = name.trim_end_matches('`');
        return match path.as_str() {
            "." => Problem::invalid(name, "is required"),
            parent => Problem::invalid(format!("{parent}.{name}"), "is required"),
        };
    }
    let expected = message
        .rsplit_once(", expected ")
        .map(|(_, expected)| expected);
    match (message.starts_with("unknown field "), expected) {
        (true, Some(known)) => Problem::invalid(path, format!("is unknown; expected {known}")),
        (true, None) => Problem::invalid(path, "is unknown"),
        (false, Some(expected)) => Problem::invalid(path, format!("must be {expected}")),
        _ if message.starts_with("must ") => Problem::invalid(path, message),
        _ => Problem::invalid(path, format!("is not valid: {message}")),
    }
}

enum Path<'a> {
    Root,
    Field(&'a Path<'a>, &'a str),
    Item(&'a Path<'a>, usize),
}

impl fmt::Display for Path<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Root => formatter.write_str("the body"),
            Self::Field(Self::Root, name) => formatter.write_str(name),
            Self::Field(parent, name) => write!(formatter, "{parent}.{name}"),
            Self::Item(parent, index) => write!(formatter, "{parent}[{index}]"),
        }
    }
}

/// Reads a document like [`Value`] does, but refuses repeated names, and the NUL that Postgres
/// can't store, wherever they are.
#[derive(Clone, Copy)]
struct Strict<'a> {
    path: &'a Path<'a>,
    violation: &'a Cell<Option<Problem>>,
}

impl Strict<'_> {
    fn refuse<E: de::Error>(self, message: &str) -> Result<Value, E> {
        let problem = Problem::invalid(self.path.to_string(), message);
        self.violation.set(Some(problem));
        Err(E::custom(message))
    }
}

impl<'de> DeserializeSeed<'de> for Strict<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> de::Visitor<'de> for Strict<'_> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        if text.contains('\0') {
            return self.refuse("must not contain a NUL character");
        }
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        loop {
            let path = &Path::Item(self.path, items.len());
            match access.next_element_seed(Strict { path, ..self })? {
                Some(item) => items.push(item),
                None => return Ok(items.into()),
            }
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut fields = Map::new();
        while let Some(name) = access.next_key::<String>()? {
            if name.contains('\0') {
                return self.refuse("must not have a key with a NUL character");
            }
            let path = &Path::Field(self.path, &name);
            let field = Strict { path, ..self };
            if fields.contains_key(&name) {
                return field.refuse("is given more than once");
            }
            let value = access.next_value_seed(field)?;
            fields.insert(name, value);
        }
        Ok(fields.into())
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};
    use remit_contracts::{AccountId, Amount};
    use serde::{Deserialize, Serialize};

    use super::*;
    use crate::{CurrencyInUse, Description, Metadata};

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Order {
        currency: CurrencyInUse,
        lines: Vec<Line>,
        description: Option<Description>,
        metadata: Option<Metadata>,
    }

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Line {
        account_id: Option<AccountId>,
        amount: Amount,
    }

    const ORDER: &str = r#"{"currency":"eur","lines":[{"amount":1}],"metadata":{"a":"é"}}"#;

    #[test]
    fn a_bad_field_is_named_with_its_rule() {
        let cases = [
            (r#"{"lines":[]}"#, "currency is required"),
            (r#"{"lines":[{}]}"#, "lines[0].amount is required"),
            (
                r#"{"lines":[{"amount":0}]}"#,
                "lines[0].amount must be greater",
            ),
            (
                r#"{"lines":[{"amount":true}]}"#,
                "lines[0].amount must be a whole",
            ),
            (
                r#"{"lines":[{"account_id":"7"}]}"#,
                "lines[0].account_id is not valid",
            ),
            (r#"{"lines":[{"amuont":1}]}"#, "lines[0].amuont is unknown"),
            (
                r#"{"lines":[],"lines":[]}"#,
                "lines is given more than once",
            ),
            (
                r#"{"metadata":{"a":"1","a":"2"}}"#,
                "metadata.a is given more than once",
            ),
            (r#"{"metadata":{"a":1}}"#, "metadata.a must be a string"),
            (
                r#"{"metadata":{"\u0000":""}}"#,
                "metadata must not have a key with a NUL",
            ),
            (
                r#"{"description":"a\u0000"}"#,
                "description must not contain a NUL",
            ),
            (
                r#"{"currency":"XXX"}"#,
                "currency must be the ISO 4217 code",
            ),
        ];
        for (body, expected) in cases {
            let problem = parse_json::<Order>(body.as_bytes())
                .unwrap_err()
                .to_string();
            let expected = format!("VALIDATION_FAILED: {expected}");
            assert!(problem.starts_with(&expected), "{body}: {problem}");
        }
    }

    #[test]
    fn what_is_not_one_json_object_is_malformed() {
        let deep = "[".repeat(100_000);
        let cases: [&[u8]; 7] = [
            b"{",
            b"[]",
            b"null",
            b"{} {}",
            b"\xff",
            b"{\0}\0",
            deep.as_bytes(),
        ];
        for body in cases {
            let problem = parse_json::<Order>(body).unwrap_err();
            assert_eq!(problem.code, ErrorCode::MalformedRequest, "{problem}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

        #[test]
        fn no_bytes_make_the_parser_panic(
            noise in prop::collection::vec(any::<u8>(), 0..64),
            edits in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..3),
        ) {
            let mut damaged = ORDER.as_bytes().to_vec();
            for (place, byte) in edits {
                *place.get_mut(&mut damaged) = byte;
            }
            for body in [noise, damaged] {
                match parse_json::<Order>(&body) {
                    Ok(order) => {
                        let again = parse_json(&serde_json::to_vec(&order).unwrap());
                        prop_assert_eq!(order, again.unwrap());
                    }
                    Err(problem) => prop_assert!(matches!(
                        problem.code,
                        ErrorCode::MalformedRequest | ErrorCode::ValidationFailed
                    )),
                }
            }
        }
    }
}
