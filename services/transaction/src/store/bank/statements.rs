//! The `bank_statements` table, and the sums of their entries by day.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use remit_bank::{Balance, Balances, Syntax};
use remit_contracts::BankAccountId;
use remit_runtime::column;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::domain::bank::KnownStatement;

pub(super) fn syntax(is_mt940: bool) -> Syntax {
    if is_mt940 {
        Syntax::Mt940
    } else {
        Syntax::Camt
    }
}

/// All statements, and of the notifications only those with these digests.
pub(super) async fn load(
    connection: &mut PgConnection,
    account: BankAccountId,
    digests: &[Uuid],
) -> sqlx::Result<Vec<KnownStatement>> {
    sqlx::query!(
        "SELECT * FROM bank_statements WHERE id = ANY (ARRAY(
             SELECT id FROM bank_statements WHERE bank_account_id = $1 AND closing_date IS NOT NULL
             UNION SELECT id FROM bank_statements WHERE bank_account_id = $1 AND digest = ANY ($2)))
         ORDER BY id",
        account.0,
        digests,
    )
    .map(|row| {
        let balance = |amount: Option<i64>, date: Option<NaiveDate>| {
            Some(Balance {
                amount: amount?,
                date: date?,
            })
        };
        let opening = balance(row.opening_balance, row.opening_date);
        let closing = balance(row.closing_balance, row.closing_date);
        KnownStatement {
            id: row.id,
            file_id: row.bank_file_id,
            syntax: syntax(row.is_mt940),
            name: row.name,
            sequence_number: row.sequence_number,
            balances: (opening.zip(closing))
                .map(|(opening, closing)| Balances { opening, closing }),
            first_date: row.first_date,
            last_date: row.last_date,
            digest: row.digest,
            is_unsaved: false,
        }
    })
    .fetch_all(connection)
    .await
}

pub(super) async fn insert(
    connection: &mut PgConnection,
    account: BankAccountId,
    statements: &[&KnownStatement],
) -> sqlx::Result<()> {
    let rows = statements.iter();
    sqlx::query!(
        "INSERT INTO bank_statements (bank_account_id, id, bank_file_id, digest, is_mt940, name, sequence_number,
                                      opening_balance, opening_date, closing_balance, closing_date, first_date, last_date)
         SELECT $1, * FROM unnest($2::uuid[], $3::uuid[], $4::uuid[], $5::boolean[], $6::text[], $7::bigint[],
                                  $8::bigint[], $9::date[], $10::bigint[], $11::date[], $12::date[], $13::date[])",
        account.0,
        &column(&rows, |it| it.id),
        &column(&rows, |it| it.file_id),
        &column(&rows, |it| it.digest),
        &column(&rows, |it| it.syntax == Syntax::Mt940),
        column(&rows, |it| &it.name) as _,
        column(&rows, |it| it.sequence_number) as _,
        column(&rows, |it| Some(it.balances?.opening.amount)) as _,
        column(&rows, |it| Some(it.balances?.opening.date)) as _,
        column(&rows, |it| Some(it.balances?.closing.amount)) as _,
        column(&rows, |it| Some(it.balances?.closing.date)) as _,
        &column(&rows, |it| it.first_date),
        &column(&rows, |it| it.last_date),
    )
    .execute(connection)
    .await
    .map(drop)
}

pub(super) async fn net_by_day(
    connection: &mut PgConnection,
    account: BankAccountId,
) -> sqlx::Result<BTreeMap<NaiveDate, i64>> {
    let days = sqlx::query!(
        r#"SELECT day, net::bigint AS "net!" FROM bank_days WHERE bank_account_id = $1"#,
        account.0
    );
    Ok(BTreeMap::from_iter(
        days.map(|row| (row.day, row.net))
            .fetch_all(connection)
            .await?,
    ))
}
