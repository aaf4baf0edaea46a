//! Opening, locking, changing and reading accounts.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use chrono::{DateTime, Utc};
use remit_api::ShortId;
use remit_contracts::{
    AccountId, Currency, PaymentReference, SagaId,
    inspection::{DisplayName, ReferencedAccount},
    ledger::{AccountKind, AccountStatus},
};
use remit_runtime::column;
use remit_web::Paging;
use sqlx::{PgConnection, PgExecutor, PgPool, types::Json};

use crate::domain::Account;

type Metadata = BTreeMap<String, String>;

#[derive(Clone)]
pub struct NewAccount {
    pub id: AccountId,
    pub owner: String,
    pub kind: AccountKind,
    pub currency: Currency,
    pub name: Option<String>,
    pub display_name: Option<String>,
    pub external_id: Option<String>,
    pub overdraft_limit: i64,
    pub metadata: Metadata,
    pub created_by: String,
    pub created_at: DateTime<Utc>,
}

/// Returns the ids of the accounts inserted. One whose external id is already taken is skipped.
pub async fn insert(
    connection: &mut PgConnection,
    accounts: &[&NewAccount],
) -> sqlx::Result<HashSet<AccountId>> {
    let rows = accounts.iter().copied();
    let inserted = sqlx::query_scalar!(
        r#"INSERT INTO accounts (id, owner, currency, name, external_id, overdraft_limit, metadata,
                                 created_by, created_at, kind, display_name, last_posted_at)
           SELECT *, created_at
           FROM unnest($1::uuid[], $2::text[], $3::text[], $4::text[], $5::text[], $6::bigint[],
                       $7::jsonb[], $8::text[], $9::timestamptz[], $10::text[], $11::text[])
                AS new (id, owner, currency, name, external_id, overdraft_limit, metadata,
                        created_by, created_at, kind, display_name)
           ORDER BY external_id, owner, id
           ON CONFLICT DO NOTHING RETURNING id AS "id: AccountId""#,
        &column(&rows, |account| account.id.0),
        column(&rows, |account| &account.owner) as _,
        column(&rows, |account| account.currency.code()) as _,
        column(&rows, |account| &account.name) as _,
        column(&rows, |account| &account.external_id) as _,
        &column(&rows, |account| account.overdraft_limit),
        column(&rows, |account| Json(&account.metadata)) as _,
        column(&rows, |account| &account.created_by) as _,
        &column(&rows, |account| account.created_at),
        column(&rows, |account| account.kind.as_str()) as _,
        column(&rows, |account| &account.display_name) as _,
    )
    .fetch_all(connection)
    .await?;
    Ok(inserted.into_iter().collect())
}

/// Locks `sagas` and then `to_change`, each in order, so that no two batches deadlock. `to_read` is
/// only looked at: a busy payee must not make all who reserve for it queue.
///
/// Commands are partitioned by account, so two consumers can hold commands of one saga. The saga's
/// lock makes them take turns even for a leg that has no row yet.
pub async fn lock(
    connection: &mut PgConnection,
    sagas: &[SagaId],
    to_change: &[AccountId],
    to_read: &[AccountId],
) -> sqlx::Result<Vec<Account>> {
    // The lock's key is the random half of the id. A collision only makes two sagas take turns.
    let keys = BTreeSet::from_iter(sagas.iter().map(|id| id.0.as_u64_pair().1 as i64));
    // `count(…) >= 0` is always true, and is there to take those locks. Postgres checks a condition
    // that names no column once, before it reads any row.
    sqlx::query_as!(
        Account,
        r#"WITH locked AS (
               SELECT * FROM accounts
               WHERE (SELECT count(pg_advisory_xact_lock(key)) >= 0 FROM unnest($3::bigint[]) AS key)
                 AND id = ANY ($1)
               ORDER BY id FOR NO KEY UPDATE)
           SELECT id AS "id!: AccountId", owner AS "owner!", currency AS "currency!: Currency",
                  status AS "status!: AccountStatus", balance AS "balance!", reserved AS "reserved!",
                  kind AS "kind!: AccountKind", debt AS "debt!",
                  overdraft_limit AS "overdraft_limit!", version AS "version!",
                  revision AS "revision!", last_posted_at AS "last_posted_at!"
           FROM (SELECT * FROM locked UNION ALL SELECT * FROM accounts WHERE id = ANY ($2)) AS found"#,
        to_change as &[AccountId],
        to_read as &[AccountId],
        &Vec::from_iter(keys),
    )
    .fetch_all(connection)
    .await
}

#[derive(Clone, Copy, Default)]
pub struct Filter<'a> {
    pub ids: Option<&'a [AccountId]>,
    pub words: Option<&'a str>,
    pub short_id: Option<ShortId>,
    pub owner: Option<&'a str>,
    pub external_id: Option<&'a str>,
    pub status: Option<AccountStatus>,
    pub currency: Option<Currency>,
    pub kind: Option<AccountKind>,
    pub in_debt: Option<bool>,
    /// Whether a customer is known to have opened it.
    pub by_customer: Option<bool>,
}

impl Filter<'_> {
    /// Whether an index leads to the few accounts that can match.
    pub fn is_narrow(&self) -> bool {
        self.owner.or(self.external_id).is_some()
            || self.short_id.is_some()
            || self.status == Some(AccountStatus::Frozen)
            || self.kind == Some(AccountKind::Internal)
            || self.in_debt == Some(true)
    }
}

/// Selects accounts as the API shows them; the rest of the statement says which.
macro_rules! select_accounts {
    ($rest:literal, $($argument:expr),* $(,)?) => {
        sqlx::query!(
            r#"SELECT id AS "id: AccountId", owner, name, display_name, external_id,
                      currency AS "currency: Currency", kind AS "kind: AccountKind",
                      status AS "status: AccountStatus", balance, reserved,
                      balance - reserved + overdraft_limit AS "available!", overdraft_limit, version,
                      metadata AS "metadata: Json<Metadata>", creator AS created_by, created_at
               FROM accounts,
                    LATERAL (SELECT coalesce(created_by, inferred_creator(id, overdraft_limit)))
                        AS known (creator) "# + $rest,
            $($argument),*
        )
        .map(|row| remit_api::Account {
            id: row.id,
            owner: row.owner,
            kind: row.kind.into(),
            name: row.name,
            display_name: row.display_name,
            external_id: row.external_id,
            payment_reference: Some(PaymentReference::of(row.id).to_string()),
            currency: row.currency,
            status: row.status.into(),
            balance: row.balance,
            reserved: row.reserved,
            available: row.available,
            overdraft_limit: row.overdraft_limit,
            version: row.version,
            metadata: row.metadata.0,
            created_by: row.created_by,
            created_at: row.created_at,
        })
    };
}

pub async fn find_all(
    executor: impl PgExecutor<'_>,
    ids: &[AccountId],
) -> sqlx::Result<Vec<remit_api::Account>> {
    let accounts = select_accounts!("WHERE id = ANY ($1) ORDER BY id", ids as &[AccountId]);
    accounts.fetch_all(executor).await
}

pub async fn find(
    executor: impl PgExecutor<'_>,
    id: AccountId,
) -> sqlx::Result<Option<remit_api::Account>> {
    Ok(find_all(executor, &[id]).await?.pop())
}

pub async fn list(
    pool: &PgPool,
    filter: &Filter<'_>,
    paging: &Paging,
) -> sqlx::Result<Vec<remit_api::Account>> {
    select_accounts!(
        "WHERE ($1::uuid[] IS NULL OR id = ANY ($1))
           AND ($2::text IS NULL OR owner = $2)
           AND ($3::text IS NULL OR external_id = $3)
           AND ($4::text IS NULL OR status = $4)
           AND ($5::text IS NULL OR currency = $5)
           AND ($8::boolean IS NULL OR $8 = coalesce(creator LIKE 'customer:%', false))
           AND ($9::text IS NULL OR kind = $9)
           AND ($10::boolean IS NULL OR $10 = (debt > 0))
           AND ($11::text IS NULL OR searchable(names_of(accounts)) LIKE ALL (word_patterns($11)))
           AND ($12::bytea IS NULL OR id = ANY (ARRAY(SELECT id FROM accounts WHERE short_id(id) = $12)))
           AND id < $6
         ORDER BY id DESC LIMIT $7",
        filter.ids as Option<&[AccountId]>,
        filter.owner,
        filter.external_id,
        filter.status.map(AccountStatus::as_str),
        filter.currency.as_ref().map(Currency::code),
        paging.before_id(),
        paging.rows_to_fetch(),
        filter.by_customer,
        filter.kind.map(AccountKind::as_str),
        filter.in_debt,
        filter.words,
        filter.short_id.as_ref().map(|id| &id.0[..]),
    )
    .fetch_all(pool)
    .await
}

pub async fn display_names(pool: &PgPool, ids: &[AccountId]) -> sqlx::Result<Vec<DisplayName>> {
    sqlx::query_as!(
        DisplayName,
        r#"SELECT id AS "account_id: AccountId", kind AS "kind: AccountKind", display_name AS "name!"
           FROM accounts WHERE id = ANY ($1) AND display_name IS NOT NULL"#,
        ids as &[AccountId],
    )
    .fetch_all(pool)
    .await
}

/// Also returns the few that share only the short id with one of the references.
pub async fn referenced(
    pool: &PgPool,
    references: &[PaymentReference],
) -> sqlx::Result<Vec<ReferencedAccount>> {
    sqlx::query_as!(
        ReferencedAccount,
        r#"SELECT id AS "id: AccountId", currency AS "currency: Currency", status AS "status: AccountStatus"
           FROM accounts WHERE short_id(id) = ANY ($1)"#,
        &column(&references.iter(), |reference| reference.short_id().to_vec()),
    )
    .fetch_all(pool)
    .await
}

/// The account must be locked.
pub async fn save_details(
    connection: &mut PgConnection,
    account: &remit_api::Account,
) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE accounts
         SET name = $2, display_name = $3, external_id = $4, metadata = $5, overdraft_limit = $6,
             debt = greatest(0, reserved - balance - $6)
         WHERE id = $1",
        account.id.0,
        account.name,
        account.display_name,
        account.external_id,
        Json(&account.metadata) as _,
        account.overdraft_limit,
    )
    .execute(connection)
    .await?;
    Ok(())
}
