//! Files that are streamed a chunk at a time.

use std::io;

use axum::{
    body::Body,
    http::{HeaderMap, header},
    response::{IntoResponse, Response},
};
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use remit_runtime::explain;
use remit_web::{Paging, Problem};

pub const JSON: &str = "application/json";
pub const CSV: &str = "text/csv";
pub const TEXT: &str = "text/plain";
pub const ROWS_PER_CHUNK: i64 = 2000;

/// Whether `Accept` ranks the media type `wanted` above `usual`.
pub fn prefers(headers: &HeaderMap, wanted: &str, usual: &str) -> bool {
    let values = headers.get_all(header::ACCEPT).iter();
    let ranges = values.flat_map(|value| value.to_str().unwrap_or_default().split(','));
    let ranges: Vec<_> = ranges.map(str::to_ascii_lowercase).collect();
    let quality = |wanted: &str| {
        ranges.iter().find_map(|range| {
            let mut parts = range.split(';').map(str::trim);
            (parts.next() == Some(wanted)).then(|| {
                let stated = parts.find_map(|part| part.strip_prefix("q=")?.parse().ok());
                stated.unwrap_or(1.0_f32)
            })
        })
    };
    quality(wanted).unwrap_or_default() > quality(usual).unwrap_or_default()
}

pub struct File {
    pub name: String,
    pub media_type: &'static str,
    pub heading: Vec<u8>,
}

impl File {
    /// `read` gives the chunk at a place, and the place of the next.
    ///
    /// Each chunk is read when the reader is ready for it, so a slow reader holds no connection or
    /// snapshot.
    pub fn stream<Place, Chunk>(
        self,
        first: Option<Place>,
        read: impl Fn(Place) -> Chunk + Send + 'static,
    ) -> Response
    where
        Place: Send + 'static,
        Chunk: Future<Output = io::Result<(Vec<u8>, Option<Place>)>> + Send + 'static,
    {
        let chunks = stream::try_unfold(first, move |place| {
            let chunk = place.map(&read);
            async {
                match chunk {
                    Some(chunk) => chunk.await.map(Some),
                    None => Ok(None),
                }
            }
        });
        self.of_chunks(chunks)
    }

    pub fn of_chunks(
        self,
        chunks: impl Stream<Item = io::Result<Vec<u8>>> + Send + 'static,
    ) -> Response {
        let headers = [
            (
                header::CONTENT_TYPE,
                format!("{}; charset=utf-8", self.media_type),
            ),
            (
                header::CONTENT_DISPOSITION,
                format!("attachment; filename=\"{}\"", self.name),
            ),
        ];
        // An error makes the server hang up without the last chunk, which every client reports.
        let chunks = chunks.inspect_err(move |error| {
            tracing::warn!(
                file = self.name,
                error = explain(error),
                "a download broke off"
            );
        });
        let body = stream::iter([Ok(self.heading)]).chain(chunks);
        (headers, Body::from_stream(body)).into_response()
    }
}

/// The last row of a chunk, if the chunk is full and so another may follow.
pub fn last_if_full<T>(rows: &[T]) -> Option<&T> {
    rows.get(ROWS_PER_CHUNK as usize - 1)
}

/// Refuses `limit` and `cursor`, which a reader of a file would otherwise take to have had effect.
pub fn refuse_paging(paging: &Paging) -> Result<(), Problem> {
    let rule = "does not apply to CSV, which is never paged";
    (paging.given_parameter()).map_or(Ok(()), |name| Err(Problem::invalid(name, rule)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn csv_is_sent_only_to_those_who_rank_it_above_json() {
        for (accept, is_csv) in [
            ("text/csv", true),
            ("Text/CSV; charset=utf-8", true),
            ("text/csv, */*", true),
            ("application/json;q=0.5, text/csv", true),
            ("application/json, text/csv", false),
            ("text/csv;q=0", false),
            ("*/*", false),
        ] {
            let headers = HeaderMap::from_iter([(header::ACCEPT, accept.parse().unwrap())]);
            assert_eq!(prefers(&headers, CSV, JSON), is_csv, "{accept}");
        }
        assert!(!prefers(&HeaderMap::new(), CSV, JSON));
    }
}
