//! Gathers the waiting withdrawals into a payment file, and voids one.

use chrono::NaiveDate;
use remit_api::{OperatorNote, PaymentFileFormat, PaymentFileStatus, VoidPaymentFile};
use remit_bank::payment_file::{CreditTransfer, Debtor, PaymentFile};
use remit_contracts::{BankAccountId, MAX_MINOR_UNITS, Party, SagaId, new_id, time_of_id};
use remit_messaging::Work;
use remit_web::{
    Caller, Problem,
    idempotency::{Keyed, Replayed, write_once},
};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::{begin_locked, decide, in_background};
use crate::{
    App,
    domain::{
        Record,
        bank::{BankAccount, Wanted, batch_id_of, end_to_end_id_of},
    },
    store::{self, bank},
};

/// Many banks take no more in one file. The rest wait for the next.
const MOST_PAYMENTS: usize = 100_000;

pub struct FileAsked {
    pub bank_account_id: BankAccountId,
    pub format: PaymentFileFormat,
    /// Checked only for a new file, so that a retry on the next day still replays.
    pub execution_date: Option<NaiveDate>,
    pub keyed: Option<Keyed>,
}

/// The file and its withdrawals' place in it are one commit.
pub async fn make_file(
    app: &App,
    caller: &Caller,
    asked: FileAsked,
) -> Result<(Uuid, Replayed), Problem> {
    let _turn = app.bank.files.acquire().await;
    let (work, mut accounts) = begin_locked(app, &[asked.bank_account_id]).await?;
    let (id, account) = (new_id(), accounts.remove(0));
    let write = async |mut work: Work| {
        let execution_date = execution_date(asked.execution_date)?;
        let (payments, amount) = gather(&mut work, &account, id).await?;
        if payments.is_empty() {
            return Err(Problem::invalid_state(
                "no withdrawal is waiting for this bank account",
            ));
        }
        let mut stored = remit_api::PaymentFile {
            id,
            bank_account_id: account.id,
            format: asked.format.into(),
            execution_date,
            status: PaymentFileStatus::Open.into(),
            payments: payments.len() as i64,
            amount,
            currency: account.currency,
            outstanding: payments.len() as i64,
            sha256: String::new(),
            voided: None,
            created_by: caller.actor(),
            created_at: time_of_id(id),
        };
        let file = PaymentFile {
            format: asked.format,
            message_id: end_to_end_id_of(id),
            batch_id: batch_id_of(id),
            created_at: stored.created_at,
            execution_date,
            currency: account.currency,
            debtor: debtor(&account),
            payments,
        };
        let content;
        (stored.sha256, content) = in_background(move || {
            let content = file.write();
            (hex::encode(Sha256::digest(&content)), content)
        })
        .await?;
        bank::payment_files::insert(work.connection(), &stored, &content).await?;
        work.commit().await?;
        tracing::info!(payment_file_id = %id, actor = stored.created_by, payments = stored.payments, "made a payment file");
        Ok(id)
    };
    write_once(work, asked.keyed.as_ref(), id, write, async |earlier| {
        Ok(earlier)
    })
    .await
}

fn execution_date(asked: Option<NaiveDate>) -> Result<NaiveDate, Problem> {
    let today = remit_runtime::now().date_naive();
    let date = asked.unwrap_or(today);
    // West of Greenwich, it can still be the day before.
    match (date - today).num_days() {
        ..-1 => Err(Problem::invalid(
            "execution_date",
            "must not be in the past",
        )),
        367.. => Err(Problem::invalid(
            "execution_date",
            "must be at most a year ahead",
        )),
        _ => Ok(date),
    }
}

/// Banks take SEPA transfers and other payments in separate files, so the oldest decides which.
async fn gather(
    work: &mut Work,
    account: &BankAccount,
    file_id: Uuid,
) -> sqlx::Result<(Vec<CreditTransfer>, i64)> {
    let (mut payments, mut sum, mut after) = (Vec::new(), 0, SagaId(Uuid::nil()));
    let debtor = debtor(account);
    let is_sepa = |payment: &CreditTransfer| debtor.pays_by_sepa(payment, account.currency);
    while payments.len() < MOST_PAYMENTS {
        let waiting = bank::payouts::lock_waiting(work.connection(), account.id, after).await?;
        let Some(last) = waiting.last() else {
            break;
        };
        after = *last;
        let mut records = store::transactions::find_all_bare(work.connection(), &waiting).await?;
        records.sort_by_key(|record| record.request.id);
        let mut taken = Vec::new();
        for record in records {
            let (id, payment) = (record.request.id, credit_transfer(record)?);
            let amount = payment.amount.minor_units();
            let has_room = payments.len() < MOST_PAYMENTS && sum + amount <= MAX_MINOR_UNITS;
            if has_room
                && (payments.first()).is_none_or(|first| is_sepa(first) == is_sepa(&payment))
            {
                sum += amount;
                taken.push(id);
                payments.push(payment);
            }
        }
        bank::payouts::put_in_file(work.connection(), &taken, file_id).await?;
    }
    Ok((payments, sum))
}

fn credit_transfer(Record { request, .. }: Record) -> sqlx::Result<CreditTransfer> {
    let mut movement = request.movement;
    let Some(Party::BankAccount {
        iban: Some(iban),
        name: Some(name),
        bic,
        address,
        ..
    }) = movement.destinations.pop().map(|leg| leg.party)
    else {
        return Err(sqlx::Error::Decode("a payout has no payee".into()));
    };
    Ok(CreditTransfer {
        end_to_end_id: end_to_end_id_of(request.id.0),
        amount: movement.amount,
        iban,
        name,
        bic,
        address: address.map(|it| *it),
        text: movement
            .description
            .filter(|it| !it.is_empty())
            .or(request.reference),
    })
}

fn debtor(account: &BankAccount) -> Debtor {
    Debtor {
        name: account.name.clone(),
        iban: account.iban.clone(),
        number: account.number.clone(),
        bic: account.bic.clone(),
    }
}

pub async fn void_file(
    app: &App,
    caller: &Caller,
    file: &remit_api::PaymentFile,
    asked: VoidPaymentFile,
    keyed: Option<Keyed>,
) -> Result<Replayed, Problem> {
    let (work, mut accounts) = begin_locked(app, &[file.bank_account_id]).await?;
    let (id, only, account) = (file.id, asked.withdrawal_id, accounts.remove(0));
    let note = OperatorNote {
        by: caller.actor(),
        reason: asked.reason.into(),
        at: remit_runtime::now(),
    };
    let write = async |mut work: Work| {
        let state = bank::state::load(work.connection(), account, Wanted::file(id)).await?;
        let reason = note.reason.clone();
        let (state, voided) = decide(state, (caller.actor(), id), move |state, context| {
            state.void(id, only, &reason, context)
        })
        .await?;
        voided.map_err(Problem::invalid_state)?;
        bank::state::save(work.connection(), &state).await?;
        if only.is_none() {
            bank::payment_files::note_voided(work.connection(), id, &note).await?;
        }
        work.commit().await?;
        app.bank.has_work.notify_one();
        tracing::info!(payment_file_id = %id, actor = note.by, correlation_id = only.map(tracing::field::display), "voided payments");
        Ok::<_, Problem>(())
    };
    Ok(
        write_once(work, keyed.as_ref(), id, write, async |_| Ok(()))
            .await?
            .1,
    )
}
