//! Lists of transactions, by their filters.

use std::collections::BTreeMap;

use remit_api::ShortId;
use remit_contracts::{AccountId, Currency, Phase, SagaId, SagaType, Status, Timestamp};
use remit_web::Paging;
use sqlx::{PgPool, types::Json};
use uuid::Uuid;

use super::row::select_records;
use crate::domain::{Record, first_id_at};

const RARE_BELOW: i64 = 1000;

/// Of metadata.
pub struct Entry {
    key: String,
    value: String,
    is_rare: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Filter<'a> {
    pub account_id: Option<AccountId>,
    pub idempotency_key: Option<&'a str>,
    /// With `idempotency_key`: whether the key is a customer's.
    pub by_customer: Option<bool>,
    pub original_id: Option<SagaId>,
    pub kind: Option<SagaType>,
    pub status: Option<Status>,
    pub phase: Option<Phase>,
    pub customer: Option<&'a str>,
    pub reference: Option<&'a str>,
    /// Never empty.
    pub metadata: Option<&'a BTreeMap<String, String>>,
    /// The one of those to look up in the index.
    pub entry: Option<&'a Entry>,
    pub short_id: Option<ShortId>,
    pub created_by: Option<&'a str>,
    pub currency: Option<Currency>,
    pub amount_min: Option<i64>,
    pub amount_max: Option<i64>,
    pub words: Option<&'a str>,
    /// The lowest id.
    pub first: Uuid,
    pub to: Option<Timestamp>,
}

impl Filter<'_> {
    /// The first filter that can only be applied by reading each row.
    pub fn without_an_index(&self) -> Option<&'static str> {
        let filters = [
            ("created_by", self.created_by.is_some()),
            ("currency", self.currency.is_some()),
            ("amount_min", self.amount_min.is_some()),
            ("amount_max", self.amount_max.is_some()),
            ("q", self.words.is_some()),
        ];
        (filters.into_iter()).find_map(|(name, is_given)| is_given.then_some(name))
    }

    /// Whether it may have to read most transactions of its period.
    pub fn needs_a_scan(&self) -> bool {
        let is_common = self.entry.is_some_and(|entry| !entry.is_rare);
        let checks_rows =
            self.without_an_index().is_some() || self.metadata.is_some_and(|it| it.len() > 1);
        let rest = Self {
            metadata: self.metadata.filter(|_| !is_common),
            ..*self
        };
        checks_rows && !rest.is_narrow() && self.customer.is_none()
    }

    /// Whether an index leads to only some transactions.
    pub fn is_narrow(&self) -> bool {
        self.account_id.is_some()
            || self.idempotency_key.is_some()
            || self.original_id.is_some()
            || self.reference.is_some()
            || self.metadata.is_some()
            || self.short_id.is_some()
    }

    /// Only ids below this one are listed.
    fn before(&self, paging: &Paging) -> Uuid {
        (self.to.map_or(Uuid::max(), first_id_at)).min(paging.before_id())
    }
}

/// The id that ends the next `rows` transactions of the filter's period, if it has that many.
pub async fn end_of_next(
    pool: &PgPool,
    filter: &Filter<'_>,
    paging: &Paging,
    rows: i64,
) -> sqlx::Result<Option<Uuid>> {
    sqlx::query_scalar!(
        "SELECT id FROM transactions WHERE id >= $1 AND id < $2 ORDER BY id DESC OFFSET $3 LIMIT 1",
        filter.first,
        filter.before(paging),
        rows - 1,
    )
    .fetch_optional(pool)
    .await
}

pub async fn list(
    pool: &PgPool,
    filter: &Filter<'_>,
    paging: &Paging,
) -> sqlx::Result<Vec<Record>> {
    // No row has this status and phase, and Postgres would scan them all to find that out.
    if let (Some(status), Some(phase)) = (filter.status, filter.phase)
        && (phase == Phase::Done) == (status == Status::InProgress)
    {
        return Ok(Vec::new());
    }
    // Saying what a phase implies lets the planner use the small index of open transactions.
    let is_open = filter.phase.is_some_and(|phase| phase != Phase::Done);
    let status = filter.status.or(is_open.then_some(Status::InProgress));
    // One statement per driving index: Postgres can't choose a join by whether a parameter is null.
    macro_rules! page {
        ($leading:literal, also_of = $($rest:tt)*) => { page!($leading, by "id", also_of = $($rest)*) };
        ($leading:literal, by $order:literal, also_of = $account:expr $(, $argument:expr)*) => {
            select_records!(
                $leading
                " AND ($1::text IS NULL OR type = $1) AND ($2::text IS NULL OR status = $2)
                  AND ($3::text IS NULL OR customer = $3) AND id >= $4 AND id < $5
                  AND ($7::uuid IS NULL OR original_id = $7) AND ($8::text IS NULL OR phase = $8)
                  AND ($9::text IS NULL OR reference = $9)
                  AND ($10::jsonb IS NULL OR metadata::jsonb @> $10)
                  AND ($11::bytea IS NULL OR short_id(id) = $11)
                  AND ($12::text IS NULL OR actor = $12) AND ($13::text IS NULL OR currency = $13)
                  AND ($14::bigint IS NULL OR amount >= $14) AND ($15::bigint IS NULL OR amount <= $15)
                  AND ($16::text IS NULL OR searchable(description) LIKE ALL (word_patterns($16)))
                  AND ($17::uuid IS NULL OR EXISTS (
                      SELECT FROM transaction_accounts WHERE account_id = $17 AND transaction_id = id))
                  ORDER BY " $order " DESC LIMIT $6",
                filter.kind.map(SagaType::as_str),
                status.map(Status::as_str),
                filter.customer,
                filter.first,
                filter.before(paging),
                paging.rows_to_fetch(),
                filter.original_id.map(|id| id.0),
                filter.phase.map(Phase::as_str),
                filter.reference,
                filter.metadata.map(Json) as _,
                filter.short_id.as_ref().map(|id| &id.0[..]),
                filter.created_by,
                filter.currency.as_ref().map(Currency::code),
                filter.amount_min,
                filter.amount_max,
                filter.words,
                $account
                $(, $argument)*
            )
            .fetch_all(pool)
            .await
        };
    }
    let account = filter.account_id.map(|id| id.0);
    if let Some(key) = filter.idempotency_key {
        return page!(
            "WHERE id = ANY (ARRAY(SELECT resource_id FROM idempotency_keys WHERE key = $18
                                   AND ($3::text IS NULL OR key_scope = 'customer:' || $3)
                                   AND ($19::boolean IS NULL OR $19 = (key_scope <> ''))))",
            also_of = account,
            key,
            filter.by_customer
        );
    }
    if filter.short_id.is_some() {
        return page!(
            "WHERE id = ANY (ARRAY(
                 SELECT id FROM transactions WHERE status <> 'in_progress' AND short_id(id) = $11
                 UNION ALL SELECT id FROM transactions WHERE status = 'in_progress' AND short_id(id) = $11))",
            also_of = account
        );
    }
    let entry = filter
        .entry
        .filter(|entry| entry.is_rare || account.is_none());
    let has_other_index = account.is_some()
        || filter.customer.is_some()
        || filter.original_id.is_some()
        || filter.kind.is_some()
        || status.is_some()
        || filter.phase.is_some();
    match (filter.reference, entry, account) {
        // With a plain join, the planner may read transactions from the newest on, as if a value that is
        // common had to be recent too.
        (None, Some(Entry { key, value, .. }), _) if !has_other_index => page!(
            "JOIN transaction_metadata ON id = ANY (ARRAY[transaction_id])
             WHERE entry = metadata_entry($18, $19) AND transaction_id >= $4 AND transaction_id < $5",
            by "transaction_id",
            also_of = account,
            key,
            value
        ),
        (None, Some(Entry { key, value, .. }), _) => page!(
            "JOIN transaction_metadata ON transaction_id = id
             WHERE entry = metadata_entry($18, $19) AND transaction_id >= $4 AND transaction_id < $5",
            also_of = account,
            key,
            value
        ),
        (None, None, Some(account)) => page!(
            "JOIN transaction_accounts ON transaction_id = id
             WHERE account_id = $18 AND transaction_id >= $4 AND transaction_id < $5",
            also_of = None::<Uuid>,
            account
        ),
        _ => page!("WHERE true", also_of = account),
    }
}

/// The entry that the fewest transactions have, as far as counting a few tells.
pub async fn rarest(pool: &PgPool, entries: &BTreeMap<String, String>) -> sqlx::Result<Entry> {
    sqlx::query_as!(
        Entry,
        r#"SELECT key AS "key!", value AS "value!", matches < $2 AS "is_rare!"
           FROM jsonb_each_text($1), LATERAL (
               SELECT count(*) AS matches FROM (
                   SELECT FROM transaction_metadata WHERE entry = metadata_entry(key, value)
                   ORDER BY transaction_id LIMIT $2) AS found) AS counted
           ORDER BY matches LIMIT 1"#,
        Json(entries) as _,
        RARE_BELOW,
    )
    .fetch_one(pool)
    .await
}

pub struct ActivityFilter<'a> {
    pub account_id: AccountId,
    pub owner: &'a str,
    pub is_for_staff: bool,
    pub status: Option<Status>,
    pub from: Option<Timestamp>,
    pub to: Option<Timestamp>,
}

/// Hides another customer's attempt to pay from the account, which can only fail. The owner sees
/// someone else's payment to the account only while it awaits capture or once it has completed.
pub async fn activity(
    pool: &PgPool,
    filter: &ActivityFilter<'_>,
    paging: &Paging,
) -> sqlx::Result<Vec<Record>> {
    select_records!(
        "JOIN transaction_accounts ON transaction_id = id
         WHERE account_id = $1 AND transaction_id < $2 AND id < $2 AND transaction_id >= $7
           AND ($3::text IS NULL OR status = $3)
           AND CASE WHEN sources::jsonb @> jsonb_build_array(jsonb_build_object('account_id', $1::uuid))
                    THEN customer IS NULL OR customer = $4
                    ELSE $5 OR customer = $4 OR status = 'completed' OR phase = 'awaiting_capture' END
         ORDER BY id DESC LIMIT $6",
        filter.account_id.0,
        (filter.to.map_or(Uuid::max(), first_id_at)).min(paging.before_id()),
        filter.status.map(Status::as_str),
        filter.owner,
        filter.is_for_staff,
        paging.rows_to_fetch(),
        filter.from.map_or(Uuid::nil(), first_id_at),
    )
    .fetch_all(pool)
    .await
}
