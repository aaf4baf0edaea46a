//! What each action must define.

use remit_api::{Currency, NewMovement, SagaId, movement_path, request_json};
use remit_web::Role;
use serde::Serialize;
use serde_json::Value;
use uuid::Uuid;

use super::{dialog::Dialog, form_values::FormValues, review::Review};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
};

pub trait Action: Sized + Send + Sync + 'static {
    /// The least role that the API will accept.
    const ROLE: Role;
    const METHOD: &str = "POST";

    /// Reads what the form shows. `id` is the one in the path, or nil. Whether the action still
    /// applies is left to the API, since only it can tell a retry from a request that is too late.
    fn load(
        api: &Api,
        id: Uuid,
        values: &FormValues,
    ) -> impl Future<Output = ApiResult<Self>> + Send;

    /// An idempotency key in place of the form's own, for what must happen once across all forms.
    fn key(&self) -> Option<&str> {
        None
    }

    /// The currency of the amounts that the API's refusals may name.
    fn currency(&self) -> Option<Currency> {
        None
    }

    /// The saga that shows it, if exactly what the form asks for has been done already.
    fn done_on(&self, _: &FormValues) -> Option<SagaId> {
        None
    }

    fn dialog(&self) -> Dialog;

    fn request(
        &self,
        api: &Api,
        values: &FormValues,
    ) -> impl Future<Output = ApiResult<ApiRequest>> + Send;
}

/// A request that is ready for the API.
pub struct ApiRequest {
    pub path: String,
    pub body: Value,
    /// What the person must see and confirm first.
    pub review: Option<Review>,
    pub next_page: NextPage,
}

impl ApiRequest {
    /// Starts a saga, and goes to its page.
    pub fn movement<M: NewMovement>(request: &M, review: Review) -> ApiResult<Self> {
        Ok(Self {
            path: format!("/{}", movement_path(M::TYPE)),
            body: body(request)?,
            review: Some(review),
            next_page: NextPage::Under("/sagas"),
        })
    }
}

/// Where the console goes once the API has accepted the request.
pub enum NextPage {
    /// To `{path}/{id}`, where `id` is from the API's response.
    Under(&'static str),
    Page(String),
}

pub fn body(request: &impl Serialize) -> ApiResult<Value> {
    request_json(request).map_err(ApiError::malformed)
}
