//! Moves the money that files and people have decided on: sends outcomes to their sagas, and starts
//! each entry's transactions. It works in small rounds, so that a large statement never has
//! transfers queue behind it.

use std::time::{Duration, Instant};

use remit_contracts::{BankAccountId, SagaId};
use remit_messaging::Work;
use remit_runtime::{Process, explain, with_db_timeout};
use tokio::time::{sleep, timeout};

use crate::{
    App,
    domain::{
        Record,
        bank::{Entry, Target, Transactions, advance},
        time_of,
    },
    handlers::{
        SYSTEM,
        accept_requests::{open_work, store_and_commit},
        announce_again::announce_bank_outcomes,
    },
    store::{self, bank},
};

const PER_ROUND: i64 = 500;
/// A round waits until fewer transactions than this are in flight, but for no longer than
/// `LONGEST_WAIT`.
const QUIET_BELOW: i64 = 1000;
const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// Lets a request take the bank account's lock between two rounds.
const SHORTEST_PAUSE: Duration = Duration::from_millis(25);
/// How soon work is found that another replica has left.
const POLL_EVERY: Duration = Duration::from_secs(2);

pub fn start(process: &Process, app: &App) {
    let app = app.clone();
    process.spawn("booking bank entries", async move {
        app.database.migrated().await;
        loop {
            let pause = with_db_timeout(run_due_rounds(&app))
                .await
                .unwrap_or_else(|error| {
                    tracing::warn!(
                        task = "booking bank entries",
                        error = explain(&error),
                        "a background round failed"
                    );
                    POLL_EVERY
                });
            let _ = timeout(pause, app.bank.has_work.notified()).await;
            let began = Instant::now();
            while app.backlog.in_flight() >= QUIET_BELOW && began.elapsed() < LONGEST_WAIT {
                sleep(SHORTEST_PAUSE).await;
            }
        }
    });
}

/// Returns how long to pause.
async fn run_due_rounds(app: &App) -> sqlx::Result<Duration> {
    let (mut pause, mut failure) = (POLL_EVERY, None);
    for (account, due_at) in bank::accounts::with_work(&app.database.reads).await? {
        let left = (due_at - remit_runtime::now()).to_std().unwrap_or_default();
        if left.is_zero() && app.backlog.room_for([None])[0].is_ok() {
            // One account's failure must not hold up the others.
            failure = run_round(app, account).await.err().or(failure);
        }
        pause = pause.min(left.max(SHORTEST_PAUSE));
    }
    failure.map_or(Ok(pause), Err)
}

async fn run_round(app: &App, id: BankAccountId) -> sqlx::Result<()> {
    let mut work = app.messaging.begin().await?;
    let Some(account) = bank::accounts::try_lock(work.connection(), id).await? else {
        return Ok(());
    };
    let mut payouts = bank::payouts::with_outcome_due(work.connection(), id, PER_ROUND).await?;
    let mut entries = Vec::new();
    // Outcomes go first, since entries wait for their withdrawals.
    if payouts.is_empty() {
        entries =
            bank::entries::due(work.connection(), id, remit_runtime::now(), PER_ROUND).await?;
    }

    let outcomes = payouts
        .iter()
        .filter_map(|it| Some((it.id, it.outcome.clone()?)));
    let woken = announce_bank_outcomes(&mut work, outcomes.collect(), SYSTEM).await?;
    payouts.iter_mut().for_each(|it| it.is_outcome_due = false);
    bank::payouts::update(work.connection(), &Vec::from_iter(&payouts)).await?;

    let mut transactions = load_transactions(&mut work, &entries).await?;
    let started = entries.iter_mut().filter_map(|entry| {
        let id = SagaId::generate();
        advance(entry, &account, &mut transactions, id, time_of(id))
    });
    let started: Vec<Record> = started.collect();
    let started = Vec::from_iter(&started);
    bank::entries::save(
        work.connection(),
        id,
        &Vec::from_iter(entries.iter().map(|it| &**it)),
    )
    .await?;
    store_and_commit(work, &started).await?;
    app.backlog.apply(&woken);
    app.backlog.apply(&open_work(&started));
    Ok(())
}

async fn load_transactions(work: &mut Work, entries: &[Box<Entry>]) -> sqlx::Result<Transactions> {
    let (mut ids, mut originals) = (Vec::new(), Vec::new());
    for entry in entries {
        ids.extend(entry.transaction_id.filter(|_| entry.moving_to.is_some()));
        match entry.target {
            Target::Payout(id) => ids.push(id),
            Target::Reversal(id) => originals.push(id),
            _ => {}
        }
    }
    let (connection, mut transactions) = (work.connection(), Transactions::default());
    let mut records = Vec::new();
    if !originals.is_empty() {
        // As for any reversal, so that one by hand at the same moment sees this one.
        store::progress::lock(connection, &originals).await?;
        records = store::transactions::linked_to(&mut *connection, &originals).await?;
        let reversals = Vec::from_iter(records.iter().map(|it| it.request.id));
        transactions
            .claimed
            .extend(bank::entries::claimed_reversals(connection, &reversals).await?);
    }
    ids.extend(originals);
    if !ids.is_empty() {
        records.extend(store::transactions::find_all_bare(connection, &ids).await?);
    }
    transactions
        .records
        .extend(records.into_iter().map(|it| (it.request.id, it)));
    Ok(transactions)
}
