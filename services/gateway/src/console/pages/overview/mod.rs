//! The first page. An operator sees the whole system; anyone else, their accounts and transactions.

mod activity;
mod attention;
mod bank;
mod books;
mod debts;
mod item;
mod outages;
mod services;

use axum::{extract::Query, http::HeaderMap};
use maud::{Markup, html};
use remit_api::SystemStatus;
use remit_web::Role;
use serde::Deserialize;

use super::{
    accounts,
    transactions::{Rows, none_yet},
};
use crate::console::{
    api::Api,
    error::ApiResult,
    view::{
        RefreshInterval, Screen, Section, card,
        errors::{show_or_error, tolerate_outage},
        heading, link_button,
    },
};

const LATEST: [(&str, &str); 1] = [("limit", "8")];

#[derive(Deserialize)]
pub struct Choices {
    #[serde(default)]
    period: String,
}

pub async fn show(
    api: Api,
    headers: HeaderMap,
    Query(choices): Query<Choices>,
) -> ApiResult<Screen> {
    let period = activity::Period::named(&choices.period);
    let (main, latest) = tokio::join!(
        async {
            match api.may_read_as(Role::Operator) {
                true => system(&api, &headers, period).await,
                false => own_accounts(&api).await,
            }
        },
        Rows::transactions(&api, &LATEST),
    );
    let actions = api.offer(html! {
        (link_button("Open an account", "/accounts/new"))
        a.button.primary href="/transfers/new" { "Send a transfer" }
    });
    let latest = show_or_error(&tolerate_outage(latest)?, |rows| {
        rows.table_or(none_yet(&api))
    });
    let content = html! {
        (heading("Overview", "", actions))
        (main?)
        (card("Latest transactions", html! { a href="/transactions" { "Show all" } }, latest))
    };
    let refresh = if period.is_short() {
        RefreshInterval::Steady
    } else {
        RefreshInterval::Slow
    };
    Ok(Screen::new(Section::Overview, "Overview", content).live(refresh))
}

async fn system(api: &Api, headers: &HeaderMap, period: &activity::Period) -> ApiResult<Markup> {
    let (status, activity, books, queues) = tokio::join!(
        api.get::<SystemStatus>("/status"),
        period.fetch(api),
        books::Books::fetch(api, headers),
        attention::Queues::fetch(api),
    );
    let status = tolerate_outage(status)?;
    let sagas = status.iter().find_map(|it| it.sagas.as_ref());
    let awaiting_bank = sagas.map_or(0, |it| it.awaiting_bank);
    Ok(html! {
        (attention::list(&status, &books, &queues))
        (activity::charts(period, &activity))
        .halves { (services::panel(&status)) (books.panel(awaiting_bank)) }
    })
}

async fn own_accounts(api: &Api) -> ApiResult<Markup> {
    let accounts = tolerate_outage(api.list("/accounts", &LATEST).await)?;
    let table = show_or_error(&accounts, |page| accounts::table_of(&page.data));
    Ok(card(
        "Accounts",
        html! { a href="/accounts" { "Show all" } },
        table,
    ))
}
