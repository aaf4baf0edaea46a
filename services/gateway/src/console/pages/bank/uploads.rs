//! What an uploaded file says, and what came of it.

use maud::{Markup, html};
use remit_api::{BankFile, BankStatement};

use crate::console::{
    money::grouped,
    view::{
        Column, Tone, empty, facts,
        format::{count, money, quoted, sentence, time},
        notice, table,
    },
};

const MOST_STATEMENTS: usize = 5;
const MOST_WARNINGS: usize = 4;

fn kind(file: &BankFile) -> &'static str {
    match file.statements.first() {
        None => "Status report",
        Some(first) if first.closing_balance.is_none() => "Notification",
        Some(_) => "Statement",
    }
}

fn counts(file: &BankFile) -> String {
    let [matched, unmatched, known] =
        [file.matched, file.unmatched, file.already_known].map(grouped);
    format!("{matched} matched, {unmatched} unmatched, {known} already known")
}

/// Whether the API would take the file that a dry run has reported on, as far as that shows.
pub fn is_for_known_accounts(file: &BankFile) -> bool {
    file.statements
        .iter()
        .all(|it| it.bank_account_id.is_some())
}

pub fn preview(file: &BankFile) -> Markup {
    // Those of unknown accounts come first, since they are why the file is refused.
    let mut statements = Vec::from_iter(&file.statements);
    statements.sort_by_key(|it| it.bank_account_id.is_some());
    let (shown, more) = statements.split_at(statements.len().min(MOST_STATEMENTS));
    let unmatched = match file.statements.is_empty() {
        true => "change nothing",
        false => "will need a person",
    };
    let row = |number: i64, meaning: &str| {
        Some(html! { (grouped(number)) @if number > 0 { " " small { (meaning) } } })
    };
    html! {
        @if is_for_known_accounts(file) {
            (notice(Tone::Info, "Nothing is booked yet", html! { "This is what booking the file would do." }))
            (warnings(file))
            .review {
                (facts([
                    ("File", Some(html! { (kind(file)) " " code { (file.format) } })),
                    ("Matched", row(file.matched, "will be booked")),
                    ("Unmatched", row(file.unmatched, unmatched)),
                    ("Already known", row(file.already_known, "won't be booked again")),
                ]))
            }
        } @else {
            (notice(Tone::Bad, "This file can't be booked", html! {
                "It is for an account that Remit doesn't know. Choose another file, or "
                a href="/bank/accounts/new" { "add the bank account" } " as the file names it."
            }))
        }
        @for statement in shown { .review { (figures(statement)) } }
        @if !more.is_empty() { p.hint { "And " (count(more.len() as u64, "more statement", "more statements")) "." } }
    }
}

fn figures(statement: &BankStatement) -> Markup {
    let sum = |amount: i64| money(amount, statement.currency);
    facts([
        ("Account", Some(html! { bdi.id { (statement.account) } })),
        ("Opens with", statement.opening_balance.map(sum)),
        (
            "Entries",
            Some(
                html! { (grouped(statement.entries)) ", which come to " (sum(statement.net_amount)) },
            ),
        ),
        ("Closes with", statement.closing_balance.map(sum)),
    ])
}

fn warnings(file: &BankFile) -> Markup {
    let (first, more) = file
        .warnings
        .split_at(file.warnings.len().min(MOST_WARNINGS));
    let each = |warnings: &[String]| {
        html! { @for it in warnings { (notice(Tone::Warning, "Check this", quoted(&sentence(it)))) } }
    };
    html! {
        (each(first))
        @if !more.is_empty() {
            details {
                summary { (count(more.len() as u64, "more warning", "more warnings")) }
                .stack { (each(more)) }
            }
        }
    }
}

pub fn booked_notice(file: &BankFile) -> Markup {
    html! {
        (notice(Tone::Good, "The file is booked", html! { (counts(file)) "." }))
        (warnings(file))
    }
}

pub fn table_of(files: &[BankFile]) -> Markup {
    if files.is_empty() {
        return empty(
            "Nothing is uploaded yet",
            "Upload each statement, notification and status report that the bank gives you.",
        );
    }
    let columns = [
        Column::Lead("File"),
        Column::Text("Account"),
        Column::Figure("Matched"),
        Column::Figure("Unmatched"),
        Column::Figure("Already known"),
        Column::Text("By"),
        Column::Figure("Uploaded (UTC)"),
    ];
    let cells = |file: &BankFile| {
        let mut accounts = Vec::from_iter(file.statements.iter().map(|it| it.account.as_str()));
        accounts.sort_unstable();
        accounts.dedup();
        [
            html! { (kind(file)) " " code { (file.format) } },
            html! { @if !accounts.is_empty() { span.clipped { bdi.id { (accounts.join(", ")) } } } },
            html! { (grouped(file.matched)) },
            html! { (grouped(file.unmatched)) },
            html! { (grouped(file.already_known)) },
            html! { @if let Some(by) = &file.created_by { span.clipped { (quoted(by)) } } },
            time(file.created_at),
        ]
    };
    table(columns, files.iter().map(cells))
}
