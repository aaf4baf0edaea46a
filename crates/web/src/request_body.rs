//! Reads a request's body whole, within limits on its size, on its time, and on the memory that all
//! unfinished bodies take together.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use axum::{
    body::Body,
    http::{HeaderMap, header::CONTENT_ENCODING},
};
use bytes::Bytes;
use http_body_util::BodyExt;
use parking_lot::Mutex;
use remit_contracts::ErrorCode;
use tokio::{sync::Notify, time::timeout};

use crate::Problem;

pub const MAX_BODY_BYTES: usize = 1 << 20;
/// An ordinary request is smaller than this, and is never refused for lack of room.
const SMALL_BODY_BYTES: usize = 16 << 10;
const ROOM_FOR_LARGE_BODIES: usize = 32 << 20;
const TIME_TO_SEND: Duration = Duration::from_secs(30);
const TIME_TO_DISCARD: Duration = Duration::from_secs(1);

const COMPRESSIONS: [&str; 6] = ["br", "compress", "deflate", "gzip", "x-gzip", "zstd"];
const GZIP_MAGIC: &[u8] = b"\x1F\x8B";

static UNFINISHED: Mutex<Unfinished> = Mutex::new(Unfinished {
    by_age: BTreeMap::new(),
    bytes: 0,
    next_number: 0,
});

pub async fn read_body(mut body: Body) -> Result<Bytes, Problem> {
    let late = |_| Err(Problem::malformed("the body took over 30 s to arrive"));
    let read = (timeout(TIME_TO_SEND, collect(&mut body)).await).unwrap_or_else(late);
    if read.is_err() {
        discard(body).await;
    }
    read.map(Bytes::from)
}

/// Closing on a client that is still sending resets it before it can read the refusal.
pub(crate) async fn discard(mut body: Body) {
    let read_all = async { while let Some(Ok(_)) = body.frame().await {} };
    let _ = timeout(TIME_TO_DISCARD, read_all).await;
}

async fn collect(body: &mut Body) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    while bytes.len() <= SMALL_BODY_BYTES {
        if !read_more(body, &mut bytes).await? {
            return Ok(bytes);
        }
    }
    let place = Place::take();
    loop {
        place.grow_to(bytes.capacity());
        tokio::select! {
            biased;
            () = place.evicted.notified() => {
                return Err(Problem::overloaded("too many large bodies are arriving at once"));
            }
            has_more = read_more(body, &mut bytes) => if !has_more? {
                return Ok(bytes);
            }
        }
    }
}

/// False at the end of the body.
async fn read_more(body: &mut Body, bytes: &mut Vec<u8>) -> Result<bool, Problem> {
    let Some(frame) = body.frame().await else {
        return Ok(false);
    };
    let frame = frame.map_err(|_| Problem::malformed("the body ended early"))?;
    let data = frame.into_data().unwrap_or_default();
    let length = bytes.len() + data.len();
    if length > MAX_BODY_BYTES {
        return Err(Problem::too_large());
    }
    // With `Vec`'s own growth, the buffer could reach twice the limit.
    bytes.reserve_exact(length.next_power_of_two() - bytes.len());
    bytes.extend_from_slice(&data);
    Ok(true)
}

/// The large bodies that are being read, each with its size and the way to evict it.
struct Unfinished {
    by_age: BTreeMap<u64, (usize, Arc<Notify>)>,
    bytes: usize,
    next_number: u64,
}

/// One body's entry in [`UNFINISHED`].
struct Place {
    number: u64,
    evicted: Arc<Notify>,
}

impl Place {
    fn take() -> Self {
        let mut unfinished = UNFINISHED.lock();
        let (number, evicted) = (unfinished.next_number, Arc::new(Notify::new()));
        unfinished.next_number += 1;
        unfinished.by_age.insert(number, (0, Arc::clone(&evicted)));
        Self { number, evicted }
    }

    /// When the memory limit is reached, the oldest bodies are evicted. Refusing the newest instead
    /// would let a few stalled ones, which need no token, keep out every bulk request.
    fn grow_to(&self, size: usize) {
        let unfinished = &mut *UNFINISHED.lock();
        if let Some((counted, _)) = unfinished.by_age.get_mut(&self.number) {
            unfinished.bytes += size - std::mem::replace(counted, size);
        }
        while unfinished.bytes > ROOM_FOR_LARGE_BODIES
            && let Some((_, (freed, evicted))) = unfinished.by_age.pop_first()
        {
            unfinished.bytes -= freed;
            evicted.notify_one();
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut unfinished = UNFINISHED.lock();
        if let Some((freed, _)) = unfinished.by_age.remove(&self.number) {
            unfinished.bytes -= freed;
        }
    }
}

/// Some clients put a charset in `Content-Encoding`, so an unknown name is refused only if the body
/// is not text.
pub(crate) fn refuse_compressed(headers: &HeaderMap, body: &[u8]) -> Result<(), Problem> {
    let declared = (headers.get_all(CONTENT_ENCODING).iter())
        .flat_map(|value| value.to_str().unwrap_or_default().split(','))
        .map(|name| name.trim().to_ascii_lowercase())
        .filter(|name| !name.is_empty() && name != "identity")
        .find(|name| COMPRESSIONS.contains(&name.as_str()) || str::from_utf8(body).is_err());
    let encoding = declared.or_else(|| body.starts_with(GZIP_MAGIC).then(|| "gzip".to_owned()));
    encoding.map_or(Ok(()), |encoding| {
        let detail = format!("the body has the encoding {encoding:?}; send it uncompressed");
        Err(Problem::new(ErrorCode::UnsupportedMediaType, detail))
    })
}

impl Problem {
    pub fn too_large() -> Self {
        Self::new(ErrorCode::PayloadTooLarge, "a body is at most 1 MiB")
    }
}
