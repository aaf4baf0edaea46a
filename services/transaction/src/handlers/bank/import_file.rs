//! Takes in a file from the bank, all in one commit. A dry run does the same, and rolls back.

use std::collections::BTreeMap;

use axum::body::Bytes;
use remit_api::{BankFile, BankStatement};
use remit_bank::{Content, Statement, StatusReport};
use remit_contracts::{
    BankAccountId, ErrorCode, inspection::ReferencedAccount, new_id, time_of_id,
};
use remit_messaging::Work;
use remit_web::{
    Caller, Problem,
    idempotency::{self, Keyed, Replayed},
};
use uuid::Uuid;

use super::{begin_locked, decide, in_background, referenced_accounts};
use crate::{
    App,
    domain::bank::{BankAccount, Tally, Wanted, batch_named},
    store::bank,
};

pub struct Upload {
    pub bytes: Bytes,
    pub is_dry_run: bool,
    pub keyed: Option<Keyed>,
}

/// What a file has for one bank account.
enum Part {
    Statements(Vec<Statement>),
    Report(Uuid, StatusReport),
}

/// A file, once it is known whose each part is.
#[derive(Default)]
struct Sorted {
    parts: BTreeMap<BankAccountId, Part>,
    statements: Vec<BankStatement>,
    /// Why a part is nobody's, and how many payments it has.
    strays: Vec<(String, usize)>,
}

pub async fn import_file(
    app: &App,
    caller: &Caller,
    upload: Upload,
) -> Result<(BankFile, Replayed), Problem> {
    let Upload {
        bytes,
        is_dry_run,
        keyed,
    } = upload;
    let file = in_background(move || remit_bank::read(&bytes)).await?;
    let file =
        file.map_err(|cause| Problem::new(ErrorCode::ValidationFailed, cause.to_string()))?;
    let sorted = match file.content {
        Content::Statements(statements) => sort_statements(app, statements).await?,
        Content::StatusReport(report) => sort_report(app, report).await?,
    };
    let mut tally = Tally::default();
    for (cause, payments) in sorted.strays {
        if !is_dry_run {
            return Err(Problem::new(ErrorCode::ValidationFailed, cause));
        }
        tally.unmatched += payments as i64;
        tally.warn(|| cause);
    }
    let referenced = referenced_accounts(app, texts_in(&sorted.parts)).await?;

    let (mut work, accounts) =
        begin_locked(app, &Vec::from_iter(sorted.parts.keys().copied())).await?;
    let id = new_id();
    let keys = Vec::from_iter(
        keyed
            .iter()
            .filter(|_| !is_dry_run)
            .map(|keyed| (keyed, id)),
    );
    if let Some(claim) = idempotency::claim_all(work.connection(), &keys)
        .await?
        .pop()
        && let (earlier, replayed @ Replayed(true)) = claim.resolve(id)?
    {
        let answer = bank::files::list(&app.database.reads, Some(earlier), &<_>::default())
            .await?
            .pop();
        return Ok((answer.ok_or(sqlx::Error::RowNotFound)?, replayed));
    }
    for (account, part) in accounts.into_iter().zip(sorted.parts.into_values()) {
        tally = apply(
            &mut work,
            account,
            part,
            &referenced,
            (caller.actor(), id),
            tally,
        )
        .await?;
    }

    let answer = BankFile {
        id: (!is_dry_run).then_some(id),
        format: file.format,
        statements: sorted.statements,
        matched: tally.matched,
        unmatched: tally.unmatched,
        already_known: tally.already_known,
        warnings: tally.warnings,
        created_by: (!is_dry_run).then(|| caller.actor()),
        created_at: time_of_id(id),
    };
    if !is_dry_run {
        bank::files::insert(work.connection(), id, &answer).await?;
        work.commit().await?;
        app.bank.has_work.notify_one();
        let BankFile {
            matched,
            unmatched,
            already_known,
            ..
        } = answer;
        tracing::info!(bank_file_id = %id, actor = caller.actor(), matched, unmatched, already_known, "took in a bank file");
    }
    Ok((answer, Replayed(false)))
}

async fn apply(
    work: &mut Work,
    account: BankAccount,
    part: Part,
    referenced: &[ReferencedAccount],
    by: (String, Uuid),
    mut tally: Tally,
) -> Result<Tally, Problem> {
    let (wanted, part) = in_background(move || match &part {
        Part::Statements(statements) => (Wanted::statements(statements), part),
        Part::Report(file_id, _) => (Wanted::file(*file_id), part),
    })
    .await?;
    let has_balances =
        matches!(&part, Part::Statements(all) if all.iter().any(|it| it.balances.is_some()));
    let mut state = bank::state::load(work.connection(), account, wanted).await?;
    referenced
        .iter()
        .for_each(|account| state.note_account(*account));
    let (state, mut tally) = decide(state, by, move |state, context| {
        match part {
            Part::Statements(statements) => {
                (statements.into_iter()).for_each(|it| state.import(it, context, &mut tally))
            }
            Part::Report(file_id, report) => {
                state.apply_report(file_id, &report, context, &mut tally)
            }
        }
        tally
    })
    .await?;
    let history = bank::state::save(work.connection(), &state).await?;
    for gap in history
        .iter()
        .filter(|_| has_balances)
        .flat_map(|it| it.gaps.iter().rev())
    {
        tally.warn(|| gap.describe(&state.account));
    }
    Ok(tally)
}

async fn sort_statements(app: &App, statements: Vec<Statement>) -> sqlx::Result<Sorted> {
    let accounts = bank::accounts::all(&app.database.reads).await?;
    let (mut sorted, mut by_account) = (Sorted::default(), BTreeMap::<_, Vec<_>>::new());
    for statement in statements {
        let Statement {
            account,
            currency,
            balances,
            ..
        } = &statement;
        let id = accounts
            .iter()
            .find(|it| it.is_named(account, *currency))
            .map(|it| it.id);
        sorted.statements.push(BankStatement {
            account: account.clone(),
            bank_account_id: id,
            currency: *currency,
            opening_balance: balances.map(|it| it.opening.amount),
            closing_balance: balances.map(|it| it.closing.amount),
            entries: statement.bookings.len() as i64,
            net_amount: statement.net_amount(),
        });
        match id {
            Some(id) => by_account.entry(id).or_default().push(statement),
            None => sorted.strays.push((
                format!("the file is for the account {account:?} in {currency}, which is none of the bank accounts"),
                statement.bookings.iter().map(|it| it.payments.len()).sum(),
            )),
        }
    }
    sorted.parts.extend(
        by_account
            .into_iter()
            .map(|(id, all)| (id, Part::Statements(all))),
    );
    Ok(sorted)
}

async fn sort_report(app: &App, report: StatusReport) -> sqlx::Result<Sorted> {
    let names = report.batch_ids.iter().chain([&report.message_id]);
    let names = Vec::from_iter(names.filter_map(|it| batch_named(it)));
    let mut sorted = Sorted::default();
    match bank::payment_files::named(&app.database.reads, &names).await?[..] {
        [(file_id, account)] => drop(sorted.parts.insert(account, Part::Report(file_id, report))),
        _ => sorted.strays.push((
            format!(
                "the report is about the payment file {:?}, which Remit has not made",
                report.message_id
            ),
            report.payments.len(),
        )),
    }
    Ok(sorted)
}

fn texts_in(parts: &BTreeMap<BankAccountId, Part>) -> Vec<&str> {
    let statements = parts.values().flat_map(|part| match part {
        Part::Statements(statements) => &statements[..],
        Part::Report(..) => &[],
    });
    let bookings = statements.flat_map(|it| &it.bookings);
    let payments = bookings.flat_map(|it| &it.payments);
    payments.filter_map(|it| it.text.as_deref()).collect()
}
