//! One box that finds anything. The text is tried as each thing that it could be.

mod by_id;
mod term;

use axum::{
    extract::Query,
    response::{IntoResponse, Redirect, Response},
};
use futures_util::future::try_join_all;
use maud::{Markup, html};
use remit_api::{Account, Page};
use remit_web::Role;
use serde::Deserialize;

use super::{accounts, listing::ROWS_PER_PAGE, transaction_filter::ALL_TIME, transactions::Rows};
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

/// No id, key, name or reference is longer.
const LONGEST_TERM: usize = 255;

/// A card for each kind of match.
type Cards = ApiResult<Vec<Markup>>;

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
    if term.contains('\0') {
        return Err(ApiError::invalid("q", "must not contain NUL"));
    }
    let by_id = tolerate_outage(by_id::page_of_id(&api, term).await)?;
    if let Ok(Some(page)) = &by_id {
        return Ok(Redirect::to(page).into_response());
    }

    // Keys and references are often UUIDs too, so an id that names nothing is looked for here.
    let searches: [Cards; 8] = tokio::join!(
        by_short_id(&api, term),
        by_key(&api, term),
        by_reference(&api, term),
        by_metadata(&api, term),
        by_exact_name(&api, term),
        by_name(&api, term),
        by_amount(&api, term),
        by_words(&api, term),
    )
    .into();
    let (mut found, mut outage) = (Vec::new(), by_id.err());
    for cards in searches {
        match cards {
            Ok(cards) => found.extend(cards),
            // The API refuses a text that can't be of this kind, which only means no match.
            Err(error) if !error.errors.is_empty() => {}
            Err(error) if error.is_outage() => outage = outage.or(Some(error)),
            Err(error) => return Err(error),
        }
    }

    let content = html! {
        (heading("Search", html! { "Matches for " strong { (quoted(term)) } }, html! {}))
        @if let Some(outage) = &outage {
            (notice(Tone::Warning, "Not everything could be searched", html! { (cause(outage)) }))
        } @else if found.is_empty() {
            .card { (empty("Nothing matches", "Try the start of a name, words of a description, an amount, a whole reference, or an id or its last 8 characters.")) }
        }
        @for results in found { (results) }
    };
    let screen = Screen::new(Section::None, "Search", content);
    Ok(screen.searching_for(term.to_owned()).into_response())
}

async fn transactions(api: &Api, filter: &[(&str, &str)]) -> ApiResult<Rows> {
    Rows::transactions(api, &[filter, &[("limit", ROWS_PER_PAGE)]].concat()).await
}

async fn accounts(api: &Api, filter: (&str, &str)) -> ApiResult<Page<Account>> {
    api.list("/accounts", &[filter, ("limit", ROWS_PER_PAGE)])
        .await
}

/// `rest` is the filter of the list that goes on from here. A search that has stopped early gets a
/// card even with no match, so that nobody takes it to have read everything.
fn transactions_card(title: &str, rows: &Rows, rest: &[(&str, &str)]) -> Option<Markup> {
    let has_more = rows.page.next_cursor.is_some();
    let link = html! { @if has_more { a href=(with_query("/transactions", rest)) { "Show all" } } };
    let so_far = html! { p.remark { "None among the newest. Show all to search further back." } };
    (has_more || !rows.page.data.is_empty()).then(|| card(title, link, rows.table_or(so_far)))
}

fn accounts_card(title: &str, found: &[Account], rest: Option<(&str, &str)>) -> Option<Markup> {
    let link = html! { @if let Some(rest) = rest { a href=(with_query("/accounts", &[rest])) { "Show all" } } };
    (!found.is_empty()).then(|| card(title, link, accounts::table_of(found)))
}

async fn by_short_id(api: &Api, term: &str) -> Cards {
    let Some(id) = term::short_id(term).map(String::from) else {
        return Ok(Vec::new());
    };
    let filter = [("short_id", id.as_str())];
    let (rows, found) = tokio::try_join!(transactions(api, &filter), accounts(api, filter[0]))?;
    let cards = [
        transactions_card("Transactions whose id ends so", &rows, &[]),
        accounts_card("Accounts whose id ends so", &found.data, None),
    ];
    Ok(cards.into_iter().flatten().collect())
}

/// Customers choose keys too. Theirs are listed apart, so that they can't be mistaken for staff's.
async fn by_key(api: &Api, term: &str) -> Cards {
    let rows = transactions(api, &[("idempotency_key", term)]).await?;
    let is_staff = api.may_read_as(Role::Service);
    let (customers, ours): (Vec<_>, Vec<_>) =
        (rows.page.data.iter()).partition(|row| is_staff && is_customer(row.created_by()));
    let groups = [
        ("Transactions with this idempotency key", ours),
        ("Transactions that customers gave this key", customers),
    ];
    let groups = groups.into_iter().filter(|(_, some)| !some.is_empty());
    Ok(groups
        .map(|(title, some)| card(title, "", rows.table(some)))
        .collect())
}

async fn by_reference(api: &Api, term: &str) -> Cards {
    let filter = [("reference", term)];
    let rows = transactions(api, &filter).await?;
    Ok(Vec::from_iter(transactions_card(
        "Transactions with this reference",
        &rows,
        &filter,
    )))
}

async fn by_metadata(api: &Api, term: &str) -> Cards {
    let Some((key, value)) = term.split_once('=').filter(|(_, value)| !value.is_empty()) else {
        return Ok(Vec::new());
    };
    let rows = transactions(api, &[(&format!("metadata[{key}]"), value)]).await?;
    Ok(Vec::from_iter(transactions_card(
        "Transactions with this metadata",
        &rows,
        &[("metadata", term)],
    )))
}

/// External ids that customers chose are listed apart, as their keys are.
async fn by_exact_name(api: &Api, term: &str) -> Cards {
    let [owner, external_id] = ["owner", "external_id"].map(|name| (name, term));
    let (owned, external) = tokio::try_join!(accounts(api, owner), accounts(api, external_id))?;
    let (customers, ours): (Vec<_>, Vec<_>) =
        (external.data.into_iter()).partition(|account| is_named_by_customer(api, account));
    let more_external = external.next_cursor.map(|_| external_id);
    let cards = [
        accounts_card(
            "Accounts of this owner",
            &owned.data,
            owned.next_cursor.map(|_| owner),
        ),
        accounts_card("Accounts with this external id", &ours, more_external),
        accounts_card(
            "Accounts that customers gave this external id",
            &customers,
            more_external,
        ),
    ];
    Ok(cards.into_iter().flatten().collect())
}

async fn by_name(api: &Api, term: &str) -> Cards {
    if !api.may_read_as(Role::Service) {
        return Ok(Vec::new());
    }
    let Page {
        mut data,
        next_cursor,
    } = accounts(api, ("q", term)).await?;
    data.retain(|it| it.owner != term && it.external_id.as_deref() != Some(term));
    let rest = next_cursor.map(|_| ("q", term));
    Ok(Vec::from_iter(accounts_card(
        "Accounts with a name like this",
        &data,
        rest,
    )))
}

async fn by_amount(api: &Api, term: &str) -> Cards {
    let search = async |(index, reading): (usize, term::Reading)| {
        let (amount, like) = (reading.minor_units.to_string(), reading.currency);
        let code = if reading.is_named { like.code() } else { "" };
        let filter = [
            ("amount_min", &*amount),
            ("amount_max", &amount),
            ("currency", code),
            ("from", ALL_TIME),
        ];
        let mut rows = transactions(api, &filter).await?;
        rows.page
            .data
            .retain(|row| row.currency().decimals() == like.decimals());

        let currency = rows.page.data.first().map_or(like, |row| row.currency());
        let figure = currency.major_units(reading.minor_units);
        let rest = [
            ("min", &*figure),
            ("max", &figure),
            ("currency", currency.code()),
        ];
        let is_worth_showing = index == 0 || !rows.page.data.is_empty();
        let card = transactions_card("Transactions of this amount", &rows, &rest);
        ApiResult::Ok(card.filter(|_| is_worth_showing))
    };
    let cards = try_join_all(term::amounts(term).into_iter().enumerate().map(search)).await?;
    Ok(cards.into_iter().flatten().collect())
}

async fn by_words(api: &Api, term: &str) -> Cards {
    let rows = transactions(api, &[("q", term), ("from", ALL_TIME)]).await?;
    Ok(Vec::from_iter(transactions_card(
        "Transactions with these words",
        &rows,
        &[("q", term)],
    )))
}
