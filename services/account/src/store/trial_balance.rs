//! The sum of all books, per currency.

use remit_api::TrialBalance;
use remit_contracts::Currency;
use sqlx::PgPool;

/// One statement, and so one snapshot.
pub async fn read(pool: &PgPool) -> sqlx::Result<Vec<TrialBalance>> {
    let whole = |sum: String| {
        sum.parse()
            .map_err(|error| sqlx::Error::Decode(Box::new(error)))
    };
    sqlx::query!(
        r#"SELECT currency AS "currency!: Currency", coalesce(customers, 0)::text AS "customers!",
                  coalesce(in_transit, 0)::text AS "in_transit!",
                  coalesce(settlement, 0)::text AS "settlement!"
           FROM (SELECT currency, sum(balance) AS customers FROM accounts GROUP BY currency) AS inside
           FULL JOIN (SELECT currency, sum(in_transit) AS in_transit, sum(settlement) AS settlement
                      FROM book_totals GROUP BY currency) AS outside USING (currency)
           ORDER BY currency"#
    )
    .try_map(|row| {
        Ok(TrialBalance {
            currency: row.currency,
            customers: whole(row.customers)?,
            in_transit: whole(row.in_transit)?,
            settlement: whole(row.settlement)?,
        })
    })
    .fetch_all(pool)
    .await
}
