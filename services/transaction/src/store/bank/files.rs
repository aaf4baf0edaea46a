//! The `bank_files` table: who uploaded what, and what came of it.

use remit_api::BankFile;
use remit_web::Paging;
use sqlx::{PgConnection, PgPool, types::Json};
use uuid::Uuid;

pub async fn insert(
    connection: &mut PgConnection,
    id: Uuid,
    answer: &BankFile,
) -> sqlx::Result<()> {
    let insert = sqlx::query!(
        "INSERT INTO bank_files VALUES ($1, $2)",
        id,
        Json(answer) as _
    );
    insert.execute(connection).await.map(drop)
}

pub async fn list(pool: &PgPool, id: Option<Uuid>, paging: &Paging) -> sqlx::Result<Vec<BankFile>> {
    sqlx::query!(
        r#"SELECT answer AS "answer: Json<BankFile>" FROM bank_files
           WHERE ($1::uuid IS NULL OR id = $1) AND id < $2 ORDER BY id DESC LIMIT $3"#,
        id,
        paging.before_id(),
        paging.rows_to_fetch(),
    )
    .map(|row| row.answer.0)
    .fetch_all(pool)
    .await
}
