//! Webhook endpoints and their deliveries.

use axum::extract::{Path, Query};
use maud::{Markup, html};
use remit_api::{Page, SagaId, WebhookDelivery, WebhookDeliveryStatus, WebhookEndpoint};
use remit_web::Role;
use serde::Deserialize;
use serde_json::Value;
use strum::VariantArray;
use uuid::Uuid;

use super::listing::ROWS_PER_PAGE;
use crate::console::{
    api::{Api, with_query},
    error::{ApiError, ApiResult},
    view::{
        Column, RefreshInterval, Screen, Section, Tone, all_or_one_of, badge, card, empty,
        errors::{show_or_error, tolerate_outage},
        facts,
        format::{copyable, label, quoted, saga_link, short_id, time},
        heading, link_button, pager, post_button, table, tabs,
    },
};

fn status_tabs() -> Vec<(&'static str, String)> {
    let mut tabs = all_or_one_of(WebhookDeliveryStatus::VARIANTS);
    // Not a status, but a part of `pending`, so it follows that.
    let pending: &str = WebhookDeliveryStatus::Pending.into();
    let place = tabs.iter().position(|(value, _)| *value == pending);
    tabs.insert(
        place.map_or(0, |at| at + 1),
        ("retrying", "Retrying".to_owned()),
    );
    tabs
}

fn status_badge(delivery: &WebhookDelivery) -> Markup {
    match delivery.status.known() {
        Some(WebhookDeliveryStatus::Delivered) => badge(Tone::Good, "Delivered"),
        Some(WebhookDeliveryStatus::Failed) => badge(Tone::Bad, "Failed"),
        _ if delivery.last_error.is_some() => badge(Tone::Warning, "Retrying"),
        Some(WebhookDeliveryStatus::Pending) | None => badge(Tone::Info, label(&delivery.status)),
    }
}

pub fn last_answer(delivery: &WebhookDelivery) -> Option<String> {
    let status = delivery
        .last_response_status
        .map(|status| format!("HTTP {status}"));
    status.or_else(|| delivery.last_error.clone())
}

fn link(delivery: &WebhookDelivery) -> Markup {
    html! { a href={ "/webhooks/deliveries/" (delivery.id) } { (delivery.event_type) } }
}

fn cells(delivery: &WebhookDelivery, endpoints: &[WebhookEndpoint]) -> [Markup; 7] {
    let endpoint = endpoints.iter().find(|it| it.id == delivery.endpoint_id);
    [
        link(delivery),
        html! {
            a.clipped href={ "/webhooks?endpoint_id=" (delivery.endpoint_id) } title=[endpoint.map(|it| &it.url)] {
                @match endpoint { Some(endpoint) => (quoted(&endpoint.url)), None => (short_id(delivery.endpoint_id)) }
            }
        },
        saga_link(delivery.transaction_id),
        status_badge(delivery),
        html! { @if let Some(answer) = last_answer(delivery) { span.clipped title=(answer) { (answer) } } },
        html! { (delivery.attempts) },
        time(delivery.created_at),
    ]
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Filter {
    status: String,
    endpoint_id: String,
    cursor: String,
}

pub async fn list(api: Api, Query(filter): Query<Filter>) -> ApiResult<Screen> {
    let query = [
        match filter.status.as_str() {
            "retrying" => ("retrying", "true"),
            status => ("status", status),
        },
        ("endpoint_id", &filter.endpoint_id),
        ("cursor", &filter.cursor),
        ("limit", ROWS_PER_PAGE),
    ];
    let (endpoints, deliveries) = tokio::join!(
        api.get::<Page<WebhookEndpoint>>("/webhook-endpoints"),
        api.list::<WebhookDelivery>("/webhook-deliveries", &query),
    );
    let deliveries = tolerate_outage(deliveries)?;

    let filters = &[("status", filter.status.as_str()), query[1]];
    let known = endpoints.as_ref().map_or(&[][..], |page| &page.data);
    let resend = api.offer(link_button(
        "Resend failing",
        &with_query("/webhooks/resend", &query[1..2]),
    ));
    let columns = [
        Column::Lead("Event"),
        Column::Text("Endpoint"),
        Column::Text("Transaction"),
        Column::Text("Status"),
        Column::Text("Last answer"),
        Column::Figure("Attempts"),
        Column::Figure("Created (UTC)"),
    ];
    let all = html! { @if !filter.endpoint_id.is_empty() { a href="/webhooks" { "Show all" } } };
    let content = html! {
        (heading("Webhooks", "Signed notifications of outcomes, each tried for up to three days.", html! { @if !known.is_empty() { (resend) } }))
        (card("Endpoints", all, show_or_error(&endpoints, |page| endpoint_list(page, &filter.endpoint_id))))
        (card("Deliveries", tabs("/webhooks", filters, "status", &status_tabs()), show_or_error(&deliveries, |page| html! {
            @if page.data.is_empty() {
                (empty("No deliveries here", "Each endpoint gets one when a transaction ends or a payment is authorized."))
            } @else {
                (table(columns, page.data.iter().map(|delivery| cells(delivery, known))))
            }
            (pager("/webhooks", filters, &filter.cursor, page.next_cursor.as_deref()))
        })))
    };
    Ok(Screen::new(Section::Webhooks, "Webhooks", content).live(RefreshInterval::Steady))
}

fn endpoint_list(endpoints: &Page<WebhookEndpoint>, chosen: &str) -> Markup {
    if endpoints.data.is_empty() {
        let advice = html! { "Add one with " code { "POST /api/v1/webhook-endpoints" } "." };
        return empty("No endpoints", advice);
    }
    let is_shown =
        |endpoint: &&WebhookEndpoint| chosen.is_empty() || endpoint.id.to_string() == chosen;
    let cells = |endpoint: &WebhookEndpoint| {
        [
            html! { a.clipped href={ "/webhooks?endpoint_id=" (endpoint.id) } { (quoted(&endpoint.url)) } },
            html! { p.prose { @for event in &endpoint.event_types { code { (event) } " " } } },
        ]
    };
    let columns = [Column::Lead("Address"), Column::Text("Events")];
    table(columns, endpoints.data.iter().filter(is_shown).map(cells))
}

/// A card for a saga's page, if it has any.
pub async fn of_saga(api: &Api, id: SagaId) -> Markup {
    if !api.may_read_as(Role::Operator) {
        return html! {};
    }
    let id = id.to_string();
    match api
        .list::<WebhookDelivery>("/webhook-deliveries", &[("transaction_id", &id)])
        .await
    {
        Ok(page) if !page.data.is_empty() => card(
            "Webhooks",
            "",
            html! {
                ul.lines { @for delivery in &page.data { li.between { (link(delivery)) (status_badge(delivery)) } } }
            },
        ),
        _ => html! {},
    }
}

pub async fn show(api: Api, Path(id): Path<Uuid>) -> ApiResult<Screen> {
    let delivery: WebhookDelivery = api.get(&format!("/webhook-deliveries/{id}")).await?;
    let endpoint = format!("/webhook-endpoints/{}", delivery.endpoint_id);
    let endpoint: WebhookEndpoint = api.get(&endpoint).await?;
    let payload: Value = delivery
        .payload
        .get()
        .parse()
        .map_err(ApiError::unreadable)?;
    let details = facts([
        (
            "Endpoint",
            Some(
                html! { a href={ "/webhooks?endpoint_id=" (endpoint.id) } { (quoted(&endpoint.url)) } },
            ),
        ),
        ("Transaction", Some(saga_link(delivery.transaction_id))),
        ("Attempts", Some(html! { (delivery.attempts) })),
        ("Last answer", last_answer(&delivery).as_deref().map(quoted)),
        ("Last attempt", delivery.last_attempt_at.map(time)),
        ("Next attempt", delivery.next_attempt_at.map(time)),
        ("Created", Some(time(delivery.created_at))),
    ]);
    let resend = api.offer(post_button(
        "Send again",
        &format!("/webhooks/deliveries/{id}/resend"),
    ));
    let content = html! {
        (heading(html! { span { (delivery.event_type) } " " (status_badge(&delivery)) }, copyable(id), resend))
        .split {
            (card("Payload", "", html! { pre tabindex="0" { (format!("{payload:#}")) } }))
            (card("Details", "", details))
        }
    };
    Ok(Screen::new(Section::Webhooks, "Webhook delivery", content).live(RefreshInterval::Steady))
}
