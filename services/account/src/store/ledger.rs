//! Loading and saving the part of the ledger that a batch of commands touches.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use remit_contracts::{
    AccountId, Amount, Currency, Failure, Message, SagaId,
    ledger::{Command, Run},
};
use remit_messaging::LastWrite;
use remit_runtime::column;
use sqlx::{PgConnection, types::Json};

use crate::domain::{Ledger, Leg, LegState, Posting};

type LegKey = (SagaId, u8);

pub struct Locked<'m> {
    pub ledger: Ledger,
    /// The legs that have a row already.
    stored_legs: BTreeSet<LegKey>,
    /// Who asked for each saga. All of a saga's commands name the same.
    creators: HashMap<SagaId, &'m str>,
}

pub async fn lock<'m>(
    connection: &mut PgConnection,
    batch: &[&'m Message<Run>],
) -> sqlx::Result<Locked<'m>> {
    let sagas = Vec::from_iter(batch.iter().map(|message| message.saga_id()));
    let commands = batch.iter().flat_map(|message| message.data.steps());
    let changed = BTreeSet::from_iter(commands.clone().filter_map(|step| step.book.account_id()));
    let named = BTreeSet::from_iter(commands.flat_map(Command::accounts));
    let read = Vec::from_iter(named.difference(&changed).copied());

    let accounts =
        super::accounts::lock(connection, &sagas, &Vec::from_iter(changed), &read).await?;
    // In a statement of its own, which sees what the last holder of those locks has committed.
    let legs = legs(connection, &Vec::from_iter(BTreeSet::from_iter(sagas))).await?;
    Ok(Locked {
        stored_legs: legs.iter().map(|(key, _)| *key).collect(),
        creators: (batch
            .iter()
            .map(|run| (run.saga_id(), run.origin.actor.as_str())))
        .collect(),
        ledger: Ledger::new(accounts, legs),
    })
}

async fn legs(connection: &mut PgConnection, sagas: &[SagaId]) -> sqlx::Result<Vec<(LegKey, Leg)>> {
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

/// A run that is a whole transfer has only new legs, and leaves nothing in transit. So it needs
/// nothing but the last write.
pub async fn save(connection: &mut PgConnection, locked: &Locked<'_>) -> sqlx::Result<LastWrite> {
    let Locked {
        ledger,
        stored_legs,
        creators,
    } = locked;
    let (stored, new): (Vec<_>, Vec<_>) =
        (ledger.changed_legs()).partition(|(key, _)| stored_legs.contains(key));
    update_legs(connection, &stored).await?;
    add_to_totals(connection, ledger.new_postings()).await?;

    let (accounts, legs) = (ledger.changed_accounts(), new.into_iter());
    let postings = ledger.new_postings().iter();
    LastWrite::new(sqlx::query!(
        "WITH changed_accounts AS (
             UPDATE accounts
             SET balance = new.balance, reserved = new.reserved, revision = new.revision,
                 last_posted_at = new.last_posted_at, debt = new.debt
             FROM unnest($1::uuid[], $2::bigint[], $3::bigint[], $4::bigint[], $5::timestamptz[],
                         $27::bigint[])
                  AS new (id, balance, reserved, revision, last_posted_at, debt)
             WHERE accounts.id = new.id
         ), new_legs AS (
             INSERT INTO legs (saga_id, leg, state, account_id, redirected_to, amount, currency,
                               attempt, refusal)
             SELECT unnest($6::uuid[]), unnest($7::smallint[]), unnest($8::text[]),
                    unnest($9::uuid[]), unnest($10::uuid[]), unnest($11::bigint[]),
                    unnest($12::text[]), unnest($13::integer[]), unnest($14::jsonb[])
         ), posted AS (
             INSERT INTO postings (id, saga_id, leg, account_id, settlement, kind, amount, currency,
                                   balance_after, counterparty_account_id, description, created_at,
                                   created_by)
             SELECT unnest($15::uuid[]), unnest($16::uuid[]), unnest($17::smallint[]),
                    unnest($18::uuid[]), unnest($19::text[]), unnest($20::text[]),
                    unnest($21::bigint[]), unnest($22::text[]), unnest($23::bigint[]),
                    unnest($24::uuid[]), unnest($25::text[]), unnest($26::timestamptz[]),
                    unnest($28::text[])
         )
         SELECT",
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
        column(&postings, |posting| posting.book.settlement_name()) as _,
        column(&postings, |posting| posting.kind.as_str()) as _,
        &column(&postings, |posting| posting.amount),
        column(&postings, |posting| posting.currency.code()) as _,
        column(&postings, |posting| posting.balance_after) as _,
        column(&postings, |posting| posting.counterparty) as _,
        column(&postings, |posting| &posting.description) as _,
        &column(&postings, |posting| posting.created_at),
        &column(&accounts, |account| account.debt),
        column(&postings, |posting| creators.get(&posting.saga_id)) as _,
    ))
}

async fn update_legs(connection: &mut PgConnection, legs: &[(LegKey, &Leg)]) -> sqlx::Result<()> {
    if legs.is_empty() {
        return Ok(());
    }
    let legs = legs.iter().copied();
    sqlx::query!(
        "UPDATE legs
         SET state = new.state, account_id = new.account_id, redirected_to = new.redirected_to,
             amount = new.amount, attempt = new.attempt, refusal = new.refusal
         FROM unnest($1::uuid[], $2::smallint[], $3::text[], $4::uuid[], $5::uuid[], $6::bigint[],
                     $7::integer[], $8::jsonb[])
              AS new (saga_id, leg, state, account_id, redirected_to, amount, attempt, refusal)
         WHERE (legs.saga_id, legs.leg) = (new.saga_id, new.leg)",
        &column(&legs, |((saga_id, _), _)| saga_id.0),
        &column(&legs, |((_, number), _)| i16::from(number)),
        column(&legs, |(_, leg)| leg.state.as_str()) as _,
        column(&legs, |(_, leg)| leg.book.account_id()) as _,
        column(&legs, |(_, leg)| leg.redirected_to) as _,
        &column(&legs, |(_, leg)| leg.amount.minor_units()),
        &column(&legs, |(_, leg)| leg.attempt.cast_signed()),
        column(&legs, |(_, leg)| leg.refusal.as_ref().map(Json)) as _,
    )
    .execute(connection)
    .await?;
    Ok(())
}

async fn add_to_totals(connection: &mut PgConnection, postings: &[Posting]) -> sqlx::Result<()> {
    let mut gains = BTreeMap::<Currency, [i128; 2]>::new();
    for posting in postings {
        let [transit, settlement] = gains.entry(posting.currency).or_default();
        *transit -= i128::from(posting.amount);
        if posting.book.is_settlement() {
            *settlement += i128::from(posting.amount);
        }
    }
    gains.retain(|_, gain| *gain != [0, 0]);
    if gains.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "INSERT INTO book_totals (currency, shard, in_transit, settlement)
         SELECT currency, pg_backend_pid() % 32, in_transit::numeric, settlement::numeric
         FROM unnest($1::text[], $2::text[], $3::text[]) AS gain (currency, in_transit, settlement)
         ON CONFLICT (currency, shard) DO UPDATE
         SET in_transit = book_totals.in_transit + excluded.in_transit,
             settlement = book_totals.settlement + excluded.settlement",
        column(&gains.keys(), |currency| currency.code()) as _,
        &column(&gains.values(), |[transit, _]| transit.to_string()),
        &column(&gains.values(), |[_, settlement]| settlement.to_string()),
    )
    .execute(connection)
    .await?;
    Ok(())
}
