//! Reading what the provider holds: for reconciliation, and to find what an earlier try made.

use std::ops::Range;

use chrono::{DateTime, Utc};
use remit_contracts::Currency;
use serde::{Deserialize, Serialize};

use crate::{
    Call, Operation, Stripe, Unsettled,
    amounts::from_stripe,
    wire::{
        CommonFields, Fields, Intent, IntentStatus, Object, Origin, Refund, RefundStatus, Transfer,
        created_in,
    },
};

/// A PaymentIntent, refund or transfer as it is now. Amounts are in our minor units.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    pub provider_id: String,
    pub kind: Kind,
    pub state: State,
    pub currency: Currency,
    /// What was asked for.
    pub amount: i64,
    /// What was captured, refunded, or transferred and not reversed. Zero unless `Succeeded`.
    pub moved: i64,
    pub created_at: DateTime<Utc>,
    /// `None` if Remit did not make it.
    pub origin: Option<Origin>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Payment,
    Refund,
    Transfer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// A payment that holds nothing: unconfirmed, declined, or waiting for the card's holder.
    Unauthorized,
    /// A payment that is held on the card.
    Authorized,
    Pending,
    Succeeded,
    /// A canceled or expired payment.
    Canceled,
    /// A failed or canceled refund.
    Failed,
    /// A transfer that was taken back in full.
    Reversed,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Page {
    pub records: Vec<Record>,
    /// Ids of objects whose currency or amount Remit cannot express, and so cannot have made.
    pub foreign: Vec<String>,
    /// Pass this as `after` to get the next page.
    pub next: Option<String>,
}

impl Kind {
    /// The kind of object that an operation's `provider_id` names.
    pub fn of(operation: &Operation) -> Self {
        match operation {
            Operation::Prepare { .. }
            | Operation::Authorize { .. }
            | Operation::Capture { .. }
            | Operation::Cancel { .. } => Self::Payment,
            Operation::Refund { .. } => Self::Refund,
            Operation::Transfer { .. } => Self::Transfer,
        }
    }
}

impl Stripe {
    /// What the provider holds now under the `provider_id` that an operation gave.
    pub async fn look_up(
        &self,
        operation: &Operation,
        provider_id: &str,
    ) -> Result<Option<Record>, Unsettled> {
        match Kind::of(operation) {
            Kind::Payment => self.record(provider_id, payment_record).await,
            Kind::Refund => self.record(provider_id, refund_record).await,
            Kind::Transfer => self.record(provider_id, transfer_record).await,
        }
    }

    /// Up to 100 of the objects created in a window, newest first.
    ///
    /// Stripe keeps whole seconds, so both ends are rounded down. Adjacent windows neither overlap
    /// nor leave a gap.
    pub async fn list(
        &self,
        kind: Kind,
        created: Range<DateTime<Utc>>,
        after: Option<&str>,
    ) -> Result<Page, Unsettled> {
        let filter = created_in(created);
        match kind {
            Kind::Payment => self.records(&filter, after, payment_record).await,
            Kind::Refund => self.records(&filter, after, refund_record).await,
            Kind::Transfer => self.records(&filter, after, transfer_record).await,
        }
    }

    /// The objects that a call has made, among the first pages of a list.
    pub(crate) async fn search<T: Object>(
        &self,
        call: &Call,
        filter: &Fields,
        max_pages: usize,
    ) -> Result<Vec<T>, Unsettled> {
        let mut found = Vec::new();
        let mut after = None;
        for _ in 0..max_pages {
            let (objects, next) = self.http.page::<T>(filter, after.as_deref()).await?;
            found.extend(objects.into_iter().filter(|it| it.head().was_made_by(call)));
            after = next;
            if after.is_none() || !found.is_empty() {
                break;
            }
        }
        Ok(found)
    }

    async fn record<T: Object>(
        &self,
        id: &str,
        read: fn(&T) -> Option<Record>,
    ) -> Result<Option<Record>, Unsettled> {
        let object = self.http.find::<T>(id).await?;
        (object.map(|object| read(&object).ok_or_else(|| object.head().mismatch()))).transpose()
    }

    async fn records<T: Object>(
        &self,
        filter: &Fields,
        after: Option<&str>,
        read: fn(&T) -> Option<Record>,
    ) -> Result<Page, Unsettled> {
        let (objects, next) = self.http.page::<T>(filter, after).await?;
        let mut page = Page {
            next,
            ..Page::default()
        };
        for object in objects {
            match read(&object) {
                Some(record) => page.records.push(record),
                None => page.foreign.push(object.head().id.clone()),
            }
        }
        Ok(page)
    }
}

fn payment_record(intent: &Intent) -> Option<Record> {
    let state = match intent.status {
        IntentStatus::RequiresPaymentMethod
        | IntentStatus::RequiresConfirmation
        | IntentStatus::RequiresAction => State::Unauthorized,
        IntentStatus::Processing | IntentStatus::Unknown => State::Pending,
        IntentStatus::RequiresCapture => State::Authorized,
        IntentStatus::Succeeded => State::Succeeded,
        IntentStatus::Canceled => State::Canceled,
    };
    let captured = intent.amount_received.unwrap_or(intent.head.amount);
    to_record(&intent.head, Kind::Payment, state, captured)
}

fn refund_record(refund: &Refund) -> Option<Record> {
    let state = match refund.status {
        Some(RefundStatus::Succeeded) => State::Succeeded,
        Some(RefundStatus::Failed | RefundStatus::Canceled) => State::Failed,
        Some(RefundStatus::Open) | None => State::Pending,
    };
    to_record(&refund.head, Kind::Refund, state, refund.head.amount)
}

fn transfer_record(transfer: &Transfer) -> Option<Record> {
    let kept = transfer.head.amount.checked_sub(transfer.amount_reversed)?;
    let state = if kept > 0 {
        State::Succeeded
    } else {
        State::Reversed
    };
    to_record(&transfer.head, Kind::Transfer, state, kept)
}

fn to_record(
    head: &CommonFields,
    kind: Kind,
    state: State,
    moved_if_succeeded: i64,
) -> Option<Record> {
    let currency = head.currency.parse().ok()?;
    let moved = match state {
        State::Succeeded => from_stripe(moved_if_succeeded, currency)?,
        _ => 0,
    };
    Some(Record {
        provider_id: head.id.clone(),
        kind,
        state,
        currency,
        amount: from_stripe(head.amount, currency)?,
        moved,
        created_at: DateTime::from_timestamp(head.created, 0)?,
        origin: head.origin(),
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_reversal_lessens_what_a_transfer_moved() {
        for (reversed, state, moved) in [
            (0, State::Succeeded, 5),
            (200, State::Succeeded, 3),
            (500, State::Reversed, 0),
        ] {
            let transfer = json!({
                "id": "tr_1", "amount": 500, "amount_reversed": reversed, "currency": "isk",
                "created": 0, "metadata": {},
            });
            let record = transfer_record(&serde_json::from_value(transfer).unwrap()).unwrap();
            assert_eq!(
                (record.state, record.amount, record.moved),
                (state, 5, moved)
            );
        }
    }
}
