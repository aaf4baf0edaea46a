//! The steps of every action: a form, a review if money moves, one request to the API, and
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
use remit_api::{ErrorCode, Problem, Transaction};
use remit_web::Role;
use serde::Deserialize;
use uuid::Uuid;

use super::{
    action::{Action, NextPage},
    dialog::Dialog,
    form_values::{FormValues, Step},
    picker::{self, Matches},
};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    guard,
    major_units::in_major_units,
    view::Screen,
};

/// The id in a path, or in whichever resource an action is answered with.
#[derive(Deserialize)]
pub(super) struct Identified {
    #[serde(default)]
    id: Uuid,
}

pub(super) async fn show<A: Action>(
    api: Api,
    headers: HeaderMap,
    Path(target): Path<Identified>,
    Query(given): Query<FormValues>,
) -> ApiResult<Screen> {
    let action = load::<A>(&api, target.id, &given).await?;
    let (dialog, given) = (action.dialog(), given.by(&api));
    // A link from elsewhere may fill a form in, but neither choose its key nor skip to its review.
    let is_under_way = given.key().is_ok() && !guard::is_cross_site_navigation(&headers);
    match given.step().filter(|_| is_under_way) {
        Some(Step::Review | Step::Confirm) => {
            review(&api, &action, &dialog, &given.reviewing()).await
        }
        Some(Step::Edit) => Ok(dialog.form(&given, None, &Matches::new())),
        None => Ok(dialog.form(&given.with_new_key(), None, &Matches::new())),
    }
}

pub(super) async fn submit<A: Action>(
    api: Api,
    Path(target): Path<Identified>,
    Form(values): Form<FormValues>,
) -> ApiResult<Response> {
    values.check_is_by(&api)?;
    let values = values.by(&api);
    let own_key = values.key()?;
    let action = load::<A>(&api, target.id, &values).await?;
    let key = action.key().unwrap_or(own_key);
    let dialog = action.dialog();
    if dialog.is_reviewed() && values.step() != Some(Step::Confirm) {
        return Ok(review(&api, &action, &dialog, &values)
            .await?
            .into_response());
    }

    let request = action.request(&api, &values).await;
    let shown = request
        .as_ref()
        .ok()
        .and_then(|request| request.review.as_ref());
    let changed = shown.filter(|review| review.terms.as_deref() != values.terms());
    // If this form was sent before, its own earlier request may be the cause of the error or change.
    if (request.is_err() || changed.is_some())
        && let Some(screen) = earlier_outcome(&api, &action, &dialog, &values).await?
    {
        return Ok(screen.into_response());
    }
    if let Some(review) = changed {
        return Ok(dialog.review(&values, review, true).into_response());
    }
    let request = match request {
        Ok(request) => request,
        Err(error) => return Ok(refused(&action, &dialog, &values, error)?.into_response()),
    };
    let answer = api
        .write::<Identified>(A::METHOD, &request.path, key, &request.body)
        .await;
    Ok(match (answer, request.next_page) {
        (Ok(done), NextPage::Under(list)) => {
            Redirect::to(&format!("{list}/{}", done.id)).into_response()
        }
        (Ok(_), NextPage::Page(page)) => Redirect::to(&page).into_response(),
        (Err(error), _) => refused(&action, &dialog, &values, error)?.into_response(),
    })
}

async fn review<A: Action>(
    api: &Api,
    action: &A,
    dialog: &Dialog,
    values: &FormValues,
) -> ApiResult<Screen> {
    let matches = match picker::search(api, &dialog.account_fields(), values).await {
        Ok(matches) => matches,
        Err(error) => return refused(action, dialog, values, error),
    };
    if !matches.is_empty() {
        return Ok(dialog.form(values, None, &matches));
    }
    let request = action.request(api, values).await;
    if let Some(screen) = earlier_outcome(api, action, dialog, values).await? {
        return Ok(screen);
    }
    match request.map(|request| request.review) {
        Ok(Some(review)) => Ok(dialog.review(values, &review, false)),
        Ok(None) => Ok(dialog.form(values, None, &matches)),
        Err(error) => refused(action, dialog, values, error),
    }
}

/// Says so, if what the form asks for has happened already.
async fn earlier_outcome<A: Action>(
    api: &Api,
    action: &A,
    dialog: &Dialog,
    values: &FormValues,
) -> ApiResult<Option<Screen>> {
    if let Some(saga) = action.done_on(values) {
        return Ok(Some(dialog.already_done(saga)));
    }
    let started = transaction_of(api, action.key().unwrap_or(values.key()?)).await;
    Ok(started.map(|id| dialog.already_sent(id)))
}

/// The transaction that a form has started. If the lookup fails, the idempotency key still
/// prevents a second one.
async fn transaction_of(api: &Api, key: &str) -> Option<Uuid> {
    let query = [("idempotency_key", key), ("limit", "1")];
    let found = api.list::<Transaction>("/transactions", &query).await;
    Some(found.ok()?.data.first()?.id.0)
}

async fn load<A: Action>(api: &Api, id: Uuid, values: &FormValues) -> ApiResult<A> {
    check_role(api, A::ROLE)?;
    A::load(api, id, values).await
}

pub(super) fn check_role(api: &Api, role: Role) -> ApiResult<()> {
    if !api.may_act_as(role) {
        let (needed, has) = (role.as_str(), api.person.role.as_str());
        return Err(ApiError::forbidden(match api.person.role {
            Role::Viewer => "the role viewer can't change anything".to_owned(),
            _ => format!("this needs the role {needed}, and you have {has}"),
        }));
    }
    Ok(())
}

fn refused<A: Action>(
    action: &A,
    dialog: &Dialog,
    values: &FormValues,
    mut error: ApiError,
) -> ApiResult<Screen> {
    if error.code == ErrorCode::Unauthenticated {
        return Err(error);
    }
    let Problem { errors, detail, .. } = &mut *error;
    let messages = errors.iter_mut().map(|error| &mut error.message);
    for text in messages.chain([detail]) {
        *text = in_major_units(text, action.currency());
    }
    Ok(dialog.form(values, Some(&error), &Matches::new()))
}
