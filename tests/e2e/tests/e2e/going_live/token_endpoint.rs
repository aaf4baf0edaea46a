//! Where a service gets its OAUTHBEARER token for Kafka, by the client credentials grant.

use axum::{
    Json, Router,
    http::{HeaderMap, StatusCode},
    routing::post,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::json;
use tokio::net::TcpListener;

use crate::identity_provider::{now, unsigned};

const LIFETIME_SECONDS: u64 = 3600;

/// Returns its URL. The tokens are unsigned, which is what a broker checks unless told otherwise.
pub async fn serve(client_id: &str, secret: &str, principal: &'static str) -> String {
    let expected = format!(
        "Basic {}",
        BASE64_STANDARD.encode(format!("{client_id}:{secret}"))
    );
    let issue = async move |headers: HeaderMap, form: String| {
        if headers["authorization"] != expected || !form.contains("grant_type=client_credentials") {
            return Err(StatusCode::UNAUTHORIZED);
        }
        let claims = json!({"sub": principal, "iat": now(), "exp": now() + LIFETIME_SECONDS});
        let token = unsigned(&json!({"alg": "none"}), &claims) + ".";
        Ok(Json(json!({"access_token": token, "token_type": "Bearer"})))
    };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/token", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, Router::new().route("/token", post(issue))).into_future());
    url
}
