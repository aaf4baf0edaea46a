//! Money that the provider has given back to a card without Remit asking: disputes, and refunds
//! that someone made in its dashboard.

use std::ops::Range;

use chrono::{DateTime, Utc};
use remit_contracts::Currency;
use serde::{Deserialize, Serialize};

use crate::{
    Origin, Stripe, Unsettled,
    amounts::from_stripe,
    wire::{
        CommonFields, Dispute, DisputeStatus, Fields, Object, Refund, RefundStatus, created_in,
        expand, field,
    },
};

/// Each takes two more requests to read, and a page must not take long.
const PAYMENTS_PER_PAGE: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReturnKind {
    Dispute,
    Refund,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CardReturn {
    pub provider_id: String,
    pub kind: ReturnKind,
    /// In our minor units. A dispute's can be more or less than its charge.
    pub amount: i64,
    pub currency: Currency,
    /// Whether the money has come back to us: the dispute was won, or the refund failed.
    pub is_reinstated: bool,
    pub created_at: DateTime<Utc>,
}

/// One of Remit's card payments that has a [`CardReturn`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReturnedPayment {
    pub payment_id: String,
    pub origin: Origin,
}

trait MayBeReturn: Object {
    const KIND: ReturnKind;

    fn payment(&self) -> Option<&CommonFields>;

    /// `None` if it is no return.
    fn is_reinstated(&self) -> Option<bool>;
}

impl MayBeReturn for Dispute {
    const KIND: ReturnKind = ReturnKind::Dispute;

    fn payment(&self) -> Option<&CommonFields> {
        self.payment_intent.as_ref()?.expanded()
    }

    fn is_reinstated(&self) -> Option<bool> {
        match self.status {
            DisputeStatus::Inquiry => None,
            DisputeStatus::Prevented => match self.balance_transactions.len() {
                0 => None,
                moves => Some(moves > 1),
            },
            DisputeStatus::Withdrawn => Some(false),
            DisputeStatus::Won => Some(true),
        }
    }
}

impl MayBeReturn for Refund {
    const KIND: ReturnKind = ReturnKind::Refund;

    fn payment(&self) -> Option<&CommonFields> {
        self.payment_intent.as_ref()?.expanded()
    }

    fn is_reinstated(&self) -> Option<bool> {
        let has_failed = matches!(
            self.status,
            Some(RefundStatus::Failed | RefundStatus::Canceled)
        );
        self.head.origin().is_none().then_some(has_failed)
    }
}

impl Stripe {
    /// Some of the payments that got a return of this kind in a window, and the `after` that gives
    /// the next ones.
    pub async fn returned_payments(
        &self,
        kind: ReturnKind,
        created: Range<DateTime<Utc>>,
        after: Option<&str>,
    ) -> Result<(Vec<ReturnedPayment>, Option<String>), Unsettled> {
        let mut filter = created_in(created);
        filter.push(expand("data.payment_intent"));
        match kind {
            ReturnKind::Dispute => self.payments_of::<Dispute>(&filter, after).await,
            ReturnKind::Refund => self.payments_of::<Refund>(&filter, after).await,
        }
    }

    /// All of one payment's returns, oldest first.
    pub async fn returns_of(&self, payment_id: &str) -> Result<Vec<CardReturn>, Unsettled> {
        let mut returns = self.returns::<Dispute>(payment_id).await?;
        returns.extend(self.returns::<Refund>(payment_id).await?);
        returns.reverse();
        returns.sort_by_key(|it| it.created_at);
        Ok(returns)
    }

    async fn payments_of<T: MayBeReturn>(
        &self,
        filter: &Fields,
        after: Option<&str>,
    ) -> Result<(Vec<ReturnedPayment>, Option<String>), Unsettled> {
        let (objects, next) = self.http.page::<T>(filter, after).await?;
        let mut payments = Vec::new();
        for object in objects.iter().filter(|it| it.is_reinstated().is_some()) {
            payments.extend(object.payment().and_then(|payment| {
                Some(ReturnedPayment {
                    payment_id: payment.id.clone(),
                    origin: payment.origin()?,
                })
            }));
            if payments.len() == PAYMENTS_PER_PAGE {
                return Ok((payments, Some(object.head().id.clone())));
            }
        }
        Ok((payments, next))
    }

    async fn returns<T: MayBeReturn>(
        &self,
        payment_id: &str,
    ) -> Result<Vec<CardReturn>, Unsettled> {
        let filter = vec![field("payment_intent", payment_id)];
        let (mut returns, mut after) = (Vec::new(), None);
        loop {
            let (objects, next) = self.http.page::<T>(&filter, after.as_deref()).await?;
            for object in objects {
                if let Some(is_reinstated) = object.is_reinstated() {
                    let head = object.head();
                    returns
                        .push(read(head, T::KIND, is_reinstated).ok_or_else(|| head.mismatch())?);
                }
            }
            after = next;
            if after.is_none() {
                return Ok(returns);
            }
        }
    }
}

fn read(head: &CommonFields, kind: ReturnKind, is_reinstated: bool) -> Option<CardReturn> {
    let currency = head.currency.parse().ok()?;
    Some(CardReturn {
        provider_id: head.id.clone(),
        kind,
        amount: from_stripe(head.amount, currency)?,
        currency,
        is_reinstated,
        created_at: DateTime::from_timestamp(head.created, 0)?,
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_prevented_dispute_is_a_return_only_if_it_moved_money() {
        for (moves, is_reinstated) in [(0, None), (1, Some(false)), (2, Some(true))] {
            let dispute = json!({
                "id": "du_1", "amount": 100, "currency": "eur", "created": 1, "metadata": {},
                "status": "prevented", "balance_transactions": vec![json!({"id": "txn_1"}); moves],
            });
            let dispute: Dispute = serde_json::from_value(dispute).unwrap();
            assert_eq!(dispute.is_reinstated(), is_reinstated);
        }
    }
}
