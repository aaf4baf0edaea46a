//! The `bank_payouts` table.

use futures_util::{Stream, TryStreamExt, stream::TryChunksError};
use remit_api::{BankPayout, BankPayoutFilter, BankPayoutStatus};
use remit_contracts::{
    Amount, BankAccountId, BankOutcome, Currency, Leg, Party, SagaId, time_of_id,
};
use remit_runtime::column;
use remit_web::Paging;
use sqlx::{PgConnection, PgPool, types::Json};
use uuid::Uuid;

use crate::domain::bank::Payout;

macro_rules! select_payouts {
    ($rest:literal, $($argument:expr),* $(,)?) => {
        sqlx::query!(
            r#"SELECT id AS "id: SagaId", amount AS "amount: Amount", payment_file_id,
                      status AS "status: BankPayoutStatus", outcome AS "outcome: Json<BankOutcome>",
                      is_outcome_due, debit_entry_id, return_entry_id
               FROM bank_payouts "# + $rest,
            $($argument),*
        )
        .map(|row| Payout {
            id: row.id,
            amount: row.amount,
            file_id: row.payment_file_id,
            status: row.status,
            outcome: row.outcome.map(|it| it.0),
            is_outcome_due: row.is_outcome_due,
            debit_entry_id: row.debit_entry_id,
            return_entry_id: row.return_entry_id,
            is_unsaved: false,
        })
    };
}

/// For the withdrawals whose sagas have come to wait for the bank.
pub async fn add_waiting(connection: &mut PgConnection, ids: &[SagaId]) -> sqlx::Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "INSERT INTO bank_payouts (id, bank_account_id, amount)
         SELECT id, (destinations -> 0 ->> 'bank_account_id')::uuid, amount FROM transactions
         WHERE id = ANY ($1) ON CONFLICT DO NOTHING",
        ids as &[SagaId],
    )
    .execute(connection)
    .await
    .map(drop)
}

/// Cancels a payout that is waiting. Otherwise returns the file that has it, if any.
pub async fn cancel(
    connection: &mut PgConnection,
    id: SagaId,
    outcome: &BankOutcome,
) -> sqlx::Result<Option<Uuid>> {
    sqlx::query!(
        "UPDATE bank_payouts SET status = 'canceled', outcome = $2 WHERE id = $1 AND status = 'waiting'",
        id.0,
        Json(outcome) as _,
    )
    .execute(&mut *connection)
    .await?;
    // In a statement of its own, which sees a file that the update has waited for.
    let file = sqlx::query_scalar!(
        "SELECT payment_file_id FROM bank_payouts WHERE id = $1",
        id.0
    );
    Ok(file.fetch_optional(connection).await?.flatten())
}

/// Locks the oldest that are waiting after `after`. One that is canceled meanwhile is left out.
pub async fn lock_waiting(
    connection: &mut PgConnection,
    account: BankAccountId,
    after: SagaId,
) -> sqlx::Result<Vec<SagaId>> {
    sqlx::query_scalar!(
        r#"SELECT id AS "id: SagaId" FROM bank_payouts
           WHERE status = 'waiting' AND bank_account_id = $1 AND id > $2
           ORDER BY id LIMIT $3 FOR NO KEY UPDATE"#,
        account.0,
        after.0,
        super::ROWS_PER_STATEMENT as i64,
    )
    .fetch_all(connection)
    .await
}

pub async fn put_in_file(
    connection: &mut PgConnection,
    ids: &[SagaId],
    file_id: Uuid,
) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE bank_payouts SET status = 'filed', payment_file_id = $2 WHERE id = ANY ($1)",
        ids as &[SagaId],
        file_id,
    )
    .execute(connection)
    .await
    .map(drop)
}

/// Leaves out those that are in no file, since a cancel can change them without the account's lock.
pub(super) async fn filed(
    connection: &mut PgConnection,
    account: BankAccountId,
    ids: &[SagaId],
) -> sqlx::Result<Vec<Payout>> {
    // `IS TRUE` keeps the planner to the primary key.
    select_payouts!(
        "WHERE id = ANY ($1) AND (bank_account_id = $2 AND payment_file_id IS NOT NULL) IS TRUE",
        ids as &[SagaId],
        account.0
    )
    .fetch_all(connection)
    .await
}

/// A few at a time, since a list that grew to hold them all would leave its outgrown copies behind.
pub(super) fn in_file(
    connection: &mut PgConnection,
    file_id: Uuid,
) -> impl Stream<Item = sqlx::Result<Vec<Payout>>> {
    let payouts = select_payouts!("WHERE payment_file_id = $1", file_id).fetch(connection);
    (payouts.try_chunks(super::ROWS_PER_STATEMENT)).map_err(|TryChunksError(_, error)| error)
}

pub async fn with_outcome_due(
    connection: &mut PgConnection,
    account: BankAccountId,
    limit: i64,
) -> sqlx::Result<Vec<Payout>> {
    select_payouts!(
        "WHERE bank_account_id = $1 AND is_outcome_due ORDER BY id LIMIT $2",
        account.0,
        limit
    )
    .fetch_all(connection)
    .await
}

pub async fn update(connection: &mut PgConnection, payouts: &[&Payout]) -> sqlx::Result<()> {
    for payouts in payouts.chunks(super::ROWS_PER_STATEMENT) {
        let rows = payouts.iter();
        sqlx::query!(
            "UPDATE bank_payouts
             SET status = new.status, outcome = new.outcome, is_outcome_due = new.is_outcome_due,
                 debit_entry_id = new.debit_entry_id, return_entry_id = new.return_entry_id
             FROM unnest($1::uuid[], $2::text[], $3::jsonb[], $4::boolean[], $5::uuid[], $6::uuid[])
                  AS new (id, status, outcome, is_outcome_due, debit_entry_id, return_entry_id)
             WHERE bank_payouts.id = new.id",
            &column(&rows, |it| it.id.0),
            column(&rows, |it| it.status.as_str()) as _,
            column(&rows, |it| it.outcome.as_ref().map(Json)) as _,
            &column(&rows, |it| it.is_outcome_due),
            column(&rows, |it| it.debit_entry_id) as _,
            column(&rows, |it| it.return_entry_id) as _,
        )
        .execute(&mut *connection)
        .await?;
    }
    Ok(())
}

pub async fn unfiled(pool: &PgPool, ids: &[SagaId]) -> sqlx::Result<Vec<SagaId>> {
    sqlx::query_scalar!(
        r#"SELECT id AS "id: SagaId" FROM transactions t
           WHERE id = ANY ($1) AND bank_outcome IS NULL
             AND NOT EXISTS (SELECT FROM bank_payouts WHERE id = t.id AND status <> 'waiting')"#,
        ids as &[SagaId],
    )
    .fetch_all(pool)
    .await
}

pub async fn list(
    pool: &PgPool,
    id: Option<SagaId>,
    filter: &BankPayoutFilter,
    paging: &Paging,
) -> sqlx::Result<Vec<BankPayout>> {
    sqlx::query!(
        r#"SELECT p.id AS "id: SagaId", bank_account_id AS "bank_account_id: BankAccountId",
                  p.status AS "status: BankPayoutStatus", payment_file_id, currency AS "currency: Currency",
                  sources AS "sources: Json<[Leg; 1]>", destinations AS "destinations: Json<[Leg; 1]>"
           FROM (SELECT * FROM bank_payouts
                 WHERE ($1::uuid IS NULL OR id = $1) AND ($2::uuid IS NULL OR bank_account_id = $2)
                   AND ($3::uuid IS NULL OR payment_file_id = $3) AND ($4::text IS NULL OR status = $4)
                   AND id < $5
                 ORDER BY id DESC LIMIT $6) AS p
           JOIN transactions USING (id) ORDER BY p.id DESC"#,
        id.map(|id| id.0),
        filter.bank_account_id.map(|id| id.0),
        filter.payment_file_id,
        filter.status.map(BankPayoutStatus::as_str),
        paging.before_id(),
        paging.rows_to_fetch(),
    )
    .try_map(|row| {
        let ([source], [destination]) = (row.sources.0, row.destinations.0);
        let (Party::Account { account_id }, Party::BankAccount { iban, name, .. }) = (source.party, destination.party) else {
            return Err(sqlx::Error::Decode("a payout has other parties".into()));
        };
        Ok(BankPayout {
            id: row.id,
            bank_account_id: row.bank_account_id,
            account_id,
            amount: source.amount,
            currency: row.currency,
            iban: iban.unwrap_or_default(),
            name: name.unwrap_or_default(),
            status: row.status.into(),
            payment_file_id: row.payment_file_id,
            created_at: time_of_id(row.id.0),
        })
    })
    .fetch_all(pool)
    .await
}
