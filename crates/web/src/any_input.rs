//! No query or header makes a parser panic. Bodies have their own test, beside their parser.

use axum::{
    extract::FromRequestParts,
    http::{HeaderValue, Request, Uri, request::Parts},
};
use jsonwebtoken::{EncodingKey, Header};
use proptest::{prelude::*, sample::Index, test_runner::RngSeed};
use remit_contracts::{AccountId, ErrorCode, Status, Timestamp};
use serde::Deserialize;
use serde_json::json;

use crate::{
    CurrencyInUse, Cursor, Instant, Name, Paging, Params, Problem, Wait, caller::traceparent,
    idempotency::Key, params::refuse_unknown, tokens::Tokens, wait::LONGEST_WAIT,
};

const SECRET: &str = "a secret that is only for this test";

/// One parameter of each kind that the services' lists take.
#[derive(Deserialize)]
#[expect(dead_code, reason = "only the parsing is of interest")]
struct Filter {
    from: Option<Instant>,
    currency: Option<CurrencyInUse>,
    owner: Option<Name>,
    account_id: Option<AccountId>,
    status: Option<Status>,
}

/// A valid example with a few bytes put in, taken out or replaced; or else plain noise.
fn damaged(example: String) -> impl Strategy<Value = Vec<u8>> {
    let troublemakers = [
        "é", "円", "%00", "%ff", "%C3%A9", "+", " ", "\"", "\\", "=", "-", "9",
    ];
    let piece = prop_oneof![
        any::<u8>().prop_map(|byte| vec![byte]),
        prop::sample::select(troublemakers.to_vec()).prop_map(|text| text.as_bytes().to_vec()),
        Just(b"99999999999999999999".to_vec()),
        Just(Vec::new()),
    ];
    let edits = prop::collection::vec((any::<Index>(), 0..3usize, piece), 0..3);
    let edited = edits.prop_map(move |edits| {
        let mut bytes = example.clone().into_bytes();
        for (place, length, piece) in edits {
            let start = place.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + length), piece);
        }
        bytes
    });
    prop_oneof![4 => edited, 1 => prop::collection::vec(any::<u8>(), 0..64)]
}

fn a_query() -> String {
    let paging: Paging = serde_urlencoded::from_str("limit=1").unwrap();
    let page = paging.page(vec![2, 1], |_| Cursor::from(Timestamp::MAX_UTC));
    let (cursor, id) = (page.next_cursor.unwrap(), uuid::Uuid::max());
    format!(
        "from=2026-01-31T09:00:00+09:00&currency=eur&owner=ada&account_id={id}&status=failed\
         &limit=7&cursor={cursor}"
    )
}

fn a_token() -> String {
    let claims = json!({"sub": "ada", "role": "customer", "exp": u32::MAX});
    let key = EncodingKey::from_secret(SECRET.as_bytes()).unwrap();
    jsonwebtoken::encode(&Header::default(), &claims, &key).unwrap()
}

/// `None` if the HTTP server would reject `value` before any handler saw it.
fn with_header(name: &'static str, value: &[u8]) -> Option<Parts> {
    let request = Request::builder().header(name, HeaderValue::from_bytes(value).ok()?);
    Some(request.body(()).unwrap().into_parts().0)
}

fn finish<T>(future: impl Future<Output = T>) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    runtime.unwrap().block_on(future)
}

fn extract<T: FromRequestParts<()>>(parts: &mut Parts) -> Result<T, T::Rejection> {
    finish(T::from_request_parts(parts, &()))
}

fn code_of<T>(result: Result<T, Problem>) -> Option<ErrorCode> {
    result.err().map(|problem| problem.code)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

    #[test]
    fn any_query_is_read_or_refused_as_invalid(query in damaged(a_query())) {
        if let Ok(uri) = Uri::try_from([b"/?".as_slice(), &query].concat()) {
            let known = ["from", "currency", "owner", "account_id", "status", "limit", "cursor"];
            let names = refuse_unknown(uri.query().unwrap_or_default(), &known.map(String::from));
            let mut parts = Request::get(uri).body(()).unwrap().into_parts().0;
            let filter = extract::<Params<Filter>>(&mut parts);
            let paging = extract::<Params<Paging>>(&mut parts)
                .and_then(|Params(paging)| Ok((paging.rows_to_fetch(), paging.before_time()?)));
            let codes = [code_of(names), code_of(filter), code_of(paging)];
            prop_assert!(codes.into_iter().flatten().all(|code| code == ErrorCode::ValidationFailed));
        }
    }

    #[test]
    fn any_time_is_refused_or_is_one_that_can_be_written_again(
        text in damaged("2026-01-31T09:00:00.5 09:00".to_owned()),
    ) {
        if let Ok(Instant(time)) = Instant::try_from(String::from_utf8_lossy(&text).into_owned()) {
            prop_assert_eq!(Instant::try_from(time.to_rfc3339()), Ok(Instant(time)));
        }
    }

    #[test]
    fn any_idempotency_key_is_refused_or_can_be_stored(key in damaged(r#""a\"b\\c""#.to_owned())) {
        if let Some(mut parts) = with_header("idempotency-key", &key) {
            match extract::<Key>(&mut parts) {
                Ok(Key(key)) => prop_assert!(!key.is_empty() && !key.contains('\0')),
                Err(problem) => prop_assert!(matches!(
                    problem.code,
                    ErrorCode::MalformedRequest | ErrorCode::IdempotencyKeyRequired
                )),
            }
        }
    }

    #[test]
    fn any_preference_gives_a_bounded_wait(prefer in damaged(r#"a; b=1, wait="10""#.to_owned())) {
        if let Some(mut parts) = with_header("prefer", &prefer) {
            let Ok(Wait(wait)) = extract(&mut parts);
            prop_assert!(wait <= LONGEST_WAIT);
        }
    }

    #[test]
    fn any_trace_context_is_ignored_or_well_formed(
        header in damaged(format!("00-{}-{}-01", "a".repeat(32), "1".repeat(16))),
    ) {
        let parts = with_header("traceparent", &header);
        if let Some(kept) = parts.and_then(|parts| traceparent(&parts.headers)) {
            prop_assert!(kept.len() == 55 && kept.is_ascii());
        }
    }

    #[test]
    fn only_the_token_that_was_signed_is_accepted(header in damaged(format!("Bearer {}", a_token()))) {
        if let Some(parts) = with_header("authorization", &header) {
            let tokens = Tokens::with_secret(SECRET);
            let is_intact = crate::tokens::bearer(&parts.headers) == Some(a_token().as_str());
            let code = code_of(finish(tokens.authenticate(&parts.headers)));
            prop_assert_eq!(code, (!is_intact).then_some(ErrorCode::Unauthenticated));
        }
    }
}
