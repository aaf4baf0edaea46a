//! Keyset paging, newest first. A key never changes, so no row is skipped or repeated.

mod cursor;
#[cfg(test)]
mod tests;

use axum::{extract::FromRequestParts, http::request::Parts};
use remit_api::Page;
use remit_contracts::Timestamp;
use serde::Deserialize;
use utoipa::IntoParams;
use uuid::Uuid;

pub use self::cursor::Cursor;
use self::cursor::ListId;
use crate::{Params, Problem};

pub(crate) const DEFAULT_LIMIT: usize = 50;
pub(crate) const MOST_PER_PAGE: usize = 1000;

/// The page that a request asks for. As an extractor, it is for a list whose keys are ids, and
/// refuses the cursor of any other list.
#[derive(Clone, Copy, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// How many to return.
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 50)]
    limit: Option<Limit>,
    /// The `next_cursor` of the page before.
    #[param(value_type = Option<String>)]
    cursor: Option<Cursor>,
    #[serde(skip)]
    list: Option<ListId>,
}

/// The extractor for a list whose keys are times.
pub struct PagingByTime(pub Paging);

impl<S: Sync> FromRequestParts<S> for Paging {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        Self::of_request(parts, |cursor| cursor.time().is_none()).await
    }
}

impl<S: Sync> FromRequestParts<S> for PagingByTime {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let paging = Paging::of_request(parts, |cursor| cursor.time().is_some());
        paging.await.map(Self)
    }
}

fn from_another_list() -> Problem {
    Problem::invalid("cursor", "is from another list")
}

impl Paging {
    async fn of_request(parts: &mut Parts, key_fits: fn(Cursor) -> bool) -> Result<Self, Problem> {
        let Params(asked) = Params::<Self>::from_request_parts(parts, &()).await?;
        let list = ListId::of(parts.uri.path());
        let fits = |cursor: Cursor| key_fits(cursor) && cursor.list.is_none_or(|it| it == list);
        if !asked.cursor.is_none_or(fits) {
            return Err(from_another_list());
        }
        Ok(Self {
            list: Some(list),
            ..asked
        })
    }

    /// One more than the page holds, to learn whether another follows.
    pub fn rows_to_fetch(&self) -> i64 {
        self.limit() as i64 + 1
    }

    /// The page holds the ids below this one.
    pub fn before_id(&self) -> Uuid {
        self.cursor
            .map_or(Uuid::max(), |cursor| Uuid::from_u128(cursor.key))
    }

    /// For rows that are keyed by time: the page holds those before this one.
    pub fn before_time(&self) -> Result<Option<Timestamp>, Problem> {
        let time = |cursor: Cursor| cursor.time().ok_or_else(from_another_list);
        self.cursor.map(time).transpose()
    }

    /// The name of a paging parameter that the request has, if it has one.
    pub fn given_parameter(&self) -> Option<&'static str> {
        (self.limit.map(|_| "limit")).or(self.cursor.map(|_| "cursor"))
    }

    pub fn page<T, Key: Into<Cursor>>(&self, mut rows: Vec<T>, key: impl Fn(&T) -> Key) -> Page<T> {
        let has_more = rows.len() > self.limit();
        rows.truncate(self.limit());
        let last = rows.last().filter(|_| has_more);
        let next = last.map(|row| Cursor {
            list: self.list,
            ..key(row).into()
        });
        Page {
            next_cursor: next.map(Cursor::encode),
            data: rows,
        }
    }

    /// A page that is not full, since its search has stopped at the id `reached`.
    pub fn short_page<T>(&self, rows: Vec<T>, reached: Uuid) -> Page<T> {
        Page {
            next_cursor: self.before(reached).cursor.map(Cursor::encode),
            data: rows,
        }
    }

    /// The same list, from the ids below `id` on.
    pub fn before(&self, id: Uuid) -> Self {
        let cursor = Cursor {
            list: self.list,
            ..id.into()
        };
        Self {
            cursor: Some(cursor),
            ..*self
        }
    }

    /// A page of a look-up by a name that customers can choose too: first the rows that staff
    /// made, then those that customers made, each newest first.
    ///
    /// `fetch` reads the rows that a customer made (`Some(true)`), the others, or all (`None`).
    pub async fn page_with_staff_first<T, E, Rows: Future<Output = Result<Vec<T>, E>>>(
        &self,
        fetch: impl Fn(Option<bool>, Self) -> Rows,
        id: impl Fn(&T) -> Uuid,
    ) -> Result<Page<T>, E> {
        // Paging that began with a format 1 cursor keeps that format's order, or it would skip
        // rows.
        if self.cursor.is_some_and(|cursor| cursor.list.is_none()) {
            let rows = fetch(None, *self).await?;
            return Ok(Self {
                list: None,
                ..*self
            }
            .page(rows, id));
        }
        let is_past_staff = self.cursor.is_some_and(|cursor| cursor.is_past_staff);
        let mut rows = match is_past_staff {
            true => Vec::new(),
            false => fetch(Some(false), *self).await?,
        };
        let ends_past_staff = rows.len() < self.limit();
        if rows.len() <= self.limit() {
            let cursor = self.cursor.filter(|_| is_past_staff);
            let customers = fetch(Some(true), Self { cursor, ..*self }).await?;
            rows.extend(customers);
        }
        Ok(self.page(rows, |row| Cursor {
            is_past_staff: ends_past_staff,
            ..id(row).into()
        }))
    }

    fn limit(&self) -> usize {
        self.limit.map_or(DEFAULT_LIMIT, |limit| limit.0)
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
struct Limit(usize);

impl TryFrom<String> for Limit {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.parse() {
            Ok(limit @ 1..=MOST_PER_PAGE) => Ok(Self(limit)),
            _ => Err(format!("must be a whole number from 1 to {MOST_PER_PAGE}")),
        }
    }
}
