//! The books of a range of days: the trial balance, the downloads and the seals.

use axum::{
    extract::{Path, Query},
    http::header::{CONTENT_DISPOSITION, CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use chrono::{Datelike, Days, NaiveDate};
use maud::{Markup, html};
use remit_api::{BankAccount, LedgerStatus, Page, Seal, Timestamp, TrialBalances};
use remit_books::{
    SETTLEMENT, TICK, TimeZone,
    balances::{BookBalance, over_a_period},
    exact_time,
};
use serde::Deserialize;

use super::{bank, period::Period, statement::attachment};
use crate::console::{
    api::{Api, with_query},
    error::{ApiError, ApiResult},
    money::{figure, grouped},
    view::{
        Column, Screen, Section, Tone, badge, card, empty,
        errors::{show_or_error, tolerate_outage},
        facts,
        format::{copyable, label, short_id, time},
        heading, notice, post_button, table,
    },
};

const SEALS_SHOWN: &str = "5";

#[derive(Deserialize)]
pub struct Choices {
    #[serde(flatten)]
    period: Period,
    #[serde(default)]
    time_zone: String,
}

/// By default, this month up to today.
struct Span {
    first: NaiveDate,
    last: NaiveDate,
    zone: TimeZone,
}

impl Span {
    fn of(choices: &Choices) -> ApiResult<Self> {
        let zone = match choices.time_zone.trim() {
            "" => TimeZone::default(),
            name => name
                .parse()
                .map_err(|rule| ApiError::invalid("time_zone", rule))?,
        };
        let (first, last) = choices.period.dates()?;
        let today = zone.day_of(remit_runtime::now());
        let last = last.unwrap_or(first.map_or(today, |first| first.max(today)));
        let first = first.or(last.with_day(1)).unwrap_or(last);
        Ok(Self { first, last, zone })
    }

    fn bounds(&self) -> [Timestamp; 2] {
        [self.first, self.last + Days::new(1)].map(|day| self.zone.start_of(day))
    }

    fn form(&self) -> Markup {
        let period = Period {
            from: self.first.to_string(),
            to: self.last.to_string(),
            ..Period::default()
        };
        html! {
            form.period #span action="/books" {
                (period.inputs())
                label { "Time zone" input name="time_zone" value=(self.zone) size="14" spellcheck="false"; }
                button.button { "Show" }
            }
        }
    }
}

pub async fn show(api: Api, Query(choices): Query<Choices>) -> ApiResult<Screen> {
    let span = Span::of(&choices)?;
    let [opening, closing] = (span.bounds())
        .map(|end| with_query("/ledger/trial-balance", &[("at", &exact_time(end - TICK))]));
    let [from, to] = span.bounds().map(exact_time);
    let overlapping = [("from", from.as_str()), ("to", &to), ("limit", SEALS_SHOWN)];
    let (banks, books, sealing) = tokio::join!(
        bank::readable_accounts(&api),
        async {
            tokio::try_join!(
                api.get::<TrialBalances>(&opening),
                api.get::<TrialBalances>(&closing)
            )
        },
        async {
            tokio::try_join!(
                api.get::<LedgerStatus>("/ledger/status"),
                api.list("/ledger/seals", &overlapping)
            )
        },
    );
    let (books, sealing) = (tolerate_outage(books)?, tolerate_outage(sealing)?);

    let finality = html! {
        @match books.as_ref().map(|(_, closing)| closing.is_final) {
            Ok(true) => (badge(Tone::Good, "Final")),
            Ok(false) => (badge(Tone::Info, "Not final: postings can still arrive")),
            Err(_) => {}
        }
    };
    let seals_are_on = sealing.as_ref().map(|(status, _)| status.seals_are_on).ok();
    let content = html! {
        (heading("Books", "What each book held before and after these days. In each currency, they sum to zero.", span.form()))
        @if seals_are_on == Some(false) {
            (notice(Tone::Warning, "Seals are off", html! {
                "The account service has no " code { "REMIT_SEAL_KEY" } ", so new postings are not signed."
            }))
        }
        .split {
            .stack {
                (card("Trial balance", finality, show_or_error(&books, |(opening, closing)| {
                    books_table(&over_a_period(&opening.data, &closing.data), &banks)
                })))
            }
            .stack {
                (card("Downloads", "", downloads()))
                (card("Seals", html! { @if seals_are_on == Some(true) { (api.offer(post_button("Seal now", "/books/seal"))) } },
                    show_or_error(&sealing, |(status, seals)| seals_list(status, seals))))
            }
        }
    };
    Ok(Screen::new(Section::Books, "Books", content))
}

fn book_name(book: &str, banks: &[BankAccount]) -> Markup {
    match banks
        .iter()
        .find(|it| book.strip_prefix(SETTLEMENT) == Some(&it.settlement))
    {
        Some(account) => html! { span.wrapped { "Bank: " (bank::account::link(account)) } },
        None => html! { (label(book.replace(SETTLEMENT, "settlement: "))) },
    }
}

fn books_table(books: &[BookBalance], banks: &[BankAccount]) -> Markup {
    if books.is_empty() {
        return empty(
            "The books were empty",
            "Each currency gets its lines with its first account.",
        );
    }
    let columns = [
        Column::Lead("Book"),
        Column::Text("Currency"),
        Column::Figure("Opening"),
        Column::Figure("Change"),
        Column::Figure("Closing"),
    ];
    let cells = |row: &BookBalance| {
        let cell = |amount: i128| html! { span.money { (figure(amount, row.currency)) } };
        [
            book_name(&row.book, banks),
            html! { (row.currency) },
            cell(row.opening),
            cell(row.closing - row.opening),
            cell(row.closing),
        ]
    };
    table(columns, books.iter().map(cells))
}

fn downloads() -> Markup {
    let files = [
        ("journal.csv", "Every posting", "Journal as CSV"),
        (
            "journal.hledger",
            "The same, for hledger",
            "Journal for hledger",
        ),
        ("balances.csv", "Each account at the end", "Balances as CSV"),
    ];
    html! {
        ul.lines {
            @for (file, content, name) in files {
                li.between { span { (content) } button.button form="span" formaction={ "/books/" (file) } { (name) } }
            }
        }
        p.remark { "For an auditor, " code { "remit books close" } " writes a month with its seals." }
    }
}

fn seals_list(status: &LedgerStatus, seals: &Page<Seal>) -> Markup {
    html! {
        (facts([
            ("Sealed until", status.sealed_until.map(|until| html! { (time(until)) " UTC" })),
            ("Public key", status.public_key.as_ref().map(copyable)),
        ]))
        @if seals.data.is_empty() { p.remark { "No seal covers these days." } }
        ul.lines {
            @for seal in &seals.data {
                li.between { (time(seal.until)) span { (grouped(seal.postings)) " postings " (short_id(&seal.hash)) } }
            }
        }
        @if seals.next_cursor.is_some() { p.remark { "Earlier seals of these days are left out." } }
    }
}

pub async fn download(
    api: Api,
    Path(file): Path<String>,
    Query(choices): Query<Choices>,
) -> ApiResult<Response> {
    let span = Span::of(&choices)?;
    let (Span { first, last, zone }, [from, to]) = (&span, span.bounds());
    let period = [
        ("from", exact_time(from)),
        ("to", exact_time(to)),
        ("time_zone", zone.to_string()),
    ];
    let journal = with_query(
        "/ledger/journal",
        &period
            .each_ref()
            .map(|(name, value)| (*name, value.as_str())),
    );
    let (path, media_type, name) = match file.as_str() {
        "journal.csv" => (
            journal,
            "text/csv",
            format!("journal-{first}-to-{last}.csv"),
        ),
        "journal.hledger" => (
            journal,
            "text/plain",
            format!("journal-{first}-to-{last}.hledger"),
        ),
        "balances.csv" => {
            let balances = with_query("/ledger/balances", &[("at", &exact_time(to - TICK))]);
            (balances, "text/csv", format!("balances-{last}.csv"))
        }
        _ => return Err(ApiError::not_found("the books have no such file")),
    };
    let headers = [
        (CONTENT_TYPE, format!("{media_type}; charset=utf-8")),
        (CONTENT_DISPOSITION, attachment(&name)),
    ];
    Ok((headers, api.download(&path, media_type).await?.into_body()).into_response())
}
