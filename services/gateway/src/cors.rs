//! Lets web apps on the listed origins call the API with a token of their own.

use std::time::Duration;

use axum::http::{HeaderName, HeaderValue, Method, header};
use remit_runtime::settings::{self, SettingError};
use remit_web::ROLE_HEADER;
use reqwest::Url;
use tower_http::cors::{AllowOrigin, CorsLayer};

const SETTING: &str = "REMIT_CORS_ORIGINS";

const REQUEST_HEADERS: [HeaderName; 7] = [
    header::ACCEPT,
    header::AUTHORIZATION,
    header::CONTENT_TYPE,
    HeaderName::from_static("idempotency-key"),
    HeaderName::from_static("prefer"),
    HeaderName::from_static("traceparent"),
    HeaderName::from_static("tracestate"),
];
const RESPONSE_HEADERS: [HeaderName; 9] = [
    header::CONTENT_DISPOSITION,
    header::LOCATION,
    header::RETRY_AFTER,
    header::WWW_AUTHENTICATE,
    HeaderName::from_static("idempotent-replayed"),
    HeaderName::from_static("remit-closing-balance"),
    HeaderName::from_static(remit_api::IS_FINAL_HEADER),
    HeaderName::from_static("remit-opening-balance"),
    ROLE_HEADER,
];

/// Cookies are never allowed, so another origin can't borrow a console session.
pub fn from_settings() -> Result<Option<CorsLayer>, SettingError> {
    let Some(list) = settings::optional::<String>(SETTING)? else {
        return Ok(None);
    };
    let origins = list.split(',').map(str::trim).filter(|it| !it.is_empty());
    let origins = origins.map(|text| {
        let rule = format!("{text:?} must be one origin, such as https://app.example.com");
        origin(text).ok_or_else(|| SettingError::invalid(SETTING, rule))
    });
    let layer = CorsLayer::new()
        .allow_origin(AllowOrigin::list(origins.collect::<Result<Vec<_>, _>>()?))
        .allow_methods([Method::GET, Method::POST, Method::PATCH, Method::DELETE])
        .allow_headers(REQUEST_HEADERS)
        .expose_headers(RESPONSE_HEADERS)
        .max_age(Duration::from_secs(600));
    Ok(Some(layer))
}

/// As a browser sends it: in lower case, with no default port and no final slash.
fn origin(text: &str) -> Option<HeaderValue> {
    let url = Url::parse(text).ok()?;
    let origin = match url.port() {
        Some(port) => format!("{}://{}:{port}", url.scheme(), url.host_str()?),
        None => format!("{}://{}", url.scheme(), url.host_str()?),
    };
    let is_bare = url.as_str().trim_end_matches('/') == origin && !origin.contains('*');
    is_bare.then(|| origin.parse().ok())?
}

#[cfg(test)]
mod tests {
    use super::origin;

    #[test]
    fn an_origin_is_spelled_as_a_browser_spells_it() {
        for (typed, sent) in [
            ("https://App.Example.com:443/", "https://app.example.com"),
            ("http://localhost:5173", "http://localhost:5173"),
            ("capacitor://localhost", "capacitor://localhost"),
        ] {
            assert_eq!(origin(typed).unwrap(), sent);
        }
        for wrong in [
            "*",
            "null",
            "example.com",
            "https://*.example.com",
            "https://a.test/app",
        ] {
            assert_eq!(origin(wrong), None, "{wrong}");
        }
    }
}
