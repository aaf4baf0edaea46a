//! An account's side of the transactions that touch it.

use serde::{Deserialize, Serialize};

use crate::open_enum::open_enum;
use crate::{AccountId, Client, Currency, Fields, List, SagaId, SagaType, Status, Timestamp};

open_enum! {
    /// Which way the money goes, as the account sees it.
    Direction {
        In = "in",
        Out = "out",
    }
}

/// One account's side of a transaction.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AccountActivity {
    pub transaction_id: SagaId,
    #[serde(rename = "type")]
    pub kind: SagaType,
    pub status: Status,
    pub direction: Direction,
    /// The account's share: what really moved if it has completed, and otherwise what was asked.
    pub amount: i64,
    pub currency: Currency,
    pub description: Option<String>,
    pub created_at: Timestamp,
    #[serde(flatten)]
    pub other: Fields,
}

impl Client {
    /// The transactions that pay from or to the account, whoever started them, open holds included.
    pub fn activity(&self, id: AccountId, status: Option<Status>) -> List<AccountActivity> {
        let request = self.get(&["accounts", &id.to_string(), "activity"]);
        self.list(request.query(&[("status", status)]))
    }
}
