//! An account's statement for a range of days, on its page and as a download.

use std::collections::HashSet;

use axum::{
    extract::{Path, Query},
    http::header::{CONTENT_DISPOSITION, CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use chrono::{SecondsFormat, TimeDelta};
use maud::{Markup, html};
use remit_api::{Account, AccountId, Entry, EntryKind, SagaId, Transaction};
use remit_web::Role;

use super::{period::Period, summary::Summary};
use crate::console::{
    api::{Api, with_query},
    error::ApiResult,
    money::figure,
    view::{
        Column, Directory, empty,
        format::{end_of_id, label, quoted, time},
        table,
    },
};

const LONGEST_NAME_IN_A_FILE_NAME: usize = 60;

/// The path of the period's entries, with `more` parameters.
pub fn entries_path(id: AccountId, period: &Period, more: &[(&str, &str)]) -> ApiResult<String> {
    let [from, to] = period.bounds()?;
    let query = [&[("from", from.as_str()), ("to", &to)], more].concat();
    Ok(with_query(&format!("/accounts/{id}/entries"), &query))
}

pub fn period_form(period: &Period, path: &str) -> Markup {
    html! {
        form.period action=(path) {
            (period.inputs())
            button.button { "Show" }
            button.button formaction={ (path) "/statement.csv" } { "Download CSV" }
        }
    }
}

pub async fn download(
    api: Api,
    Path(id): Path<AccountId>,
    Query(period): Query<Period>,
) -> ApiResult<Response> {
    let (from, to) = period.dates()?;
    let account: Account = api.get(&format!("/accounts/{id}")).await?;
    let statement = api
        .download(&entries_path(id, &period, &[])?, "text/csv")
        .await?;
    let to = to.unwrap_or_else(|| remit_runtime::now().date_naive());
    let from = from.unwrap_or(account.created_at.date_naive().min(to));
    let name = format!("statement-{}-{from}-to-{to}.csv", file_name_of(&account));
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (CONTENT_DISPOSITION, attachment(&name)),
    ];
    Ok((headers, statement.into_body()).into_response())
}

/// The letters and digits of the account's names, and the end of its id, since names can repeat.
fn file_name_of(account: &Account) -> String {
    let names = format!(
        "{} {}",
        account.owner,
        account.name.as_deref().unwrap_or_default()
    );
    let names = &names[..names.floor_char_boundary(LONGEST_NAME_IN_A_FILE_NAME)];
    let id = end_of_id(account.id);
    let words = names.split(|letter: char| !letter.is_alphanumeric());
    let words = words.filter(|word| !word.is_empty()).chain([id.as_str()]);
    words.collect::<Vec<_>>().join("-")
}

/// `filename*` carries any letter (RFC 6266). `name` has no space, which would be written as `+`.
pub fn attachment(name: &str) -> String {
    let ascii = name.replace(|letter: char| !letter.is_ascii(), "_");
    let encoded: String = form_urlencoded::byte_serialize(name.as_bytes()).collect();
    format!("attachment; filename=\"{ascii}\"; filename*=UTF-8''{encoded}")
}

/// The transactions of an account that this person can open. A customer can open only those that
/// it started.
pub enum VisibleTransactions {
    All,
    Only(HashSet<SagaId>),
}

impl VisibleTransactions {
    pub async fn among(api: &Api, account: AccountId, ids: Vec<SagaId>) -> Self {
        if api.may_read_as(Role::Service) {
            return Self::All;
        }
        let times: Vec<_> = ids.into_iter().map(SagaId::time).collect();
        let (Some(first), Some(last)) = (times.iter().min(), times.iter().max()) else {
            return Self::Only(HashSet::new());
        };
        let [from, to] = [*first, *last + TimeDelta::milliseconds(1)]
            .map(|time| time.to_rfc3339_opts(SecondsFormat::Millis, true));
        let account = account.to_string();
        let query = [
            ("account_id", account.as_str()),
            ("from", &from),
            ("to", &to),
            ("limit", "1000"),
        ];
        let own = api.list::<Transaction>("/transactions", &query).await;
        Self::Only(
            (own.into_iter().flat_map(|page| page.data))
                .map(|it| it.id)
                .collect(),
        )
    }

    pub fn page_of(&self, id: SagaId) -> Option<String> {
        match self {
            Self::Only(own) if !own.contains(&id) => None,
            _ => Some(format!("/sagas/{id}")),
        }
    }
}

/// An entry is permanent, so a debit goes on naming its planned payee after an operator has had the
/// money paid elsewhere. This names who got it.
pub async fn follow_redirects(api: &Api, account: AccountId, entries: &mut [Entry]) {
    let mut debits = Vec::from_iter(entries.iter_mut().filter(|it| it.kind == EntryKind::Debit));
    let paths = (debits.iter()).map(|debit| format!("/transactions/{}", debit.transaction_id));
    let transactions = api.get_each(paths.collect()).await;
    for transaction in transactions.into_iter().map(Summary::Transaction) {
        let debit = debits
            .iter_mut()
            .find(|it| it.transaction_id == transaction.id());
        if let (Some(debit), Some(paid)) = (debit, transaction.redirected_from(account)) {
            debit.counterparty_account_id = Some(paid);
        }
    }
}

pub fn entries_table(
    account: &Account,
    entries: &[Entry],
    directory: &Directory,
    readable: &VisibleTransactions,
) -> Markup {
    if entries.is_empty() {
        return empty(
            "No entries",
            "Money that arrives or leaves is listed here. A hold leaves no entry.",
        );
    }
    let columns = [
        Column::Lead("Entry"),
        Column::Text("Other side"),
        Column::Text("Time (UTC)"),
        Column::Figure("Amount"),
        Column::Figure("Balance"),
    ];
    let cells = |entry: &Entry| {
        let is_income = entry.amount > 0;
        [
            html! {
                a.wrapped href=[readable.page_of(entry.transaction_id)] {
                    @match &entry.description {
                        Some(words) => {
                            @if entry.kind == EntryKind::Reversal { "Reversal: " }
                            (quoted(words))
                        },
                        None => (label(&entry.kind)),
                    }
                }
            },
            html! { @if let Some(id) = entry.counterparty_account_id { span.clipped { (directory.account(id)) } } },
            time(entry.created_at),
            html! { span.money.income[is_income] { @if is_income { "+" } (figure(entry.amount, account.currency)) } },
            html! { span.money { (figure(entry.balance_after, account.currency)) } },
        ]
    };
    table(columns, entries.iter().map(cells))
}
