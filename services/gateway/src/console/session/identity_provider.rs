//! The console as a client of an OpenID Connect provider: authorization code with PKCE.

use std::time::{Duration, Instant};

use axum::http::{self, StatusCode};
use futures_util::future::BoxFuture;
use openidconnect::{
    AdditionalProviderMetadata, AsyncHttpClient, AuthorizationCode, ClientId, ClientSecret,
    CsrfToken, EndpointMaybeSet, EndpointNotSet, EndpointSet, HttpRequest, HttpResponse, IssuerUrl,
    Nonce, OAuth2TokenResponse, PkceCodeChallenge, PkceCodeVerifier, ProviderMetadata, RedirectUrl,
    RefreshToken, RequestTokenError, Scope, StandardErrorResponse, TokenResponse, core::*,
    url::Url,
};
use parking_lot::Mutex;
use remit_api::ErrorCode;
use remit_runtime::{
    StartError, explain,
    settings::{self, SettingError},
};
use serde::{Deserialize, Serialize};

use crate::console::error::{ApiError, ApiResult};

const TIMEOUT: Duration = Duration::from_secs(5);
/// The provider's endpoints and keys are kept for this long.
const DISCOVER_EVERY: Duration = Duration::from_secs(60);
const DEFAULT_SCOPES: &str = "openid profile offline_access";

pub struct IdentityProvider {
    issuer: IssuerUrl,
    client_id: ClientId,
    client_secret: Option<ClientSecret>,
    scopes: Vec<Scope>,
    parameters: Vec<(String, String)>,
    http: Http,
    discovered: Mutex<Option<(Instant, Metadata)>>,
}

/// What the browser keeps while it is at the provider. It ties the answer to that browser.
#[derive(Serialize, Deserialize)]
pub struct Attempt {
    pub state: String,
    nonce: Nonce,
    verifier: PkceCodeVerifier,
    redirect_url: RedirectUrl,
}

pub struct Tokens {
    pub access_token: String,
    pub refresh_token: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Revocation {
    revocation_endpoint: Option<Url>,
}

impl AdditionalProviderMetadata for Revocation {}

type Metadata = ProviderMetadata<
    Revocation,
    CoreAuthDisplay,
    CoreClientAuthMethod,
    CoreClaimName,
    CoreClaimType,
    CoreGrantType,
    CoreJweContentEncryptionAlgorithm,
    CoreJweKeyManagementAlgorithm,
    CoreJsonWebKey,
    CoreResponseMode,
    CoreResponseType,
    CoreSubjectIdentifierType,
>;
type Client = CoreClient<
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;

impl IdentityProvider {
    pub fn from_settings() -> Result<Option<Self>, StartError> {
        const ISSUER: &str = "REMIT_OIDC_ISSUER";
        let client_id = settings::optional("REMIT_OIDC_CLIENT_ID")?.map(ClientId::new);
        let (issuer, client_id) = match (settings::optional(ISSUER)?, client_id) {
            (None, None) => return Ok(None),
            (Some(issuer), Some(client_id)) => (issuer, client_id),
            (None, Some(_)) => return Err(SettingError::missing(ISSUER).into()),
            (Some(_), None) => return Err(SettingError::missing("REMIT_OIDC_CLIENT_ID").into()),
        };
        let scopes = settings::or("REMIT_OIDC_SCOPES", DEFAULT_SCOPES.to_owned())?;
        let parameters = settings::or("REMIT_OIDC_PARAMETERS", String::new())?;
        // A redirect could take the client's secret elsewhere.
        let http = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none());
        Ok(Some(Self {
            issuer: IssuerUrl::new(issuer).map_err(|cause| SettingError::invalid(ISSUER, cause))?,
            client_id,
            client_secret: settings::optional("REMIT_OIDC_CLIENT_SECRET")?.map(ClientSecret::new),
            // The library always asks for `openid`.
            scopes: (scopes.split_whitespace().filter(|scope| *scope != "openid"))
                .map(|scope| Scope::new(scope.to_owned()))
                .collect(),
            parameters: form_urlencoded::parse(parameters.as_bytes())
                .into_owned()
                .collect(),
            http: Http(http.timeout(TIMEOUT).build()?),
            discovered: Mutex::default(),
        }))
    }

    /// The provider's sign-in page, which leads back to `redirect_url`.
    pub async fn authorize(&self, redirect_url: String) -> ApiResult<(Url, Attempt)> {
        let redirect_url = RedirectUrl::new(redirect_url).map_err(ApiError::malformed)?;
        let client = self.client().await?.set_redirect_uri(redirect_url.clone());
        let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
        let flow = CoreAuthenticationFlow::AuthorizationCode;
        let mut request = (client.authorize_url(flow, CsrfToken::new_random, Nonce::new_random))
            .add_scopes(self.scopes.clone())
            .set_pkce_challenge(challenge);
        for (name, value) in &self.parameters {
            request = request.add_extra_param(name, value);
        }
        let (url, state, nonce) = request.url();
        let attempt = Attempt {
            state: state.into_secret(),
            nonce,
            verifier,
            redirect_url,
        };
        Ok((url, attempt))
    }

    pub async fn redeem(&self, code: String, attempt: Attempt) -> ApiResult<Tokens> {
        let client = self.client().await?.set_redirect_uri(attempt.redirect_url);
        let request = client.exchange_code(AuthorizationCode::new(code));
        let request = request
            .map_err(unusable)?
            .set_pkce_verifier(attempt.verifier);
        let response = request
            .request_async(&self.http)
            .await
            .map_err(token_error)?;

        let id_token = response.id_token();
        let id_token = id_token.ok_or_else(|| refused("the identity provider sent no ID token"))?;
        // Some providers list the API beside the client.
        let verifier = (client.id_token_verifier()).set_other_audience_verifier_fn(|_| true);
        (id_token.claims(&verifier, &attempt.nonce))
            .map_err(|error| refused(format!("the ID token is not valid: {}", explain(&error))))?;
        Ok(tokens_of(&response))
    }

    /// Entra ID needs the scopes again. A provider that granted only some of them refuses that.
    pub async fn refresh(&self, refresh_token: &str) -> ApiResult<Tokens> {
        let (client, token) = (
            self.client().await?,
            RefreshToken::new(refresh_token.into()),
        );
        let request = || client.exchange_refresh_token(&token).map_err(unusable);
        let with_scopes =
            (request()?.add_scope(Scope::new("openid".to_owned()))).add_scopes(self.scopes.clone());
        let response = match with_scopes.request_async(&self.http).await {
            Err(RequestTokenError::ServerResponse(refusal))
                if *refusal.error() == CoreErrorResponseType::InvalidScope =>
            {
                request()?.request_async(&self.http).await
            }
            outcome => outcome,
        };
        Ok(tokens_of(&response.map_err(token_error)?))
    }

    /// RFC 7009, where the provider offers it.
    pub async fn revoke(&self, refresh_token: &str) -> ApiResult<()> {
        let metadata = self.metadata().await?;
        let Some(endpoint) = metadata.additional_metadata().revocation_endpoint.clone() else {
            return Ok(());
        };
        let (id, mut request) = (self.client_id.as_str(), self.http.0.post(endpoint));
        let mut form = vec![
            ("token", refresh_token),
            ("token_type_hint", "refresh_token"),
        ];
        let encode =
            |text: &str| String::from_iter(form_urlencoded::byte_serialize(text.as_bytes()));
        match &self.client_secret {
            Some(secret) => request = request.basic_auth(encode(id), Some(encode(secret.secret()))),
            None => form.push(("client_id", id)),
        }
        let response = request.form(&form).send().await.map_err(unusable)?;
        response.error_for_status().map(drop).map_err(unusable)
    }

    async fn client(&self) -> ApiResult<Client> {
        let (id, secret) = (self.client_id.clone(), self.client_secret.clone());
        Ok(CoreClient::from_provider_metadata(
            self.metadata().await?,
            id,
            secret,
        ))
    }

    async fn metadata(&self) -> ApiResult<Metadata> {
        let known = self.discovered.lock().clone();
        if let Some((_, metadata)) = known.filter(|(at, _)| at.elapsed() < DISCOVER_EVERY) {
            return Ok(metadata);
        }
        let discovery = Metadata::discover_async(self.issuer.clone(), &self.http);
        let metadata = discovery.await.map_err(unusable)?;
        *self.discovered.lock() = Some((Instant::now(), metadata.clone()));
        Ok(metadata)
    }
}

fn tokens_of(response: &CoreTokenResponse) -> Tokens {
    Tokens {
        access_token: response.access_token().secret().clone(),
        refresh_token: response.refresh_token().map(|it| it.secret().clone()),
    }
}

type TokenError = RequestTokenError<reqwest::Error, StandardErrorResponse<CoreErrorResponseType>>;

/// Only `invalid_grant` is about the person. Anything else can pass, so it ends no session.
fn token_error(error: TokenError) -> ApiError {
    match error {
        RequestTokenError::ServerResponse(response)
            if *response.error() == CoreErrorResponseType::InvalidGrant =>
        {
            refused(format!("the identity provider answered {response}"))
        }
        // The cause could quote the answer, and so a token.
        RequestTokenError::Parse(..) => outage("its answer can't be read"),
        other => unusable(other),
    }
}

pub fn refused(detail: impl Into<String>) -> ApiError {
    ApiError::new(StatusCode::UNAUTHORIZED, ErrorCode::Unauthenticated, detail)
}

fn unusable(error: impl std::error::Error) -> ApiError {
    outage(&explain(&error))
}

pub fn outage(cause: &str) -> ApiError {
    tracing::warn!(error = cause, "can't use the identity provider");
    let detail = format!("the identity provider can't be used: {cause}");
    ApiError::new(
        StatusCode::SERVICE_UNAVAILABLE,
        ErrorCode::Unavailable,
        detail,
    )
}

/// The library's own adapter is for an older reqwest.
struct Http(reqwest::Client);

impl<'c> AsyncHttpClient<'c> for Http {
    type Error = reqwest::Error;
    type Future = BoxFuture<'c, reqwest::Result<HttpResponse>>;

    fn call(&'c self, request: HttpRequest) -> Self::Future {
        Box::pin(async move {
            let received = self.0.execute(request.try_into()?).await?;
            let mut response = http::Response::new(Vec::new());
            *response.status_mut() = received.status();
            *response.headers_mut() = received.headers().clone();
            *response.body_mut() = received.bytes().await?.into();
            Ok(response)
        })
    }
}
