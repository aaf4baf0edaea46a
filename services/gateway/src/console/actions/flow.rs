//! The course that every action takes: a form, a review if money moves, one POST to the API, and
//! then the page of what was changed.
//!
//! A form gets its idempotency key when it is drawn, and keeps it through review and errors. However
//! often it is sent, it takes effect once. Every step but the last is a GET, so that the browser's
//! Back button can return to it.

use axum::{
    Form,
    extract::{Path, Query},
    http::HeaderMap,
    response::{IntoResponse, Redirect, Response},
};
use remit_client::ErrorCode;
use serde::Deserialize;
use uuid::Uuid;

use super::{
    Action, Then,
    dialog::Dialog,
    entered::{Entered, Step},
    picker::{self, Matches},
};
use crate::console::{
    api::{Answer, Api, Trouble},
    guard,
    view::Screen,
    wording::in_major_units,
};

#[derive(Deserialize)]
pub(super) struct Identified {
    #[serde(default)]
    id: Uuid,
}

pub(super) async fn ask<A: Action>(
    api: Api,
    headers: HeaderMap,
    Path(target): Path<Identified>,
    Query(given): Query<Entered>,
) -> Answer<Screen> {
    let action = load::<A>(&api, target.id, &given).await?;
    let (dialog, given) = (action.dialog(), given.by(&api));
    // A link from elsewhere may fill a form in, but neither choose its key nor skip to its review.
    let is_under_way = given.key().is_ok() && !guard::is_led_by_another_site(&headers);
    match given.step().filter(|_| is_under_way) {
        Some(Step::Review | Step::Confirm) => {
            review(&api, &action, &dialog, &given.reviewing()).await
        }
        Some(Step::Edit) => Ok(dialog.form(&given, None, &Matches::new())),
        None => Ok(dialog.form(&given.with_new_key(), None, &Matches::new())),
    }
}

pub(super) async fn perform<A: Action>(
    api: Api,
    Path(target): Path<Identified>,
    Form(entered): Form<Entered>,
) -> Answer<Response> {
    entered.check_is_by(&api)?;
    let entered = entered.by(&api);
    let key = entered.key()?;
    let action = load::<A>(&api, target.id, &entered).await?;
    let dialog = action.dialog();
    if dialog.is_reviewed() && entered.step() != Some(Step::Confirm) {
        return Ok(review(&api, &action, &dialog, &entered)
            .await?
            .into_response());
    }

    let order = action.order(&api, &entered).await;
    let shown = order.as_ref().ok().and_then(|order| order.review.as_ref());
    let changed = shown.filter(|review| review.terms.as_deref() != entered.terms());
    // It may be the first sending of this very form that has changed things.
    if (order.is_err() || changed.is_some())
        && let Some(id) = transaction_of(&api, key).await
    {
        return Ok(dialog.already_sent(id).into_response());
    }
    if let Some(review) = changed {
        return Ok(dialog.review(&entered, review, true).into_response());
    }
    let order = match order {
        Ok(order) => order,
        Err(trouble) => return Ok(refused(&action, &dialog, &entered, trouble)?.into_response()),
    };
    let answer = api.post::<Identified>(&order.path, key, &order.body).await;
    Ok(match (answer, order.then) {
        (Ok(done), Then::Under(list)) => {
            Redirect::to(&format!("{list}/{}", done.id)).into_response()
        }
        (Ok(_), Then::Page(page)) => Redirect::to(&page).into_response(),
        (Err(trouble), _) => refused(&action, &dialog, &entered, trouble)?.into_response(),
    })
}

async fn review<A: Action>(
    api: &Api,
    action: &A,
    dialog: &Dialog,
    entered: &Entered,
) -> Answer<Screen> {
    let matches = match picker::search(api, &dialog.fields, entered).await {
        Ok(matches) => matches,
        Err(trouble) => return refused(action, dialog, entered, trouble),
    };
    if !matches.is_empty() {
        return Ok(dialog.form(entered, None, &matches));
    }
    let order = action.order(api, entered).await;
    if let Some(id) = transaction_of(api, entered.key()?).await {
        return Ok(dialog.already_sent(id));
    }
    if let Some(saga) = action.done_on(entered) {
        return Ok(dialog.already_done(saga));
    }
    match order.map(|order| order.review) {
        Ok(Some(review)) => Ok(dialog.review(entered, &review, false)),
        Ok(None) => Ok(dialog.form(entered, None, &matches)),
        Err(trouble) => refused(action, dialog, entered, trouble),
    }
}

/// The transaction that a form has started. If that can't be found out, its key still guards it.
async fn transaction_of(api: &Api, key: &str) -> Option<Uuid> {
    let query = [("idempotency_key", key), ("limit", "1")];
    let found = api.list::<Identified>("/transactions", &query).await;
    Some(found.ok()?.data.first()?.id)
}

async fn load<A: Action>(api: &Api, id: Uuid, entered: &Entered) -> Answer<A> {
    if !api.may_act_as(A::ROLE) {
        let (needed, has) = (A::ROLE.as_str(), api.person.role.as_str());
        return Err(Trouble::forbidden(format!(
            "this needs the role {needed}, and you have {has}"
        )));
    }
    A::load(api, id, entered).await
}

fn refused<A: Action>(
    action: &A,
    dialog: &Dialog,
    entered: &Entered,
    mut trouble: Trouble,
) -> Answer<Screen> {
    if trouble.code == ErrorCode::Unauthenticated {
        return Err(trouble);
    }
    let messages = trouble.errors.iter_mut().map(|error| &mut error.message);
    for text in messages.chain([&mut trouble.detail]) {
        *text = in_major_units(text, action.currency());
    }
    Ok(dialog.form(entered, Some(&trouble), &Matches::new()))
}
