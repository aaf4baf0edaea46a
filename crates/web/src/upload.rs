//! The few requests that carry or make a bank's file, and so may be large and slow.

use std::time::Duration;

use axum::{
    body::HttpBody,
    extract::Request,
    http::{Method, Uri},
};
use http_body_util::BodyExt;
use remit_contracts::ErrorCode;
use tokio::time::timeout;

use crate::{Problem, request_body::discard};

/// How long such a request may take in all.
pub const FILE_TIMEOUT: Duration = Duration::from_secs(300);
/// One upload keeps the others waiting, so it must not stall for long.
const LONGEST_SILENCE: Duration = Duration::from_secs(30);

pub fn works_on_a_file(method: &Method, uri: &Uri) -> bool {
    let resource = uri.path().trim_start_matches("/api/v1/").split('/').next();
    method == Method::POST
        && matches!(
            resource,
            Some("bank-files" | "payment-files" | "bank-entries")
        )
}

/// Reads a body of up to `limit` bytes. The caller limits how many are read at once.
pub async fn read_upload(request: Request, limit: usize) -> Result<Vec<u8>, Problem> {
    let mut body = request.into_body();
    let declared = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    // Pages that are never written take no memory, and a buffer that grows is copied.
    let mut bytes = Vec::with_capacity(if declared == 0 {
        limit
    } else {
        declared.min(limit)
    });
    while declared.max(bytes.len()) <= limit {
        let frame = timeout(LONGEST_SILENCE, body.frame()).await;
        match frame.map_err(|_| Problem::malformed("the body stopped arriving for 30 s"))? {
            Some(Ok(frame)) => bytes.extend_from_slice(&frame.into_data().unwrap_or_default()),
            Some(Err(_)) => return Err(Problem::malformed("the body ended early")),
            None => return Ok(bytes),
        }
    }
    discard(body).await;
    Err(Problem::new(
        ErrorCode::PayloadTooLarge,
        format!("a file is at most {} MiB", limit >> 20),
    ))
}
