//! The sum of all books, per currency.

use std::collections::BTreeMap;

use remit_api::{SettlementBalance, TrialBalance};
use remit_books::{SETTLEMENT, TICK, group_of};
use remit_contracts::{Currency, Timestamp, inspection::Imbalance, ledger::AccountKind};
use sqlx::{PgConnection, PgPool};

use super::checkpoints::{self, BookSum, whole};

/// The settlement book that is stored with no name.
pub const EXTERNAL: &str = "external";

type Books = BTreeMap<Currency, TrialBalance>;

/// After every posting up to and including `at`, or now.
///
/// Sums of postings can't but balance. So for now, transit and settlement come from the running
/// totals, which the ledger keeps apart from its postings, and a balance that was edited counts as it is.
/// While checkpoints are missing, adding up the accounts is the quicker way to now.
pub async fn read(
    pool: &PgPool,
    at: Option<Timestamp>,
    has_checkpoints: bool,
) -> sqlx::Result<Vec<TrialBalance>> {
    let mut snapshot = pool
        .begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ")
        .await?;
    let mut books = Books::new();
    for currency in currencies(&mut snapshot, at).await? {
        of(&mut books, currency);
    }
    let sums = if has_checkpoints || at.is_some() {
        let before = at.map(|at| at + TICK);
        let since = checkpoints::latest(&mut *snapshot, before).await?;
        checkpoints::sums(&mut *snapshot, since, before).await?
    } else {
        sums_of_accounts(&mut snapshot).await?
    };
    for sum in sums {
        add(of(&mut books, sum.currency), &sum);
    }
    if at.is_none() {
        take_running_totals(&mut snapshot, &mut books).await?;
    }
    if at.is_none() && has_checkpoints {
        add_edits(&mut snapshot, &mut books).await?;
    }
    snapshot.commit().await?;
    Ok(books.into_values().map(with_external).collect())
}

fn of(books: &mut Books, currency: Currency) -> &mut TrialBalance {
    books.entry(currency).or_insert_with(|| TrialBalance {
        currency,
        customers: 0,
        internal: 0,
        in_transit: 0,
        settlement: 0,
        settlements: Vec::new(),
    })
}

fn add(totals: &mut TrialBalance, sum: &BookSum) {
    let balance = sum.balance;
    totals.in_transit -= balance;
    let Some(name) = sum.book.strip_prefix(SETTLEMENT) else {
        totals.customers += balance;
        if sum.book == group_of(AccountKind::Internal) {
            totals.internal += balance;
        }
        return;
    };
    totals.settlement += balance;
    if name != EXTERNAL {
        let name = name.to_owned();
        totals.settlements.push(SettlementBalance { name, balance });
    }
}

fn with_external(mut totals: TrialBalance) -> TrialBalance {
    let named: i128 = totals.settlements.iter().map(|book| book.balance).sum();
    let external = SettlementBalance {
        name: EXTERNAL.to_owned(),
        balance: totals.settlement - named,
    };
    totals.settlements.insert(0, external);
    totals
}

/// Those that had an account by `at`: one probe of an index for each.
async fn currencies(
    connection: &mut PgConnection,
    at: Option<Timestamp>,
) -> sqlx::Result<Vec<Currency>> {
    sqlx::query_scalar!(
        r#"WITH RECURSIVE first AS (
               (SELECT currency, created_at FROM accounts ORDER BY currency, id LIMIT 1)
               UNION ALL
               SELECT next.* FROM first, LATERAL (
                   SELECT currency, created_at FROM accounts WHERE currency > first.currency
                   ORDER BY currency, id LIMIT 1) AS next
           )
           SELECT currency AS "currency!: Currency" FROM first
           WHERE created_at <= coalesce($1::timestamptz, 'infinity')"#,
        at
    )
    .fetch_all(connection)
    .await
}

/// And of the settlement books that have a name.
async fn sums_of_accounts(connection: &mut PgConnection) -> sqlx::Result<Vec<BookSum>> {
    sqlx::query!(
        r#"SELECT currency AS "currency!: Currency",
                  CASE kind WHEN 'internal' THEN kind ELSE 'customers' END AS "book!",
                  sum(balance)::text AS "balance!"
           FROM accounts GROUP BY currency, kind
           UNION ALL
           SELECT currency, 'settlement:' || settlement, sum(amount)::text FROM postings
           WHERE account_id IS NULL AND settlement IS NOT NULL GROUP BY currency, settlement"#
    )
    .try_map(|row| BookSum::new(row.currency, row.book, &row.balance))
    .fetch_all(connection)
    .await
}

async fn take_running_totals(connection: &mut PgConnection, books: &mut Books) -> sqlx::Result<()> {
    let rows = sqlx::query!(
        r#"SELECT currency AS "currency: Currency", sum(in_transit)::text AS "in_transit!",
                  sum(settlement)::text AS "settlement!"
           FROM book_totals GROUP BY currency"#
    );
    for totals in books.values_mut() {
        (totals.in_transit, totals.settlement) = (0, 0);
    }
    for row in rows.fetch_all(connection).await? {
        let totals = of(books, row.currency);
        (totals.in_transit, totals.settlement) = (whole(&row.in_transit)?, whole(&row.settlement)?);
    }
    Ok(())
}

async fn add_edits(connection: &mut PgConnection, books: &mut Books) -> sqlx::Result<()> {
    let rows = sqlx::query!(
        r#"SELECT currency AS "currency: Currency", kind AS "kind: AccountKind",
                  sum(balance - (SELECT coalesce(sum(amount), 0) FROM postings
                                 WHERE account_id = accounts.id))::text AS "excess!"
           FROM accounts WHERE id = ANY (ARRAY(TABLE edited_balances)) GROUP BY currency, kind"#
    );
    for row in rows.fetch_all(connection).await? {
        let (totals, excess) = (of(books, row.currency), whole(&row.excess)?);
        totals.customers += excess;
        if row.kind == AccountKind::Internal {
            totals.internal += excess;
        }
    }
    Ok(())
}

/// For reconciliation, which adds up the accounts themselves. One statement, and so one snapshot.
pub async fn imbalances(pool: &PgPool) -> sqlx::Result<Vec<Imbalance>> {
    sqlx::query!(
        r#"SELECT currency AS "currency!: Currency", sum(balance)::text AS "sum!"
           FROM (SELECT currency, sum(balance) AS balance FROM accounts GROUP BY currency
                 UNION ALL SELECT currency, in_transit + settlement FROM book_totals) AS books
           GROUP BY currency HAVING sum(balance) <> 0 ORDER BY currency"#
    )
    .try_map(|row| {
        Ok(Imbalance {
            currency: row.currency,
            sum: whole(&row.sum)?,
        })
    })
    .fetch_all(pool)
    .await
}
