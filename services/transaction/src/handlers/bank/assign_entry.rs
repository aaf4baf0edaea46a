//! Carries out a person's decision about an unmatched entry.

use remit_api::{AssignBankEntry, BankEntry};
use remit_contracts::{AccountId, ledger::AccountStatus};
use remit_messaging::Work;
use remit_web::{
    Caller, Problem,
    idempotency::{Keyed, Replayed, write_once},
    internal,
};

use super::{begin_locked, decide, referenced_accounts};
use crate::{
    App,
    domain::bank::{AssignRefusal, Assignment, Wanted},
    store::{self, bank},
};

pub async fn assign_entry(
    app: &App,
    caller: &Caller,
    entry: &BankEntry,
    asked: AssignBankEntry,
    keyed: Option<Keyed>,
) -> Result<Replayed, Problem> {
    let (field, mut assignment) = read_assignment(app, &asked).await?;
    // Looked up first, since no call is made inside a database transaction.
    let unusable = match asked.account_id {
        Some(account_id) => why_unusable(app, account_id, entry).await?,
        None => None,
    };
    let referenced = match assignment {
        Assignment::Duplicate(false) => {
            referenced_accounts(app, Vec::from_iter(entry.text.as_deref())).await?
        }
        _ => Vec::new(),
    };

    let (work, mut accounts) = begin_locked(app, &[entry.bank_account_id]).await?;
    let (id, account) = (entry.id, accounts.remove(0));
    let write = async |mut work: Work| {
        if let Some(cause) = unusable {
            return Err(Problem::invalid(field, cause));
        }
        let connection = work.connection();
        if let Assignment::Transaction { record, is_claimed } = &mut assignment {
            *is_claimed = bank::entries::has_recorded(connection, record.request.id).await?;
        }
        let stored = bank::entries::find_all(connection, &[id]).await?.pop();
        let wanted = Wanted::assignment(&*stored.ok_or(sqlx::Error::RowNotFound)?, &assignment);
        let mut state = bank::state::load(connection, account, wanted).await?;
        referenced
            .into_iter()
            .for_each(|account| state.note_account(account));

        let by = (caller.actor(), entry.bank_file_id);
        let (state, assigned) = decide(state, by, move |state, context| {
            state.assign(id, assignment, &asked.reason, context)
        })
        .await?;
        assigned.map_err(|refusal| match refusal {
            AssignRefusal::NotUnmatched(_) | AssignRefusal::NotInDoubt => {
                Problem::invalid_state(refusal)
            }
            _ => Problem::invalid(field, refusal),
        })?;
        bank::state::save(connection, &state).await?;
        work.commit().await?;
        app.bank.has_work.notify_one();
        tracing::info!(bank_entry_id = %id, actor = caller.actor(), to = field, "assigned a bank entry");
        Ok(())
    };
    Ok(
        write_once(work, keyed.as_ref(), id, write, async |_| Ok(()))
            .await?
            .1,
    )
}

/// With the name of the field that asks for it.
async fn read_assignment(
    app: &App,
    asked: &AssignBankEntry,
) -> Result<(&'static str, Assignment), Problem> {
    match (
        asked.account_id,
        asked.transaction_id,
        asked.payment_file_id,
        asked.duplicate,
    ) {
        (Some(id), None, None, None) => Ok(("account_id", Assignment::Account(id))),
        (None, Some(id), None, None) => {
            let record = store::transactions::find_bare(&app.database.reads, id).await?;
            let record = Box::new(
                record.ok_or_else(|| Problem::invalid("transaction_id", "names no transaction"))?,
            );
            Ok((
                "transaction_id",
                Assignment::Transaction {
                    record,
                    is_claimed: false,
                },
            ))
        }
        (None, None, Some(id), None) => Ok(("payment_file_id", Assignment::PaymentFile(id))),
        (None, None, None, Some(is_one)) => Ok(("duplicate", Assignment::Duplicate(is_one))),
        _ => Err(Problem::invalid(
            "account_id",
            "or else transaction_id, payment_file_id or duplicate must be given, and only one of them",
        )),
    }
}

/// Only so that a mistake is reported at once. The ledger checks again when it books.
async fn why_unusable(
    app: &App,
    id: AccountId,
    entry: &BankEntry,
) -> Result<Option<String>, Problem> {
    let account = app.peers.call(internal::ACCOUNT, &id).await?;
    Ok(match account.map(|it| it.summary) {
        None => Some("names no account".to_owned()),
        Some(it) if it.currency != entry.currency => Some(format!(
            "names an account in {}, and the entry is in {}",
            it.currency, entry.currency
        )),
        Some(it) => (it.status != AccountStatus::Active)
            .then(|| format!("names an account that is {}", it.status)),
    })
}
