//! The few requests that carry or make a bank's file, and so may be large and slow.

use std::time::Duration;

use axum::{
    body::HttpBody,
    extract::Request,
    http::{Method, Uri},
};
use bytes::Bytes;
use http_body_util::BodyExt;
use memmap2::MmapMut;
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
pub async fn read_upload(request: Request, limit: usize) -> Result<Bytes, Problem> {
    let mut body = request.into_body();
    let declared = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    // Pages that are never written take no memory, and all go back to the system with the last
    // reference. The allocator would keep them for a second, while the file's entries need as much.
    let mut pages = MmapMut::map_anon(limit).map_err(|error| Problem::internal(&error))?;
    let mut length = 0;
    while declared.max(length) <= limit {
        let frame = timeout(LONGEST_SILENCE, body.frame()).await;
        let data =
            match frame.map_err(|_| Problem::malformed("the body stopped arriving for 30 s"))? {
                Some(Ok(frame)) => frame.into_data().unwrap_or_default(),
                Some(Err(_)) => return Err(Problem::malformed("the body ended early")),
                None => return Ok(Bytes::from_owner(pages).slice(..length)),
            };
        if let Some(room) = pages.get_mut(length..length + data.len()) {
            room.copy_from_slice(&data);
        }
        length += data.len();
    }
    discard(body).await;
    Err(Problem::new(
        ErrorCode::PayloadTooLarge,
        format!("a file is at most {} MiB", limit >> 20),
    ))
}
