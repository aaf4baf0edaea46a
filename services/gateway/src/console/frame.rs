//! The middleware around every page: it finds who is signed in, and puts the page in the layout.

use axum::{
    Extension,
    body::to_bytes,
    extract::{Request, State},
    http::{HeaderMap, Uri},
    middleware::Next,
    response::{IntoResponse, Redirect, Response},
};
use remit_api::ErrorCode;
use remit_web::{Problem, Role};

use super::{
    api::{Api, with_query},
    error::{ApiError, ApiResult},
    guard,
    session::{self, Session, Sessions},
    view::{
        Screen, Section, errors,
        layout::{self, RefreshInterval},
    },
};
use crate::upstreams::Upstreams;

const LONGEST_REJECTION: usize = 4096;

impl IntoResponse for Screen {
    fn into_response(self) -> Response {
        Extension(self).into_response()
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.status_code(), Extension(self)).into_response()
    }
}

pub async fn wrap_page(State(sessions): State<Sessions>, request: Request, next: Next) -> Response {
    let headers = request.headers().clone();
    let here = request.uri().path_and_query().map(ToString::to_string);
    let here = here.filter(|path| path != "/").unwrap_or_default();
    let Some(session) = session::read(&headers) else {
        return Redirect::to(&with_query("/sign-in", &[("next", &here)])).into_response();
    };
    let page = async {
        let renewed = sessions.renew_if_due(&session).await?;
        let person = renewed.as_ref().unwrap_or(&session).person.clone();
        let page = draw(Api::new(sessions.upstreams.clone(), person), request, next).await?;
        sessions.check_not_signed_out(&session)?;
        let cookies = renewed.map(|renewed| session::store(&headers, &renewed));
        ApiResult::Ok((cookies, page).into_response())
    };
    page.await.unwrap_or_else(|error| match error.is_outage() {
        true => session::cannot_renew(&sessions, &here, &error),
        false => {
            let sign_in = with_query("/sign-in", &[("ended", "true"), ("next", &here)]);
            session::end(&headers, &sign_in)
        }
    })
}

/// Fails only if the API refuses the token. Any other error is shown as a page.
async fn draw(api: Api, mut request: Request, next: Next) -> ApiResult<Response> {
    let is_read = request.method().is_safe();
    request.extensions_mut().insert(api.clone());

    let mut response = next.run(request).await;
    if let Some(screen) = response.extensions_mut().remove::<Screen>() {
        return Ok(layout::signed_in(&api, &screen).into_response());
    }
    let error = match response.extensions_mut().remove::<ApiError>() {
        Some(error) => error,
        None if response.status().is_client_error() => rejection(response).await,
        None => return Ok(response),
    };
    if error.code == ErrorCode::Unauthenticated {
        return Err(error);
    }
    let advice = match (error.is_outage(), is_read) {
        (true, true) => Some("Nothing is lost. This page comes back when the service does."),
        (true, false) => Some("Reload to send the form again. It takes effect once at most."),
        (false, _) => (error.is_not_found() && !api.may_read_as(Role::Service))
            .then_some("You can see your own accounts, and the transactions that you started."),
    };
    let content = errors::full_page(&error, advice);
    let mut screen = Screen::new(Section::None, errors::title(&error), content);
    if error.is_outage() && is_read {
        screen = screen.live(RefreshInterval::Steady);
    }
    Ok((error.status_code(), layout::signed_in(&api, &screen)).into_response())
}

/// For a path that nothing serves. A browser gets a page, and any other client gets JSON.
pub async fn not_found(
    State(upstreams): State<Upstreams>,
    headers: HeaderMap,
    uri: Uri,
) -> Response {
    let wants_a_page = guard::text(&headers, "accept").is_some_and(|it| it.contains("text/html"));
    if !wants_a_page || uri.path().starts_with("/api/") {
        return Problem::not_found("route", uri.path()).into_response();
    }
    let error = ApiError::not_found(format!("there is no page at {}", uri.path()));
    guard::with_headers(match session::read(&headers) {
        Some(Session { person, .. }) => {
            let content = errors::full_page(&error, None);
            let screen = Screen::new(Section::None, errors::title(&error), content);
            let page = layout::signed_in(&Api::new(upstreams, person), &screen);
            (error.status_code(), page).into_response()
        }
        None => errors::signed_out_page(&error),
    })
}

/// Turns an axum extractor's plain-text rejection of a URL or a form into an error to show.
async fn rejection(response: Response) -> ApiError {
    let status = response.status();
    let reason = to_bytes(response.into_body(), LONGEST_REJECTION).await;
    let reason = String::from_utf8_lossy(&reason.unwrap_or_default()).into_owned();
    ApiError::new(status, ErrorCode::MalformedRequest, reason)
}
