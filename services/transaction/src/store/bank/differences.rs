//! What a bank account's statements have and its book lacks, or the other way round.

use remit_contracts::{BankAccountId, SagaId};
use sqlx::PgConnection;

use crate::domain::bank::{Cause, Difference};

/// The first `most` of each cause, and one more with the sum of the rest.
pub async fn read(
    connection: &mut PgConnection,
    account: BankAccountId,
    most: i64,
) -> sqlx::Result<Vec<Difference>> {
    sqlx::query!(
        r#"WITH differences (cause, entry_id, transaction_id, amount) AS (
               SELECT CASE WHEN place <> 'nowhere' THEN 'not_shown'
                           WHEN target = 'undecided' THEN 'undecided' ELSE 'being_booked' END,
                      id, transaction_id, difference
               FROM bank_entries WHERE bank_account_id = $1 AND difference <> 0
               UNION ALL
               SELECT 'debit_not_shown', return_entry_id, id, amount FROM bank_payouts
               WHERE status = 'returned' AND bank_account_id = $1 AND debit_entry_id IS NULL
               UNION ALL
               SELECT 'reversed_by_hand', NULL, id,
                      CASE WHEN (sources -> 0 ->> 'bank_account_id')::uuid = $1 THEN -amount ELSE amount END
               FROM transactions t
               WHERE type = 'reversal' AND status = 'completed'
                 AND $1 IN ((sources -> 0 ->> 'bank_account_id')::uuid, (destinations -> 0 ->> 'bank_account_id')::uuid)
                 AND NOT EXISTS (SELECT FROM bank_entries WHERE target = 'reversal' AND transaction_id = t.id)
           ), numbered AS (
               SELECT *, least($2::bigint + 1, row_number() OVER (PARTITION BY cause ORDER BY entry_id, transaction_id)) AS number
               FROM differences
           )
           SELECT cause AS "cause!: Cause", count(*) AS "count!", sum(amount)::bigint AS "amount!",
                  (array_agg(entry_id))[1] AS entry_id, (array_agg(transaction_id))[1] AS "transaction_id: SagaId"
           FROM numbered GROUP BY cause, number ORDER BY cause, number"#,
        account.0,
        most,
    )
    .map(|row| Difference {
        cause: row.cause,
        count: row.count,
        amount: row.amount,
        entry_id: row.entry_id,
        transaction_id: row.transaction_id,
    })
    .fetch_all(connection)
    .await
}

pub async fn is_booking(
    connection: &mut PgConnection,
    account: BankAccountId,
) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM bank_entries WHERE bank_account_id = $1 AND due_at IS NOT NULL) AS "is!""#,
        account.0
    )
    .fetch_one(connection)
    .await
}
