//! Streams the file out of a `multipart/form-data` body that has no other part.
//!
//! The session is not verified until a service sees its token, so this holds only a few KiB,
//! whatever is sent.

use std::{io, time::Duration};

use axum::{
    body::{Body, BodyDataStream},
    extract::Request,
};
use bytes::BytesMut;
use futures_util::{StreamExt, stream};

use crate::console::{
    error::{ApiError, ApiResult},
    guard,
};

const LONGEST_HEAD: usize = 8 << 10;
const TIME_FOR_HEAD: Duration = Duration::from_secs(30);
const END_OF_HEAD: &[u8] = b"\r\n\r\n";

/// The body fails at its end if the upload was cut off, so that no part is taken for the whole.
pub async fn only_file(request: Request) -> ApiResult<Body> {
    let no_file = || ApiError::malformed("the form has sent no file");
    let content_type = guard::text(request.headers(), "content-type").unwrap_or_default();
    let (_, boundary) = content_type.split_once("boundary=").ok_or_else(no_file)?;
    let ending = format!("\r\n--{}--\r\n", boundary.trim_matches('"'));
    let mut chunks = request.into_body().into_data_stream();
    let start = tokio::time::timeout(TIME_FOR_HEAD, skip_head(&mut chunks)).await;
    let held = start.ok().flatten().ok_or_else(no_file)?;

    // The last bytes are held back, since they may turn out to be the ending.
    let next = |(mut chunks, mut held, ending): (BodyDataStream, BytesMut, String)| async move {
        while held.len() <= ending.len() {
            match chunks.next().await {
                Some(Ok(chunk)) => held.extend_from_slice(&chunk),
                None if held == ending.as_bytes() => return Ok(None),
                None | Some(Err(_)) => return Err(io::Error::from(io::ErrorKind::UnexpectedEof)),
            }
        }
        let content = held.split_to(held.len() - ending.len()).freeze();
        Ok(Some((content, (chunks, held, ending))))
    };
    Ok(Body::from_stream(stream::try_unfold(
        (chunks, held, ending),
        next,
    )))
}

/// Returns what has arrived after the part's headers.
async fn skip_head(chunks: &mut BodyDataStream) -> Option<BytesMut> {
    let mut read = BytesMut::new();
    while read.len() < LONGEST_HEAD {
        read.extend_from_slice(&chunks.next().await?.ok()?);
        if let Some(at) = read
            .windows(END_OF_HEAD.len())
            .position(|it| it == END_OF_HEAD)
        {
            return Some(read.split_off(at + END_OF_HEAD.len()));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use axum::body::to_bytes;

    use super::*;

    const FORM: &[u8] =
        b"--b\r\nContent-Disposition: form-data\r\n\r\none\r\n\r\n--two\r\n\r\n--b--\r\n";

    async fn file_in(form: &'static [u8], chunk_size: usize) -> Option<Vec<u8>> {
        let chunks = stream::iter(form.chunks(chunk_size).map(io::Result::Ok));
        let request = Request::builder().header("content-type", "multipart/form-data; boundary=b");
        let file = only_file(request.body(Body::from_stream(chunks)).unwrap()).await;
        Some(to_bytes(file.ok()?, usize::MAX).await.ok()?.into())
    }

    #[tokio::test]
    async fn the_file_is_the_same_however_its_bytes_arrive() {
        for size in 1..=FORM.len() {
            assert_eq!(file_in(FORM, size).await.unwrap(), b"one\r\n\r\n--two\r\n");
        }
    }

    #[tokio::test]
    async fn a_form_that_is_cut_off_gives_no_file() {
        for length in 0..FORM.len() {
            assert_eq!(file_in(&FORM[..length], 7).await, None, "{length}");
        }
    }
}
