//! Reads a request's body whole, so that it can be offered to a second replica.

use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use remit_web::{MAX_BODY_BYTES, Problem};
use tokio::time::timeout;

const TIME_TO_SEND: Duration = Duration::from_secs(30);
const TIME_TO_DISCARD: Duration = Duration::from_secs(1);

pub async fn read(mut body: Body) -> Result<Bytes, Problem> {
    let whole = Limited::new(&mut body, MAX_BODY_BYTES).collect();
    match timeout(TIME_TO_SEND, whole).await {
        Ok(Ok(collected)) => Ok(collected.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => {
            // Closing on a client that is still sending resets it before it can read the refusal.
            let discard = async { while let Some(Ok(_)) = body.frame().await {} };
            let _ = timeout(TIME_TO_DISCARD, discard).await;
            Err(Problem::too_large())
        }
        Ok(Err(_)) => Err(Problem::malformed("the body ended early")),
        Err(_) => Err(Problem::malformed("the body took over 30 s to arrive")),
    }
}
