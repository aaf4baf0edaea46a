//! Messages that a service gave up on.

use axum::extract::{Path, Query};
use maud::{Markup, html};
use remit_api::{DeadLetter, DeadLetterStatus, SagaId};
use remit_web::Role;
use serde_json::Value;
use strum::VariantArray;
use uuid::Uuid;

use super::listing::Listing;
use crate::console::{
    api::Api,
    error::ApiResult,
    view::{
        Column, RefreshInterval, Screen, Section, Tone, all_or_one_of, badge, card, empty,
        errors::{show_or_error, tolerate_outage},
        facts,
        format::{copyable, label, quoted, saga_link, short_id, time},
        heading, link_button, notice, pager, table, tabs,
    },
};

pub fn name(letter: &DeadLetter) -> &str {
    letter
        .message_type
        .as_deref()
        .unwrap_or("Unreadable message")
}

/// A payload that couldn't be decoded is shown unformatted, since the fault is in its text.
fn readable_payload(letter: &DeadLetter) -> Option<String> {
    let payload = letter.payload.as_ref()?;
    let json = letter
        .transaction_id
        .and_then(|_| payload.parse::<Value>().ok());
    Some(json.map_or_else(|| payload.clone(), |json| format!("{json:#}")))
}

fn status_badge(letter: &DeadLetter) -> Markup {
    let tone = if letter.status == DeadLetterStatus::Open {
        Tone::Warning
    } else {
        Tone::Plain
    };
    badge(tone, label(&letter.status))
}

fn cells(letter: &DeadLetter) -> [Markup; 5] {
    [
        html! { a.clipped href={ "/dead-letters/" (letter.id) } { (quoted(name(letter))) " " (short_id(letter.id)) } },
        html! { code { (letter.topic) } },
        html! { span.clipped title=(letter.error) { (quoted(&letter.error)) } },
        status_badge(letter),
        time(letter.created_at),
    ]
}

pub async fn list(api: Api, Query(listing): Query<Listing>) -> ApiResult<Screen> {
    let letters = tolerate_outage(api.list("/dead-letters", &listing.query()).await)?;
    let content = html! {
        (heading("Dead letters", "Messages that a service could not handle, and set aside so that others could pass.", html! {}))
        .card {
            header { (tabs("/dead-letters", &listing.filters(), "status", &all_or_one_of(DeadLetterStatus::VARIANTS))) }
            (show_or_error(&letters, |page| html! {
                (table_of(&page.data))
                (pager("/dead-letters", &listing.filters(), &listing.cursor, page.next_cursor.as_deref()))
            }))
        }
    };
    Ok(Screen::new(Section::DeadLetters, "Dead letters", content).live(RefreshInterval::Steady))
}

/// A card for a saga's page, if it has any.
pub async fn of_saga(api: &Api, id: SagaId) -> Markup {
    if !api.may_read_as(Role::Operator) {
        return html! {};
    }
    match api
        .list("/dead-letters", &[("transaction_id", &id.to_string())])
        .await
    {
        Ok(page) if !page.data.is_empty() => card("Dead letters", "", table_of(&page.data)),
        _ => html! {},
    }
}

fn table_of(letters: &[DeadLetter]) -> Markup {
    if letters.is_empty() {
        return empty(
            "No dead letters here",
            "A message lands here if it can't be read, or fails four times.",
        );
    }
    let columns = [
        Column::Lead("Message"),
        Column::Text("Topic"),
        Column::Text("Error"),
        Column::Text("Status"),
        Column::Figure("Set aside (UTC)"),
    ];
    table(columns, letters.iter().map(cells))
}

pub async fn show(api: Api, Path(id): Path<Uuid>) -> ApiResult<Screen> {
    let path = format!("/dead-letters/{id}");
    let letter: DeadLetter = api.get(&path).await?;
    let actions = html! {
        @if letter.status == DeadLetterStatus::Open && api.may_act_as(Role::Operator) {
            (link_button("Discard", &format!("{path}/discard")))
            a.button.primary href={ (path) "/replay" } { "Replay" }
        }
    };
    let payload = html! {
        @match readable_payload(&letter) {
            Some(payload) => pre tabindex="0" { (payload) },
            None => p.remark { "The message has no value." },
        }
    };
    let details = facts([
        ("Transaction", letter.transaction_id.map(saga_link)),
        ("Topic", Some(html! { code { (letter.topic) } })),
        (
            "Position",
            Some(html! { "Partition " (letter.partition) ", offset " (letter.offset) }),
        ),
        ("Key", letter.key.as_ref().map(copyable)),
        ("Attempts", Some(html! { (letter.attempts) })),
        ("Set aside", Some(time(letter.created_at))),
    ]);
    let content = html! {
        (heading(html! { (quoted(name(&letter))) " " (status_badge(&letter)) }, copyable(id), actions))
        @if let Some(closed) = &letter.closed {
            (notice(Tone::Plain, label(&letter.status), html! {
                @if letter.status == DeadLetterStatus::Superseded { "Its saga ended without it, " }
                @else { "By " (quoted(&closed.by)) ", " }
                "at " (time(closed.at)) ". "
                @if let Some(reason) = &closed.reason { q { (quoted(reason)) } }
            }))
        }
        .split {
            .stack {
                (card("Error", "", html! { pre { (letter.error) } }))
                (card("Payload", "", payload))
            }
            (card("Details", "", details))
        }
    };
    Ok(Screen::new(Section::DeadLetters, "Dead letter", content).live(RefreshInterval::Slow))
}
