//! The `--limit` of the commands that list things.

use anyhow::Result;
use futures_util::{StreamExt, TryStreamExt};
use remit_client::List;
use serde::de::DeserializeOwned;

use crate::output::note;

const LARGEST_PAGE: u32 = 1000;

#[derive(clap::Args)]
pub struct Listing {
    /// Show only the newest N
    #[arg(long, value_name = "N", default_value_t = 50)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    limit: u32,

    /// Show all, however many
    #[arg(long, conflicts_with = "limit")]
    all: bool,
}

impl Listing {
    /// Fetches up to the limit, and tells the user if there are more rows.
    pub async fn fetch<T: DeserializeOwned>(&self, list: List<T>) -> Result<Vec<T>> {
        let limit = if self.all { u32::MAX } else { self.limit };
        let one_more = limit.saturating_add(1);
        let rows = list.limit(one_more.min(LARGEST_PAGE)).stream();
        let mut rows: Vec<T> = rows.take(one_more as usize).try_collect().await?;
        if rows.len() > limit as usize {
            rows.pop();
            note(format_args!(
                "These are the newest {limit}. --limit or --all shows more."
            ));
        }
        Ok(rows)
    }
}
