//! The chain of seals.

use remit_api::Seal;
use remit_contracts::{Timestamp, inspection::SealMark};
use sqlx::PgPool;
use uuid::Uuid;

macro_rules! select_seals {
    ($rest:literal $(, $argument:expr)* $(,)?) => {
        sqlx::query_as!(
            Seal,
            "SELECT id, since AS from, until, postings, hash, previous_hash, signature, public_key,
                    created_at
             FROM seals " + $rest,
            $($argument),*
        )
    };
}

pub async fn find(pool: &PgPool, id: Uuid) -> sqlx::Result<Option<Seal>> {
    select_seals!("WHERE id = $1", id)
        .fetch_optional(pool)
        .await
}

/// The newest, or the newest that ends before `before`.
pub async fn newest(pool: &PgPool, before: Option<Timestamp>) -> sqlx::Result<Option<Seal>> {
    Ok(list(pool, [None, None], before, 1).await?.pop())
}

/// The first that ends at `time` or later.
pub async fn reaching(pool: &PgPool, time: Timestamp) -> sqlx::Result<Option<Seal>> {
    let first = select_seals!("WHERE until >= $1 ORDER BY until LIMIT 1", time);
    first.fetch_optional(pool).await
}

pub fn mark_of(seal: &Seal) -> SealMark {
    SealMark {
        until: seal.until,
        hash: seal.hash.clone(),
    }
}

/// Gives `mark` back if no seal fits it.
pub async fn missing(pool: &PgPool, mark: Option<SealMark>) -> sqlx::Result<Option<SealMark>> {
    let Some(mark) = mark else {
        return Ok(None);
    };
    let found = reaching(pool, mark.until).await?;
    Ok(found
        .is_none_or(|seal| mark_of(&seal) != mark)
        .then_some(mark))
}

/// Those that overlap the period and end before `before`, newest first.
pub async fn list(
    pool: &PgPool,
    [from, to]: [Option<Timestamp>; 2],
    before: Option<Timestamp>,
    limit: i64,
) -> sqlx::Result<Vec<Seal>> {
    select_seals!(
        "WHERE until > coalesce($1::timestamptz, '-infinity')
           AND until <= coalesce((SELECT min(until) FROM seals WHERE until >= $2), 'infinity')
           AND until < coalesce($3::timestamptz, 'infinity')
         ORDER BY until DESC LIMIT $4",
        from,
        to,
        before,
        limit,
    )
    .fetch_all(pool)
    .await
}

/// False if another replica has extended the chain first.
pub async fn insert(pool: &PgPool, seal: &Seal) -> sqlx::Result<bool> {
    let inserted = sqlx::query!(
        "INSERT INTO seals (id, since, until, postings, hash, previous_hash, signature, public_key,
                            created_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT DO NOTHING",
        seal.id,
        seal.from,
        seal.until,
        seal.postings,
        seal.hash,
        seal.previous_hash,
        seal.signature,
        seal.public_key,
        seal.created_at,
    );
    Ok(inserted.execute(pool).await?.rows_affected() == 1)
}
