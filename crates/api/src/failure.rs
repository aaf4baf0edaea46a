//! Why a saga or one of its steps failed.

use remit_contracts::{AccountId, FailureCode};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Open;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Failure {
    #[schema(value_type = FailureCode)]
    pub code: Open<FailureCode>,
    pub message: String,
    /// The account that refused, if one did.
    pub account_id: Option<AccountId>,
}

impl From<remit_contracts::Failure> for Failure {
    fn from(failure: remit_contracts::Failure) -> Self {
        Self {
            code: failure.code.into(),
            message: failure.message,
            account_id: failure.account_id,
        }
    }
}
