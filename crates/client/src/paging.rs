//! Lists, a page at a time or as a stream.

use std::marker::PhantomData;

use futures_util::stream::{self, Stream, TryStreamExt};
use reqwest::RequestBuilder;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::client::copy;
use crate::{Client, Error, Result};

/// Newest first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Page<T> {
    pub data: Vec<T>,
    /// `None` on the last page.
    pub next_cursor: Option<String>,
}

/// A list that is not yet fetched.
#[must_use = "nothing is sent until a page or the stream is awaited"]
pub struct List<T> {
    client: Client,
    request: RequestBuilder,
    limit: Option<u32>,
    cursor: Option<String>,
    item: PhantomData<fn() -> T>,
}

impl Client {
    pub(crate) fn list<T>(&self, request: RequestBuilder) -> List<T> {
        List {
            client: self.clone(),
            request,
            limit: None,
            cursor: None,
            item: PhantomData,
        }
    }
}

impl<T: DeserializeOwned> List<T> {
    /// Rows per page: 50 by default, at most 1000.
    pub fn limit(mut self, limit: u32) -> Self {
        self.limit = Some(limit);
        self
    }

    /// Goes on from a page's `next_cursor`.
    pub fn cursor(mut self, cursor: impl Into<Option<String>>) -> Self {
        self.cursor = cursor.into();
        self
    }

    /// Reads each row as another type.
    pub fn read_as<U>(self) -> List<U> {
        List {
            client: self.client,
            request: self.request,
            limit: self.limit,
            cursor: self.cursor,
            item: PhantomData,
        }
    }

    pub async fn page(&self) -> Result<Page<T>> {
        let request = copy(&self.request)?
            .query(&[("limit", self.limit)])
            .query(&[("cursor", &self.cursor)]);
        self.client.fetch(request).await
    }

    /// Every row, fetching each page when it is needed.
    pub fn stream(self) -> impl Stream<Item = Result<T>> {
        let pages = stream::try_unfold(Some(self), |list| async {
            let Some(list) = list else {
                return Ok::<_, Error>(None);
            };
            let Page { data, next_cursor } = list.page().await?;
            let rest = next_cursor.map(|cursor| list.cursor(cursor));
            Ok(Some((stream::iter(data.into_iter().map(Ok)), rest)))
        });
        pages.try_flatten()
    }

    /// Every row, in memory.
    pub async fn all(self) -> Result<Vec<T>> {
        self.stream().try_collect().await
    }
}
