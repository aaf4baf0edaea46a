//! What operators tell a saga, and the saga's record of what people did to it.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use remit_contracts::{AccountId, string_enum};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Description, Open, Text};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"reason": "The payee has made room"}))]
pub struct RetrySaga {
    pub reason: Option<Description>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"account_id": "019b3c52-7a10-7cc1-8a3e-5d2f0b6e4a11", "reason": "The payer's account is closed; held in suspense"}))]
pub struct ResolveSaga {
    /// The account to pay instead.
    pub account_id: AccountId,
    pub reason: Text<1, 500>,
    /// Needed if several legs are parked.
    pub leg: Option<u8>,
}

/// Something that a person did to a saga.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Intervention {
    #[schema(value_type = InterventionKind)]
    pub action: Open<InterventionKind>,
    #[serde(flatten)]
    pub note: Note,
    pub leg: Option<u8>,
    pub account_id: Option<AccountId>,
    pub created_at: DateTime<Utc>,
}

string_enum! {
    pub enum InterventionKind {
        Capture,
        Cancel,
        Retry,
        Resolve,
        /// An account that a parked step was waiting for was unfrozen.
        Resume,
    }
}

/// Who acted, and why.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Note {
    /// The subject of their token.
    pub by: String,
    pub reason: Option<String>,
    pub metadata: BTreeMap<String, String>,
}

/// Who dealt with something, why and when.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct SignOff {
    pub by: String,
    pub reason: Option<String>,
    pub at: DateTime<Utc>,
}
