//! One box that finds anything.

use axum::{
    extract::Query,
    response::{IntoResponse, Redirect, Response},
};
use futures_util::future::join_all;
use maud::html;
use remit_api::Account;
use remit_web::Role;
use serde::{Deserialize, de::IgnoredAny};
use uuid::Uuid;

use super::{accounts, listing::ROWS_PER_PAGE, transactions::Rows};
use crate::console::{
    api::{Api, with_query},
    error::{ApiError, ApiResult},
    view::{
        Screen, Section, Tone, card, empty,
        errors::{cause, tolerate_outage},
        format::quoted,
        heading, is_customer, is_named_by_customer, notice,
    },
};

/// No id, key, owner or external id is longer.
const LONGEST_TERM: usize = 255;

/// What an id can name: where the API has it, where the console shows it, and who may ask.
#[rustfmt::skip]
const RESOURCES: [(&str, &str, Role); 7] = [
    ("/sagas/",              "/sagas/",                Role::Customer),
    ("/transactions/",       "/sagas/",                Role::Customer),
    ("/accounts/",           "/accounts/",             Role::Customer),
    ("/dead-letters/",       "/dead-letters/",         Role::Operator),
    ("/reconciliations/",    "/reconciliations/",      Role::Operator),
    ("/webhook-deliveries/", "/webhooks/deliveries/",  Role::Operator),
    ("/webhook-endpoints/",  "/webhooks?endpoint_id=", Role::Operator),
];

#[derive(Deserialize)]
pub struct Search {
    #[serde(default)]
    q: String,
}

pub async fn show(api: Api, Query(search): Query<Search>) -> ApiResult<Response> {
    let term = search.q.trim();
    if term.is_empty() {
        return Ok(Redirect::to("/").into_response());
    }
    if term.chars().count() > LONGEST_TERM {
        let detail = format!("a search is at most {LONGEST_TERM} characters long");
        return Err(ApiError::malformed(detail));
    }
    let by_id = tolerate_outage(page_of_id(&api, term).await)?;
    if let Ok(Some(page)) = &by_id {
        return Ok(Redirect::to(page).into_response());
    }

    // Keys and external ids are often UUIDs too, so an id that names nothing is looked for here.
    let [key, owner, external_id] = ["idempotency_key", "owner", "external_id"]
        .map(|name| [(name, term), ("limit", ROWS_PER_PAGE)]);
    let (keyed, owned, external) = tokio::join!(
        Rows::transactions(&api, &key),
        api.list::<Account>("/accounts", &owner),
        api.list::<Account>("/accounts", &external_id),
    );
    let keyed = match keyed {
        // The API refuses a term that is not a valid idempotency key, which only means no match.
        Err(error) if !error.errors.is_empty() => Ok(None),
        keyed => tolerate_outage(keyed.map(|rows| (!rows.page.data.is_empty()).then_some(rows)))?,
    };
    let (owned, external) = (tolerate_outage(owned)?, tolerate_outage(external)?);

    let mut found = Vec::new();
    // Customers choose keys and external ids too. Those are listed apart, so that they
    // can't be mistaken for ones that staff chose.
    if let Ok(Some(rows)) = &keyed {
        let is_staff = api.may_act_as(Role::Service);
        let (customers, ours): (Vec<_>, Vec<_>) =
            (rows.page.data.iter()).partition(|row| is_staff && is_customer(row.created_by()));
        for (title, some) in [
            ("Transactions with this idempotency key", ours),
            ("Transactions that customers gave this key", customers),
        ] {
            if !some.is_empty() {
                found.push(card(title, "", rows.table(some)));
            }
        }
    }
    let (customers, ours): (Vec<_>, Vec<_>) = (external.iter().flat_map(|page| page.data.clone()))
        .partition(|account| is_named_by_customer(&api, account));
    let owners = Vec::from_iter(owned.iter().flat_map(|page| page.data.clone()));
    for (title, filter, page, some) in [
        ("Accounts of this owner", owner[0], &owned, owners),
        (
            "Accounts with this external id",
            external_id[0],
            &external,
            ours,
        ),
        (
            "Accounts that customers gave this external id",
            external_id[0],
            &external,
            customers,
        ),
    ] {
        if !some.is_empty() {
            let has_more = page.iter().any(|page| page.next_cursor.is_some());
            let all = html! { @if has_more { a href=(with_query("/accounts", &[filter])) { "Show all" } } };
            found.push(card(title, all, accounts::table_of(&some)));
        }
    }
    let outage = [by_id.err(), keyed.err(), owned.err(), external.err()]
        .into_iter()
        .flatten()
        .next();

    let content = html! {
        (heading("Search", html! { "Exact matches for " strong { (quoted(term)) } }, html! {}))
        @if let Some(outage) = &outage {
            (notice(Tone::Warning, "Not everything could be searched", html! { (cause(outage)) }))
        } @else if found.is_empty() {
            .card { (empty("Nothing matches", "Give a whole id, idempotency key, owner or external id. Letter case counts.")) }
        }
        @for results in found { (results) }
    };
    let screen = Screen::new(Section::None, "Search", content);
    Ok(screen.searching_for(term.to_owned()).into_response())
}

async fn page_of_id(api: &Api, term: &str) -> ApiResult<Option<String>> {
    let Ok(id) = term.parse::<Uuid>() else {
        return Ok(None);
    };
    let mut lookups = Vec::new();
    for (resource, page, role) in RESOURCES {
        if api.may_act_as(role) {
            lookups.push(async move {
                let found = api.get::<IgnoredAny>(&format!("{resource}{id}")).await;
                found.map(|_| format!("{page}{id}"))
            });
        }
    }
    let mut verdict = Ok(None);
    for answer in join_all(lookups).await {
        match answer {
            Ok(page) => return Ok(Some(page)),
            Err(error) if error.is_not_found() => {}
            Err(error) => verdict = Err(error),
        }
    }
    verdict
}
