//! Protection against cross-site requests and injected scripts.

use axum::{
    extract::Request,
    http::{HeaderMap, HeaderName, HeaderValue, header},
    middleware::Next,
    response::Response,
};

use super::{error::ApiError, view::errors};

const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; \
    frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

const HEADERS: [(HeaderName, &str); 4] = [
    (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    // With `no-referrer`, browsers would send our own forms with `Origin: null`.
    (header::REFERRER_POLICY, "same-origin"),
    (header::CACHE_CONTROL, "no-store"),
];

pub async fn protect(request: Request, next: Next) -> Response {
    with_headers(
        if request.method().is_safe() || is_from_our_page(request.headers()) {
            next.run(request).await
        } else {
            let detail = "this form was not sent from the console's own pages, so nothing was done";
            errors::signed_out_page(&ApiError::forbidden(detail))
        },
    )
}

pub fn with_headers(mut response: Response) -> Response {
    for (name, value) in HEADERS {
        let entry = response.headers_mut().entry(name);
        entry.or_insert(HeaderValue::from_static(value));
    }
    response
}

/// `SameSite` alone would trust other ports and sibling domains. Pages can't forge these headers.
/// Browsers send `Sec-Fetch-Site` over HTTPS and loopback, and `Origin` with every POST.
fn is_from_our_page(headers: &HeaderMap) -> bool {
    if let Some(site) = text(headers, "sec-fetch-site") {
        return site == "same-origin";
    }
    let origin = text(headers, "origin").and_then(|origin| origin.split_once("://"));
    origin.is_some_and(|(_, host)| Some(host) == text(headers, "host"))
}

/// Whether another site's page led here, rather than the address bar, a terminal or our own page.
pub fn is_cross_site_navigation(headers: &HeaderMap) -> bool {
    match text(headers, "sec-fetch-site") {
        Some(site) => !matches!(site, "none" | "same-origin"),
        None => text(headers, "referer")
            .is_some_and(|page| page.split('/').nth(2) != text(headers, "host")),
    }
}

pub fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}
