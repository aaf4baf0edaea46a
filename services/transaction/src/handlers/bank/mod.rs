//! The bank rail's use cases.

pub mod add_account;
pub mod assign_entry;
pub mod book_entries;
pub mod cancel_withdrawal;
pub mod import_file;
pub mod payment_files;
pub mod reconcile;

use std::{collections::BTreeSet, time::Duration};

use remit_contracts::{BankAccountId, PaymentReference, inspection::ReferencedAccount, new_id};
use remit_messaging::Work;
use remit_web::{Problem, internal};
use tokio::sync::{Notify, Semaphore};
use uuid::Uuid;

use crate::{
    App,
    domain::bank::{BankAccount, BankState, Context},
    store,
};

const TRY_LOCK_EVERY: Duration = Duration::from_millis(20);
const REFERENCES_PER_CALL: usize = 5000;

pub struct Bank {
    /// A replica reads or writes one file at a time, which bounds its memory.
    pub files: Semaphore,
    /// Notified after a commit that leaves something to book.
    pub has_work: Notify,
}

impl Default for Bank {
    fn default() -> Self {
        Self {
            files: Semaphore::new(1),
            has_work: Notify::new(),
        }
    }
}

pub async fn find_account(app: &App, id: BankAccountId) -> Result<BankAccount, Problem> {
    let accounts = store::bank::accounts::all(&app.database.reads).await?;
    (accounts.into_iter().find(|it| it.id == id))
        .ok_or_else(|| Problem::not_found("bank account", id))
}

/// The accounts whose payment references these texts quote.
async fn referenced_accounts(
    app: &App,
    texts: Vec<&str>,
) -> Result<Vec<ReferencedAccount>, Problem> {
    let mut references = BTreeSet::new();
    for text in texts {
        references.extend(PaymentReference::all_in(text));
        tokio::task::coop::consume_budget().await;
    }
    let mut accounts = Vec::new();
    for references in Vec::from_iter(references).chunks(REFERENCES_PER_CALL) {
        let references = references.to_vec();
        accounts.extend((app.peers.call(internal::REFERENCED_ACCOUNTS, &references)).await?);
    }
    Ok(accounts)
}

/// Begins a transaction that has the locks of these accounts, which must exist. It holds no
/// connection while it waits for them.
async fn begin_locked(app: &App, ids: &[BankAccountId]) -> sqlx::Result<(Work, Vec<BankAccount>)> {
    loop {
        let (mut work, mut accounts) = (app.messaging.begin().await?, Vec::new());
        for id in ids {
            accounts.extend(store::bank::accounts::try_lock(work.connection(), *id).await?);
        }
        if accounts.len() == ids.len() {
            store::bank::accounts::allow_long_pauses(work.connection()).await?;
            return Ok((work, accounts));
        }
        drop(work);
        tokio::time::sleep(TRY_LOCK_EVERY).await;
    }
}

/// Runs a rule on another thread, since a large file takes too long for one that serves requests.
async fn decide<T: Send + 'static>(
    mut state: BankState,
    (actor, file_id): (String, Uuid),
    rule: impl FnOnce(&mut BankState, &mut Context) -> T + Send + 'static,
) -> Result<(BankState, T), Problem> {
    in_background(move || {
        let mut context = Context {
            actor: &actor,
            file_id,
            now: remit_runtime::now(),
            new_id: &mut new_id,
        };
        let outcome = rule(&mut state, &mut context);
        (state, outcome)
    })
    .await
}

async fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Problem> {
    (tokio::task::spawn_blocking(work).await).map_err(|panic| Problem::internal(&panic))
}
