//! One entry of a saga's history.

use chrono::{DateTime, Utc};
use remit_api::{InterventionKind, Note};
use remit_contracts::AccountId;
use serde::{Deserialize, Serialize};

/// Something that a person did to a saga, as it is stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Intervention {
    pub action: InterventionKind,
    #[serde(flatten)]
    pub note: Note,
    pub leg: Option<u8>,
    pub account_id: Option<AccountId>,
    pub created_at: DateTime<Utc>,
}
