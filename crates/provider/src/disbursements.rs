//! Paying money out: refunds and transfers.
//!
//! Here a second request would pay a second time. So a call keeps one idempotency key for ever,
//! and, since Stripe forgets keys, every retry first lists what earlier tries have made.

use crate::{
    Call, Outcome, Stripe, Tries, Unsettled, reasons,
    wire::{ApiError, Fields, Intent, Object, Refund, RefundStatus, Transfer, field, metadata_of},
};

impl Stripe {
    pub(crate) async fn refund(
        &self,
        call: &Call,
        payment_id: &str,
        units: i64,
        history: Tries,
    ) -> Result<Outcome, Unsettled> {
        let group = field("payment_intent", payment_id);
        let form = vec![field("amount", units), group.clone()];
        let refund: Refund = match self.create_once(call, vec![group], form, history).await? {
            Ok(refund) => refund,
            Err(error) => return Ok(Outcome::refused(reasons::for_error("refund", &error))),
        };
        refund.head.ensure_amount(call, units)?;
        match refund.status {
            Some(RefundStatus::Succeeded) => Ok(Outcome::done(refund.head.id)),
            Some(RefundStatus::Failed | RefundStatus::Canceled) => Ok(Outcome::refused(
                reasons::for_failed_refund(refund.failure_reason.as_deref()),
            )),
            Some(RefundStatus::Open) | None => Err(refund.head.pending()),
        }
    }

    pub(crate) async fn transfer(
        &self,
        call: &Call,
        connected_account: &str,
        units: i64,
        history: Tries,
    ) -> Result<Outcome, Unsettled> {
        let destination = field("destination", connected_account);
        let mut form = vec![
            field("amount", units),
            field("currency", call.stripe_currency()),
            destination.clone(),
        ];
        let filter = match &call.terms.source_payment_id {
            None => {
                let group = field("transfer_group", call.saga_id);
                form.push(group.clone());
                vec![group]
            }
            // Stripe puts such a transfer in its charge's group, so we can't choose one.
            Some(payment_id) => {
                let intent = self.http.find::<Intent>(payment_id).await?;
                let Some(charge) = intent.as_ref().and_then(Intent::charge) else {
                    return Ok(Outcome::refused(reasons::NO_SOURCE_CHARGE));
                };
                form.push(field("source_transaction", &charge.id));
                vec![destination, history.created_since_first()]
            }
        };
        let transfer: Transfer = match self.create_once(call, filter, form, history).await? {
            Ok(transfer) => transfer,
            Err(error) => return Ok(Outcome::refused(reasons::for_error("transfer", &error))),
        };
        transfer.head.ensure_amount(call, units)?;
        if transfer.destination.as_deref() != Some(connected_account) {
            return Err(transfer.head.mismatch());
        }
        Ok(Outcome::done(transfer.head.id))
    }

    /// Returns this call's object as it is now, or the reason why no try has made one.
    ///
    /// `filter` narrows the list in which an earlier try's object would be.
    async fn create_once<T: Object>(
        &self,
        call: &Call,
        filter: Fields,
        mut form: Fields,
        history: Tries,
    ) -> Result<Result<T, ApiError>, Unsettled> {
        if history.may_have_acted()
            && let Some(object) = self.find_made(call, &filter).await?
        {
            return Ok(Ok(object));
        }
        form.extend(metadata_of(call));
        // A replayed 500 stays unsettled: Stripe may yet finish the request that failed, so a new
        // key could pay twice.
        let key = call.idempotency_key(call.operation.name());
        let answer = self.http.post::<T>(&[], &key, &form).await?;
        match answer.verdict {
            Ok(stale) if answer.replayed => self.http.get(&stale.head().id).await.map(Ok),
            Ok(object) => Ok(Ok(object)),
            // Stripe may have refused this try because a concurrent one has just moved the money.
            Err(error) => Ok(self.find_made(call, &filter).await?.ok_or(error)),
        }
    }

    async fn find_made<T: Object>(
        &self,
        call: &Call,
        filter: &Fields,
    ) -> Result<Option<T>, Unsettled> {
        let mut found: Vec<T> = self.search(call, filter, usize::MAX).await?;
        if let [first, second, ..] = found.as_slice() {
            let (first, second) = (&first.head().id, &second.head().id);
            let problem = format!("both {first} and {second} belong to this call");
            return Err(Unsettled::Unexpected(problem));
        }
        Ok(found.pop())
    }
}
