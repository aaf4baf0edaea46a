//! Loading and saving the part of the ledger that a batch of commands touches, in four statements.

use std::collections::BTreeSet;

use remit_contracts::{AccountId, Amount, Currency, Failure, Message, SagaId, ledger::Command};
use remit_runtime::column;
use sqlx::{PgConnection, types::Json};

use crate::domain::{Ledger, Leg, LegState};

pub async fn lock(
    connection: &mut PgConnection,
    batch: &[&Message<Command>],
) -> sqlx::Result<Ledger> {
    let sagas: BTreeSet<SagaId> = batch.iter().map(|message| message.saga_id()).collect();
    let commands = batch.iter().map(|message| &message.data);
    let changed: BTreeSet<AccountId> = (commands
        .clone()
        .filter_map(|command| command.book.account_id()))
    .collect();
    let read: BTreeSet<AccountId> =
        (commands.flat_map(|command| command.destinations.iter().copied())).collect();

    let sagas = Vec::from_iter(sagas);
    lock_sagas(connection, &sagas).await?;
    let read = Vec::from_iter(read.difference(&changed).copied());
    let accounts = super::accounts::lock(connection, &Vec::from_iter(changed), &read).await?;
    Ok(Ledger::new(accounts, legs(connection, &sagas).await?))
}

/// Commands are partitioned by account, so two consumers can hold commands of one saga. These
/// locks make them take turns even for a leg that has no row yet.
async fn lock_sagas(connection: &mut PgConnection, sagas: &[SagaId]) -> sqlx::Result<()> {
    // The lock's key is the random half of the id. A collision only makes two sagas take turns.
    let keys: BTreeSet<i64> = sagas.iter().map(|id| id.0.as_u64_pair().1 as i64).collect();
    sqlx::query!(
        "SELECT count(pg_advisory_xact_lock(key)) FROM unnest($1::bigint[]) AS key",
        &Vec::from_iter(keys),
    )
    .fetch_one(connection)
    .await?;
    Ok(())
}

pub async fn legs(
    connection: &mut PgConnection,
    sagas: &[SagaId],
) -> sqlx::Result<Vec<((SagaId, u8), Leg)>> {
    sqlx::query!(
        r#"SELECT saga_id AS "saga_id: SagaId", leg, state AS "state: LegState",
                  account_id AS "account_id: AccountId", redirected_to AS "redirected_to: AccountId",
                  amount AS "amount: Amount", currency AS "currency: Currency", attempt,
                  refusal AS "refusal: Json<Failure>"
           FROM legs WHERE saga_id = ANY ($1)"#,
        sagas as &[SagaId],
    )
    .map(|row| {
        let leg = Leg {
            state: row.state,
            book: row.account_id.into(),
            redirected_to: row.redirected_to,
            amount: row.amount,
            currency: row.currency,
            attempt: row.attempt.cast_unsigned(),
            refusal: row.refusal.map(|refusal| refusal.0),
        };
        ((row.saga_id, row.leg as u8), leg)
    })
    .fetch_all(connection)
    .await
}

pub async fn save(connection: &mut PgConnection, ledger: &Ledger) -> sqlx::Result<()> {
    let (accounts, legs) = (ledger.changed_accounts(), ledger.changed_legs());
    let postings = ledger.new_postings().iter();
    sqlx::query!(
        "WITH changed_accounts AS (
             UPDATE accounts
             SET balance = new.balance, reserved = new.reserved, revision = new.revision,
                 last_posted_at = new.last_posted_at
             FROM unnest($1::uuid[], $2::bigint[], $3::bigint[], $4::bigint[], $5::timestamptz[])
                  AS new (id, balance, reserved, revision, last_posted_at)
             WHERE accounts.id = new.id
         ), changed_legs AS (
             INSERT INTO legs (saga_id, leg, state, account_id, redirected_to, amount, currency,
                               attempt, refusal)
             SELECT * FROM unnest($6::uuid[], $7::smallint[], $8::text[], $9::uuid[], $10::uuid[],
                                  $11::bigint[], $12::text[], $13::integer[], $14::jsonb[])
             ON CONFLICT (saga_id, leg) DO UPDATE
             SET state = excluded.state, account_id = excluded.account_id,
                 redirected_to = excluded.redirected_to, amount = excluded.amount,
                 attempt = excluded.attempt, refusal = excluded.refusal
         ), posted AS (
             INSERT INTO postings (id, saga_id, leg, account_id, kind, amount, currency,
                                   balance_after, counterparty_account_id, description, created_at)
             SELECT * FROM unnest($15::uuid[], $16::uuid[], $17::smallint[], $18::uuid[], $19::text[],
                                  $20::bigint[], $21::text[], $22::bigint[], $23::uuid[], $24::text[],
                                  $25::timestamptz[])
             RETURNING account_id, amount, currency
         )
         INSERT INTO book_totals (currency, shard, in_transit, settlement)
         SELECT currency, pg_backend_pid() % 32, -sum(amount),
                coalesce(sum(amount) FILTER (WHERE account_id IS NULL), 0)
         FROM posted GROUP BY currency ORDER BY currency
         ON CONFLICT (currency, shard) DO UPDATE
         SET in_transit = book_totals.in_transit + excluded.in_transit,
             settlement = book_totals.settlement + excluded.settlement",
        &column(&accounts, |account| account.id.0),
        &column(&accounts, |account| account.balance),
        &column(&accounts, |account| account.reserved),
        &column(&accounts, |account| account.revision),
        &column(&accounts, |account| account.last_posted_at),
        &column(&legs, |((saga_id, _), _)| saga_id.0),
        &column(&legs, |((_, number), _)| i16::from(number)),
        column(&legs, |(_, leg)| leg.state.as_str()) as _,
        column(&legs, |(_, leg)| leg.book.account_id()) as _,
        column(&legs, |(_, leg)| leg.redirected_to) as _,
        &column(&legs, |(_, leg)| leg.amount.minor_units()),
        column(&legs, |(_, leg)| leg.currency.code()) as _,
        &column(&legs, |(_, leg)| leg.attempt.cast_signed()),
        column(&legs, |(_, leg)| leg.refusal.as_ref().map(Json)) as _,
        &column(&postings, |_| remit_contracts::new_id()),
        &column(&postings, |posting| posting.saga_id.0),
        &column(&postings, |posting| i16::from(posting.leg)),
        column(&postings, |posting| posting.book.account_id()) as _,
        column(&postings, |posting| posting.kind.as_str()) as _,
        &column(&postings, |posting| posting.amount),
        column(&postings, |posting| posting.currency.code()) as _,
        column(&postings, |posting| posting.balance_after) as _,
        column(&postings, |posting| posting.counterparty) as _,
        column(&postings, |posting| &posting.description) as _,
        &column(&postings, |posting| posting.created_at),
    )
    .execute(connection)
    .await?;
    Ok(())
}
