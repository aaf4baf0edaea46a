//! What the messages and the API both say about a transaction.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::SagaId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CaptureMode {
    #[default]
    Automatic,
    Manual,
}

/// The path at which a saga can be polled.
pub fn status_url(id: SagaId) -> String {
    format!("/api/v1/sagas/{id}")
}
