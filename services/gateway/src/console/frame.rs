//! What surrounds every page: finding out who is signed in, and setting the page in the layout.

use axum::{
    Extension,
    body::to_bytes,
    extract::{Request, State},
    http::{HeaderMap, StatusCode, Uri},
    middleware::Next,
    response::{IntoResponse, Redirect, Response},
};
use remit_client::ErrorCode;
use remit_web::{Problem, Role};

use super::{
    api::{Api, Trouble, with_query},
    guard,
    session::{self, Person},
    view::{
        Screen, Section,
        layout::{self, Pace},
        trouble,
    },
};
use crate::upstreams::Upstreams;

const LONGEST_REJECTION: usize = 4096;

impl IntoResponse for Screen {
    fn into_response(self) -> Response {
        Extension(self).into_response()
    }
}

impl IntoResponse for Trouble {
    fn into_response(self) -> Response {
        (status_of(&self), Extension(self)).into_response()
    }
}

pub async fn surround(
    State(upstreams): State<Upstreams>,
    mut request: Request,
    next: Next,
) -> Response {
    let (headers, is_read) = (request.headers().clone(), request.method().is_safe());
    let here = request.uri().path_and_query().map(ToString::to_string);
    let here = here.filter(|path| path != "/").unwrap_or_default();
    let Some(person) = Person::of_request(&headers) else {
        return Redirect::to(&with_query("/sign-in", &[("next", &here)])).into_response();
    };
    let api = Api::new(upstreams, person);
    request.extensions_mut().insert(api.clone());

    let mut response = next.run(request).await;
    if let Some(screen) = response.extensions_mut().remove::<Screen>() {
        return layout::signed_in(&api, &screen).into_response();
    }
    let trouble = match response.extensions_mut().remove::<Trouble>() {
        Some(trouble) => trouble,
        None if response.status().is_client_error() => rejection(response).await,
        None => return response,
    };
    if trouble.code == ErrorCode::Unauthenticated {
        let sign_in = with_query("/sign-in", &[("ended", "true"), ("next", &here)]);
        return session::end(&headers, &sign_in);
    }
    let advice = match (trouble.is_outage(), is_read) {
        (true, true) => Some("Nothing is lost. This page comes back when the service does."),
        (true, false) => Some("Reload to send the form again. It takes effect once at most."),
        (false, _) => (trouble.is_not_found() && !api.may_act_as(Role::Service))
            .then_some("You can see your own accounts, and the transactions that you started."),
    };
    let content = trouble::in_full(&trouble, advice);
    let mut screen = Screen::new(Section::None, trouble::title(&trouble), content);
    if trouble.is_outage() && is_read {
        screen = screen.live(Pace::Steady);
    }
    (status_of(&trouble), layout::signed_in(&api, &screen)).into_response()
}

/// For a path that nothing serves. A browser gets a page, and a program the API's problem.
pub async fn not_found(
    State(upstreams): State<Upstreams>,
    headers: HeaderMap,
    uri: Uri,
) -> Response {
    let wants_a_page = guard::text(&headers, "accept").is_some_and(|it| it.contains("text/html"));
    if !wants_a_page || uri.path().starts_with("/api/") {
        return Problem::not_found("route", uri.path()).into_response();
    }
    let trouble = Trouble::not_found(format!("there is no page at {}", uri.path()));
    guard::with_headers(match Person::of_request(&headers) {
        Some(person) => {
            let content = trouble::in_full(&trouble, None);
            let screen = Screen::new(Section::None, trouble::title(&trouble), content);
            let page = layout::signed_in(&Api::new(upstreams, person), &screen);
            (status_of(&trouble), page).into_response()
        }
        None => turn_away(&trouble),
    })
}

/// For a request that is refused before we look at who sent it.
pub fn turn_away(trouble: &Trouble) -> Response {
    let page = layout::signed_out(trouble::title(trouble), trouble::in_full(trouble, None));
    (status_of(trouble), page).into_response()
}

/// An extractor says in plain text what is wrong with an address or a form.
async fn rejection(response: Response) -> Trouble {
    let status = response.status();
    let reason = to_bytes(response.into_body(), LONGEST_REJECTION).await;
    let reason = String::from_utf8_lossy(&reason.unwrap_or_default()).into_owned();
    Trouble::new(status, ErrorCode::MalformedRequest, reason)
}

fn status_of(trouble: &Trouble) -> StatusCode {
    StatusCode::from_u16(trouble.status).unwrap_or(StatusCode::BAD_GATEWAY)
}
