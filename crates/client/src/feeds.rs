//! The feeds of events.

use std::time::Duration;

use remit_api::{AccountEvent, Feed, FeedQuery, TransactionEvent};
use serde::de::DeserializeOwned;

use crate::{Client, Result};

impl Client {
    /// The next events of transactions. If there is none, the server waits for up to `wait`, or 30 s.
    ///
    /// ```no_run
    /// # async fn follow(remit: remit_client::Client, stored: Option<String>) -> remit_client::Result<()> {
    /// let mut query = remit_client::api::FeedQuery { after: stored, ..Default::default() };
    /// loop {
    ///     let page = remit.events(&query, std::time::Duration::from_secs(30)).await?;
    ///     // Commit the effects of `page.data` together with `page.next_cursor`.
    ///     query.after = Some(page.next_cursor);
    /// }
    /// # }
    /// ```
    pub async fn events(
        &self,
        query: &FeedQuery,
        wait: Duration,
    ) -> Result<Feed<TransactionEvent>> {
        self.feed_as("events", query, wait).await
    }

    /// Like [`events`](Self::events), for changes to accounts.
    pub async fn account_events(
        &self,
        query: &FeedQuery,
        wait: Duration,
    ) -> Result<Feed<AccountEvent>> {
        self.feed_as("account-events", query, wait).await
    }

    /// Reads any feed.
    pub async fn feed_as<T: DeserializeOwned>(
        &self,
        path: &str,
        query: &FeedQuery,
        wait: Duration,
    ) -> Result<Feed<T>> {
        let request = self.get(&[path]).query(query);
        self.fetch(request.header("prefer", format!("wait={}", wait.as_secs())))
            .await
    }
}
