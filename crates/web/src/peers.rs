//! Look-ups between services, under `/internal` and a secret of their own.
//!
//! Money never moves this way, and no look-up is made inside a database transaction.

use std::{sync::Arc, time::Duration};

use axum::http::{HeaderMap, StatusCode};
use remit_contracts::{SagaId, SagaSnapshot, Service};
use remit_runtime::{
    CLIENT_IDLE_TIMEOUT, StartError, explain,
    settings::{self, SettingError},
};
use reqwest::Url;
use serde::{Serialize, de::DeserializeOwned};
use sha2::{Digest, Sha256};

use crate::{
    Problem,
    internal::{self, Call, Lookup},
    tokens::bearer,
};

const TIMEOUT: Duration = Duration::from_secs(5);
/// How long a read waits for details that it can do without.
const DETAILS_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
#[error("the {service} service can't be reached")]
pub struct PeerError {
    service: Service,
    #[source]
    cause: reqwest::Error,
}

/// A failed look-up is reported as "unavailable", never as "not found" or "not allowed".
impl From<PeerError> for Problem {
    fn from(error: PeerError) -> Self {
        tracing::warn!(error = explain(&error), "a look-up failed");
        Self::unavailable(&error.to_string())
    }
}

#[derive(Clone)]
pub struct Peers {
    http: reqwest::Client,
    secret: InternalSecret,
    account: Url,
    transaction: Url,
    orchestrator: Url,
}

impl Peers {
    pub fn from_settings() -> Result<Self, StartError> {
        let url = |name: &str, port: u16| -> Result<Url, StartError> {
            Ok(settings::or(
                name,
                format!("http://127.0.0.1:{port}").parse()?,
            )?)
        };
        Ok(Self {
            http: reqwest::Client::builder()
                .no_proxy()
                .timeout(TIMEOUT)
                .pool_idle_timeout(CLIENT_IDLE_TIMEOUT)
                .build()?,
            secret: InternalSecret::from_settings()?,
            account: url("REMIT_ACCOUNT_URL", 8081)?,
            transaction: url("REMIT_TRANSACTION_URL", 8082)?,
            orchestrator: url("REMIT_ORCHESTRATOR_URL", 8083)?,
        })
    }

    pub async fn call<In: Serialize, Out: DeserializeOwned>(
        &self,
        call: Call<In, Out>,
        body: &In,
    ) -> Result<Out, PeerError> {
        self.post(call.service, call.path, body).await
    }

    /// `None` if the other service is of a release that lacks this call.
    pub async fn call_if_known<In: Serialize, Out: DeserializeOwned>(
        &self,
        call: Call<In, Out>,
        body: &In,
    ) -> Result<Option<Out>, PeerError> {
        match self.call(call, body).await {
            Err(error) if error.cause.status() == Some(StatusCode::NOT_FOUND) => Ok(None),
            answer => answer.map(Some),
        }
    }

    /// Those of `ids` that the other service knows, in any order.
    pub async fn look_up<T: DeserializeOwned>(
        &self,
        call: Call<Lookup, Vec<T>>,
        ids: Vec<SagaId>,
    ) -> Result<Vec<T>, PeerError> {
        self.call(call, &Lookup { ids }).await
    }

    /// For optional details of a response: empty if the other service fails or is slow.
    pub async fn try_look_up<T: DeserializeOwned>(
        &self,
        call: Call<Lookup, Vec<T>>,
        ids: Vec<SagaId>,
    ) -> Vec<T> {
        if ids.is_empty() {
            return Vec::new();
        }
        let answer = tokio::time::timeout(DETAILS_TIMEOUT, self.look_up(call, ids)).await;
        answer.ok().and_then(Result::ok).unwrap_or_default()
    }

    async fn post<T: DeserializeOwned>(
        &self,
        service: Service,
        path: &str,
        body: &impl Serialize,
    ) -> Result<T, PeerError> {
        let base = match service {
            Service::Account => &self.account,
            Service::Transaction => &self.transaction,
            Service::Orchestrator => &self.orchestrator,
        };
        let url = format!("{}/internal/{path}", base.as_str().trim_end_matches('/'));
        let send = || {
            let request = self.http.post(&url).bearer_auth(self.secret.current());
            request.json(body).send()
        };
        let answer = async {
            let response = match send().await {
                // A replica that stops closes its connections. Another may stand behind the name.
                Err(error) if !error.is_timeout() => send().await,
                first => first,
            };
            response?.error_for_status()?.json().await
        };
        answer.await.map_err(|cause| PeerError { service, cause })
    }

    #[deprecated(note = "use `call`")]
    pub async fn ask<T: DeserializeOwned>(
        &self,
        service: Service,
        path: &str,
        body: &impl Serialize,
    ) -> Result<T, PeerError> {
        self.post(service, path, body).await
    }

    #[deprecated(note = "use `look_up` with `internal::TRANSACTIONS`")]
    #[expect(deprecated)]
    pub async fn transactions(
        &self,
        ids: Vec<SagaId>,
    ) -> Result<Vec<remit_contracts::Transaction>, PeerError> {
        let call = internal::TRANSACTIONS;
        self.post(call.service, call.path, &Lookup { ids }).await
    }

    #[deprecated(note = "use `look_up` with `internal::SNAPSHOTS`")]
    pub async fn standings(&self, ids: Vec<SagaId>) -> Result<Vec<SagaSnapshot>, PeerError> {
        self.look_up(internal::SNAPSHOTS, ids).await
    }
}

/// The current secret, then the previous one during a rotation.
#[derive(Clone)]
pub(crate) struct InternalSecret(Arc<[String]>);

impl InternalSecret {
    pub fn from_settings() -> Result<Self, SettingError> {
        const NAME: &str = "REMIT_INTERNAL_SECRET";
        match settings::secrets(NAME)? {
            secrets if secrets.is_empty() => Err(SettingError::missing(NAME)),
            secrets => Ok(Self(secrets.into())),
        }
    }

    fn current(&self) -> &str {
        &self.0[0]
    }

    /// Compares digests, so that the time taken says nothing about the secret.
    pub fn admits(&self, headers: &HeaderMap) -> bool {
        let offered = Sha256::digest(bearer(headers).unwrap_or_default());
        self.0
            .iter()
            .any(|secret| Sha256::digest(secret) == offered)
    }
}
