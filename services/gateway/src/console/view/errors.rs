//! How an error is shown: as a whole page, or in place of one part of a page.

use axum::response::{IntoResponse, Response};
use maud::{Markup, html};
use remit_api::ErrorCode;

use super::{Icon, format::sentence, layout, link_button};
use crate::console::error::{ApiError, ApiResult};

pub fn title(error: &ApiError) -> &'static str {
    match error.code.known() {
        _ if error.is_outage() => "Not available right now",
        Some(ErrorCode::NotFound) => "Not found",
        Some(ErrorCode::Forbidden) => "Not allowed",
        _ => "That didn't work",
    }
}

/// The error's detail, without the advice for API clients that a 503 has after a semicolon.
pub fn cause(error: &ApiError) -> String {
    match error.detail.split_once(';') {
        Some((cause, _)) if error.is_outage() => sentence(cause),
        _ => sentence(&error.detail),
    }
}

pub fn full_page(error: &ApiError, advice: Option<&str>) -> Markup {
    html! {
        .dead-end {
            (Icon::Alert)
            h1 { (title(error)) }
            p { (cause(error)) }
            @if let Some(advice) = advice { p { (advice) } }
            (link_button("Go to the overview", "/"))
        }
    }
}

/// For a request that is refused when nobody is known to be signed in.
pub fn signed_out_page(error: &ApiError) -> Response {
    let page = layout::signed_out(title(error), full_page(error, None));
    (error.status_code(), page).into_response()
}

/// Draws one part of a page, or its error in its place, so that the rest of the page still shows.
pub fn show_or_error<T>(answer: &ApiResult<T>, show: impl FnOnce(&T) -> Markup) -> Markup {
    match answer {
        Ok(value) => show(value),
        Err(error) => html! {
            .empty.excuse { strong { (Icon::Alert) (title(error)) } p { (cause(error)) } }
        },
    }
}

/// Puts an outage in the inner result, so that the page can be drawn around it. Any other error,
/// such as an expired token, goes in the outer result and fails the whole page.
pub fn tolerate_outage<T>(answer: ApiResult<T>) -> ApiResult<ApiResult<T>> {
    match answer {
        Err(error) if !error.is_outage() => Err(error),
        answer => Ok(answer),
    }
}
