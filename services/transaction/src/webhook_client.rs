//! Carries webhooks to their receivers: the only code here that calls an address a user chose.

use std::{net::SocketAddr, time::Duration};

use remit_contracts::retry_after;
use remit_runtime::{StartError, explain, settings};
use reqwest::{
    Response,
    dns::{Addrs, Name, Resolve, Resolving},
    header::{CONTENT_TYPE, RETRY_AFTER},
    redirect,
};
use tokio::{net::lookup_host, time::timeout};

use crate::{
    domain::webhooks::{AllowedNetworks, Answer, Refusal},
    store::webhook_deliveries::Claimed,
};

const LOOK_UP_WHEN_REGISTERING: Duration = Duration::from_secs(2);
/// An answer's body is read only so that its connection can be used again, and only if it is short.
const LONGEST_BODY_TO_DRAIN: u64 = 64 << 10;
const LONGEST_DRAIN: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub struct WebhookClient {
    http: reqwest::Client,
    allowed: AllowedNetworks,
    pub timeout: Duration,
}

impl WebhookClient {
    pub fn from_settings() -> Result<Self, StartError> {
        let allowed = settings::or("REMIT_WEBHOOK_ALLOW", AllowedNetworks::default())?;
        let timeout = settings::seconds("REMIT_WEBHOOK_TIMEOUT_SECONDS", 15)?;
        // A proxy or a redirect would lead to an address that was never checked.
        let http = reqwest::Client::builder()
            .no_proxy()
            .redirect(redirect::Policy::none())
            .dns_resolver(CheckingResolver(allowed.clone()))
            .user_agent(concat!("Remit/", env!("CARGO_PKG_VERSION")))
            .timeout(timeout)
            .build()?;
        Ok(Self {
            http,
            allowed,
            timeout,
        })
    }

    /// Refuses at registration a URL that could never be called. A name that doesn't resolve
    /// passes, as it may resolve later; what protects the network is the check of each connection.
    pub async fn check_url(&self, url: &str) -> Result<(), Refusal> {
        let url = self.allowed.admit_url(url)?;
        if let Some(name) = url.domain()
            && let Ok(Ok(mut found)) =
                timeout(LOOK_UP_WHEN_REGISTERING, lookup_host((name, 0))).await
        {
            found.try_for_each(|address| self.allowed.admit(address.ip()))?;
        }
        Ok(())
    }

    pub async fn deliver(&self, delivery: &Claimed) -> Answer {
        // Checked again: `REMIT_WEBHOOK_ALLOW` may have changed since the URL was registered, and a
        // literal address never reaches the resolver.
        let url = match self.allowed.admit_url(&delivery.url) {
            Ok(url) => url,
            Err(refusal) => return Answer::None(format!("the URL {refusal}")),
        };
        let (id, sent_at) = (delivery.id, remit_runtime::now().timestamp());
        let signature = delivery.signing_key.sign(id, sent_at, &delivery.payload);
        let request = (self.http.post(url))
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", id.to_string())
            .header("webhook-timestamp", sent_at)
            .header("webhook-signature", signature)
            .body(delivery.payload.clone());
        match request.send().await {
            Ok(response) => read(response).await,
            Err(error) if error.is_timeout() => {
                Answer::None(format!("no answer within {} s", self.timeout.as_secs()))
            }
            // A URL may hold a token, and this text is logged.
            Err(error) => Answer::None(explain(&error.without_url())),
        }
    }
}

async fn read(response: Response) -> Answer {
    let header = response.headers().get(RETRY_AFTER);
    let pause = header.and_then(|value| retry_after(value.as_bytes(), remit_runtime::now().into()));
    let answer = Answer::Http {
        status: response.status().as_u16(),
        retry_after_seconds: pause.map(|pause| pause.as_secs_f64().ceil() as u32),
    };
    if (response.content_length()).is_some_and(|length| length <= LONGEST_BODY_TO_DRAIN) {
        let _ = timeout(LONGEST_DRAIN, response.bytes()).await;
    }
    answer
}

/// The client connects to the very addresses that were checked, which prevents DNS rebinding.
struct CheckingResolver(AllowedNetworks);

impl Resolve for CheckingResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let allowed = self.0.clone();
        Box::pin(async move {
            let found: Vec<SocketAddr> = lookup_host((name.as_str(), 0)).await?.collect();
            (found.iter().try_for_each(|it| allowed.admit(it.ip())))
                .map_err(|refusal| format!("the URL {refusal}"))?;
            Ok(Box::new(found.into_iter()) as Addrs)
        })
    }
}
