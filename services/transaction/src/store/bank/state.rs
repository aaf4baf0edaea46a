//! Loads the part of a bank account's records that a decision needs, and saves what it has changed.
//! The account must be locked.

use std::collections::BTreeSet;

use futures_util::TryStreamExt;
use remit_contracts::BankAccountId;
use sqlx::PgConnection;
use uuid::Uuid;

use super::{ROWS_PER_STATEMENT, accounts, entries, payment_files, payouts, statements};
use crate::domain::bank::{BankAccount, BankState, History, Payout, Wanted, batch_id_of, history};

pub async fn load(
    connection: &mut PgConnection,
    account: BankAccount,
    mut wanted: Wanted,
) -> sqlx::Result<BankState> {
    let (id, mut state) = (account.id, BankState::new(account));
    state.statements = statements::load(connection, id, &wanted.digests).await?;
    let mut entry_ids = std::mem::take(&mut wanted.entries);
    if wanted.needs_unmatched_debits() {
        entry_ids.extend(entries::unmatched_debits(connection, id).await?);
    }
    entry_ids.extend(entries::look_alikes(connection, id, &wanted).await?);
    add_entries(connection, &mut state, entry_ids).await?;
    wanted.widen(&state);

    let files = payment_files::named(&mut *connection, &Vec::from_iter(wanted.batch_ids)).await?;
    for (file_id, _) in files.into_iter().filter(|(_, owner)| *owner == id) {
        state.files.insert(batch_id_of(file_id), file_id);
        let mut chunks = payouts::in_file(connection, file_id);
        while let Some(payouts) = chunks.try_next().await? {
            add_payouts(&mut state, payouts);
        }
    }
    wanted.payouts.retain(|it| !state.payouts.contains_key(it));
    for ids in Vec::from_iter(wanted.payouts).chunks(ROWS_PER_STATEMENT) {
        let payouts = payouts::filed(connection, id, ids).await?;
        add_payouts(&mut state, payouts);
    }

    let linked = (state.payouts.values()).flat_map(|it| [it.debit_entry_id, it.return_entry_id]);
    let missing = BTreeSet::from_iter(
        linked
            .flatten()
            .filter(|it| !state.entries.contains_key(it)),
    );
    add_entries(connection, &mut state, missing).await?;
    Ok(state)
}

/// Appending fills the tree's nodes, where inserting in order would leave each half empty.
fn add_payouts(state: &mut BankState, payouts: Vec<Payout>) {
    (state.payouts).append(&mut payouts.into_iter().map(|it| (it.id, it)).collect());
}

async fn add_entries(
    connection: &mut PgConnection,
    state: &mut BankState,
    ids: BTreeSet<Uuid>,
) -> sqlx::Result<()> {
    for ids in Vec::from_iter(ids).chunks(ROWS_PER_STATEMENT) {
        let entries = entries::find_all(connection, ids).await?;
        state
            .entries
            .extend(entries.into_iter().map(|it| (it.id, it)));
    }
    Ok(())
}

/// Returns the account's history of statements, as it is afterwards.
pub async fn save(
    connection: &mut PgConnection,
    state: &BankState,
) -> sqlx::Result<Option<History>> {
    let id = state.account.id;
    let statements = Vec::from_iter(state.statements.iter().filter(|it| it.is_unsaved));
    statements::insert(connection, id, &statements).await?;
    let payouts = Vec::from_iter(state.payouts.values().filter(|it| it.is_unsaved));
    payouts::update(connection, &payouts).await?;
    let entries = Vec::from_iter(
        state
            .entries
            .values()
            .map(|it| &**it)
            .filter(|it| it.is_unsaved),
    );
    entries::save(connection, id, &entries).await?;

    let history = history(
        &state.statements,
        &statements::net_by_day(connection, id).await?,
    );
    let gaps = history
        .iter()
        .flat_map(|it| &it.gaps)
        .filter(|gap| gap.amount != 0);
    accounts::set_missing_statements(connection, id, gaps.count() as i64).await?;
    Ok(history)
}

pub async fn read_history(
    connection: &mut PgConnection,
    id: BankAccountId,
) -> sqlx::Result<Option<History>> {
    let statements = statements::load(connection, id, &[]).await?;
    Ok(history(
        &statements,
        &statements::net_by_day(connection, id).await?,
    ))
}
