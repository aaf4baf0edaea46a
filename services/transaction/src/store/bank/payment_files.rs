//! The `payment_files` table, and the pieces of their XML.

use futures_util::{Stream, stream};
use remit_api::{OperatorNote, PaymentFile, PaymentFileFormat, PaymentFileStatus};
use remit_contracts::{BankAccountId, Currency};
use remit_runtime::with_db_timeout;
use remit_web::Paging;
use sqlx::{PgConnection, PgExecutor, PgPool, types::Json};
use uuid::Uuid;

use crate::domain::bank::batch_id_of;

const PIECE_BYTES: usize = 64 << 10;

pub async fn insert(
    connection: &mut PgConnection,
    file: &PaymentFile,
    content: &[u8],
) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO payment_files (id, bank_account_id, batch_id, format, execution_date, payments, amount,
                                    sha256, created_by, created_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)",
        file.id,
        file.bank_account_id.0,
        batch_id_of(file.id),
        file.format.as_str(),
        file.execution_date,
        file.payments,
        file.amount,
        file.sha256,
        file.created_by,
        file.created_at,
    )
    .execute(&mut *connection)
    .await?;
    for (number, piece) in (0..).zip(content.chunks(PIECE_BYTES)) {
        sqlx::query!(
            "INSERT INTO payment_file_pieces (payment_file_id, number, content) VALUES ($1, $2, $3)",
            file.id,
            number,
            piece,
        )
        .execute(&mut *connection)
        .await?;
    }
    Ok(())
}

pub async fn note_voided(
    connection: &mut PgConnection,
    id: Uuid,
    note: &OperatorNote,
) -> sqlx::Result<()> {
    let update = sqlx::query!(
        "UPDATE payment_files SET voided = $2 WHERE id = $1",
        id,
        Json(note) as _
    );
    update.execute(connection).await.map(drop)
}

pub async fn has_voided_payments(pool: &PgPool, id: Uuid) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM bank_payouts WHERE payment_file_id = $1 AND status = 'canceled') AS "has!""#,
        id
    )
    .fetch_one(pool)
    .await
}

/// Each piece is read when the reader is ready for it, so a slow reader holds no connection.
pub fn content(pool: PgPool, id: Uuid) -> impl Stream<Item = sqlx::Result<Vec<u8>>> {
    stream::try_unfold((pool, 0), move |(pool, number)| async move {
        let piece = sqlx::query_scalar!(
            "SELECT content FROM payment_file_pieces WHERE payment_file_id = $1 AND number = $2",
            id,
            number,
        );
        let piece = with_db_timeout(piece.fetch_optional(&pool)).await?;
        Ok(piece.map(|piece| (piece, (pool, number + 1))))
    })
}

/// Each file that has one of these batch ids, with its bank account.
pub async fn named(
    executor: impl PgExecutor<'_>,
    batch_ids: &[String],
) -> sqlx::Result<Vec<(Uuid, BankAccountId)>> {
    sqlx::query!(
        r#"SELECT id, bank_account_id AS "bank_account_id: BankAccountId" FROM payment_files
           WHERE batch_id = ANY ($1)"#,
        batch_ids,
    )
    .map(|row| (row.id, row.bank_account_id))
    .fetch_all(executor)
    .await
}

pub async fn find(pool: &PgPool, id: Uuid) -> sqlx::Result<Option<PaymentFile>> {
    Ok(list(pool, Some(id), None, &Paging::default()).await?.pop())
}

pub async fn list(
    pool: &PgPool,
    id: Option<Uuid>,
    account: Option<BankAccountId>,
    paging: &Paging,
) -> sqlx::Result<Vec<PaymentFile>> {
    sqlx::query!(
        r#"SELECT f.id, bank_account_id AS "bank_account_id: BankAccountId", format AS "format: PaymentFileFormat",
                  execution_date, payments, amount, currency AS "currency: Currency", sha256,
                  voided AS "voided: Json<OperatorNote>", f.created_by, f.created_at,
                  (SELECT count(*) FROM bank_payouts
                   WHERE payment_file_id = f.id AND status IN ('filed', 'accepted')) AS "outstanding!"
           FROM payment_files f JOIN bank_accounts a ON a.id = bank_account_id
           WHERE ($1::uuid IS NULL OR f.id = $1) AND ($2::uuid IS NULL OR a.id = $2) AND f.id < $3
           ORDER BY f.id DESC LIMIT $4"#,
        id,
        account.map(|id| id.0),
        paging.before_id(),
        paging.rows_to_fetch(),
    )
    .map(|row| PaymentFile {
        id: row.id,
        bank_account_id: row.bank_account_id,
        format: row.format.into(),
        execution_date: row.execution_date,
        status: match (&row.voided, row.outstanding) {
            (Some(_), _) => PaymentFileStatus::Voided.into(),
            (None, 0) => PaymentFileStatus::Closed.into(),
            (None, _) => PaymentFileStatus::Open.into(),
        },
        payments: row.payments,
        amount: row.amount,
        currency: row.currency,
        outstanding: row.outstanding,
        sha256: row.sha256,
        voided: row.voided.map(|note| note.0),
        created_by: row.created_by,
        created_at: row.created_at,
    })
    .fetch_all(pool)
    .await
}
