//! The first page. An operator sees the whole system; anyone else, their accounts and transactions.

mod activity;
mod attention;
mod books;
mod outages;
mod services;

use axum::{extract::Query, http::HeaderMap};
use maud::{Markup, html};
use remit_web::Role;
use serde::Deserialize;

use super::{
    accounts,
    transactions::{Rows, none_yet},
};
use crate::console::{
    api::{Answer, Api},
    view::{
        Pace, Screen, Section, card, heading, link_button,
        trouble::{despite_outage, or_excuse},
    },
};

const LATEST: [(&str, &str); 1] = [("limit", "8")];

#[derive(Deserialize)]
pub struct Choices {
    #[serde(default)]
    period: String,
}

pub async fn show(api: Api, headers: HeaderMap, Query(choices): Query<Choices>) -> Answer<Screen> {
    let period = activity::Period::named(&choices.period);
    let (main, latest) = tokio::join!(
        async {
            match api.may_act_as(Role::Operator) {
                true => system(&api, &headers, period).await,
                false => own_accounts(&api).await,
            }
        },
        Rows::fetch(&api, "/transactions", &LATEST),
    );
    let actions = html! {
        (link_button("Open an account", "/accounts/new"))
        a.button.primary href="/transfers/new" { "Send a transfer" }
    };
    let latest = or_excuse(&despite_outage(latest)?, |rows| {
        rows.table_or(none_yet(&api))
    });
    let content = html! {
        (heading("Overview", "", actions))
        (main?)
        (card("Latest transactions", html! { a href="/transactions" { "Show all" } }, latest))
    };
    let pace = if period.is_short() {
        Pace::Steady
    } else {
        Pace::Slow
    };
    Ok(Screen::new(Section::Overview, "Overview", content).live(pace))
}

async fn system(api: &Api, headers: &HeaderMap, period: &activity::Period) -> Answer<Markup> {
    let (status, activity, books, queues) = tokio::join!(
        api.get::<services::Status>("/status"),
        period.fetch(api),
        books::Books::fetch(api, headers),
        attention::Queues::fetch(api),
    );
    let status = despite_outage(status)?;
    Ok(html! {
        (attention::list(&status, &books, &queues))
        (activity::charts(period, &activity))
        .halves { (services::panel(&status)) (books.panel()) }
    })
}

async fn own_accounts(api: &Api) -> Answer<Markup> {
    let accounts = despite_outage(api.list("/accounts", &LATEST).await)?;
    let table = or_excuse(&accounts, |page| accounts::table_of(&page.data));
    Ok(card(
        "Accounts",
        html! { a href="/accounts" { "Show all" } },
        table,
    ))
}
