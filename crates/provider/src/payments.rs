//! Taking money from a card, through one PaymentIntent.
//!
//! Stripe lets an intent be authorized once and captured once, and neither after it is canceled. So
//! outcomes are read from the intent's status, never from the response to one request.

use crate::{
    Call, Outcome, Stripe, Tries, Unsettled,
    http::{StripeResponse, unexpected},
    reasons,
    wire::{
        ApiError, Charge, Fields, Intent, IntentStatus as Status, Object, expand, field,
        metadata_of,
    },
};

/// Intents can be listed only by time, and a spare unconfirmed one holds no money, so the search
/// for an earlier try's intent gives up after this many pages.
const PREPARED_SEARCH_PAGES: usize = 3;

/// A request that moves an intent on, and the statuses from which it can.
struct Step {
    action: &'static str,
    from: &'static [Status],
}

const CONFIRM: Step = Step {
    action: "confirm",
    from: &[Status::RequiresConfirmation],
};
const CAPTURE: Step = Step {
    action: "capture",
    from: &[Status::RequiresCapture],
};
const CANCEL: Step = Step {
    action: "cancel",
    from: &[
        Status::RequiresPaymentMethod,
        Status::RequiresConfirmation,
        Status::RequiresAction,
        Status::RequiresCapture,
    ],
};

impl Stripe {
    pub(crate) async fn prepare(
        &self,
        call: &Call,
        payment_method: &str,
        units: i64,
        history: Tries,
    ) -> Result<Outcome, Unsettled> {
        if history.may_have_acted()
            && let Some(intent) = self.find_prepared(call, history).await?
        {
            return Ok(done(intent));
        }
        let mut form = metadata_of(call);
        form.extend([
            field("amount", units),
            field("currency", call.stripe_currency()),
            field("payment_method", payment_method),
            field("allowed_payment_method_types[0]", "card"),
            field("capture_method", "manual"),
        ]);
        form.extend((call.terms.customer.as_ref()).map(|id| field("customer", id)));
        let key = call.idempotency_key("prepare");
        let answer = match self.http.post(&[], &key, &form).await {
            Err(Unsettled::FailureReplayed { .. }) => {
                self.http.post(&[], &fresh_key(&key, history), &form).await
            }
            answer => answer,
        };
        // An intent whose id we never learn is never confirmed, so this refusal is definite.
        Ok(match answer?.verdict {
            Ok(intent) => done(intent),
            Err(error) => Outcome::refused(reasons::for_error("card payment", &error)),
        })
    }

    pub(crate) async fn authorize(
        &self,
        call: &Call,
        id: &str,
        units: i64,
        history: Tries,
    ) -> Result<Outcome, Unsettled> {
        let mut form = Fields::from_iter(Intent::EXPAND.map(expand));
        form.extend(call.terms.off_session.then(|| field("off_session", true)));
        // The holder answers in Stripe's own dialog, so there is no page to return to.
        form.extend((call.terms.authenticate).then(|| field("use_stripe_sdk", true)));
        let (intent, rejection) = self.advance(call, id, &CONFIRM, form, history).await?;
        let reason = match (intent.status, &rejection) {
            (Status::RequiresCapture | Status::Succeeded, _) => {
                intent.head.ensure_amount(call, units)?;
                return Ok(Outcome::Done {
                    capture_before: intent.charge().and_then(Charge::capture_before),
                    provider_id: intent.head.id,
                });
            }
            (Status::Canceled, _) => return Ok(Outcome::refused(reasons::CANCELED)),
            (Status::RequiresPaymentMethod, _) => {
                let error = intent.last_payment_error.or(rejection);
                return Ok(Outcome::refused(reasons::for_decline(error.as_ref())));
            }
            (Status::RequiresAction, _) if call.terms.authenticate => {
                let secret = intent.client_secret;
                return Err(secret.map_or_else(|| intent.head.pending(), Unsettled::AwaitsCustomer));
            }
            (Status::RequiresAction, _) => reasons::NEEDS_HOLDER.to_owned(),
            (Status::RequiresConfirmation, Some(error)) => {
                reasons::for_error("card payment", error)
            }
            _ => return Err(intent.head.pending()),
        };
        // Cancel before refusing: the cardholder or another try could still authorize the intent.
        let intent = self.close(call, id, history).await?;
        Ok(match intent.status {
            Status::Canceled => Outcome::refused(reason),
            _ => done(intent),
        })
    }

    pub(crate) async fn capture(
        &self,
        call: &Call,
        id: &str,
        units: i64,
        history: Tries,
    ) -> Result<Outcome, Unsettled> {
        let form = vec![field("amount_to_capture", units)];
        let (intent, rejection) = self.advance(call, id, &CAPTURE, form, history).await?;
        let (intent, reason) = match (intent.status, rejection) {
            (Status::Succeeded | Status::Canceled, _) => (intent, reasons::LAPSED.to_owned()),
            (Status::Processing | Status::Unknown, _) | (Status::RequiresCapture, None) => {
                return Err(intent.head.pending());
            }
            // Cancel before refusing: another try could still capture the intent.
            (Status::RequiresCapture, Some(error)) => {
                let reason = reasons::for_error("capture", &error);
                (self.close(call, id, history).await?, reason)
            }
            _ => (
                self.close(call, id, history).await?,
                reasons::LAPSED.to_owned(),
            ),
        };
        if intent.status == Status::Canceled {
            return Ok(Outcome::refused(reason));
        }
        if intent.amount_received.is_some_and(|taken| taken != units) {
            return Err(intent.head.mismatch());
        }
        Ok(done(intent))
    }

    pub(crate) async fn cancel(
        &self,
        call: &Call,
        id: &str,
        history: Tries,
    ) -> Result<Outcome, Unsettled> {
        let intent = self.close(call, id, history).await?;
        Ok(match intent.status {
            Status::Canceled => done(intent),
            _ => Outcome::refused(reasons::ALREADY_CAPTURED),
        })
    }

    /// Cancels an intent unless it was captured. The result is `Canceled` or `Succeeded`.
    async fn close(&self, call: &Call, id: &str, history: Tries) -> Result<Intent, Unsettled> {
        let (intent, rejection) = self.advance(call, id, &CANCEL, vec![], history).await?;
        match (intent.status, rejection) {
            (Status::Canceled | Status::Succeeded, _) => Ok(intent),
            (Status::Processing, _) | (_, None) => Err(intent.head.pending()),
            (_, Some(error)) => Err(unexpected(&error)),
        }
    }

    /// Takes a step if it is still to be taken. Returns the intent as it is afterwards, and the
    /// provider's error if it rejected the request.
    async fn advance(
        &self,
        call: &Call,
        id: &str,
        step: &Step,
        form: Fields,
        history: Tries,
    ) -> Result<(Intent, Option<ApiError>), Unsettled> {
        if history.may_have_acted() {
            let intent: Intent = self.http.get(id).await?;
            if !step.from.contains(&intent.status) {
                return Ok((intent, None));
            }
        }
        let path = [id, step.action];
        let key = call.idempotency_key(step.action);
        let answer = match self.http.post(&path, &key, &form).await {
            // Stripe would replay this stale response for the same key for a day. A new key is safe
            // here, because the intent itself refuses to take a step twice.
            Ok(StripeResponse { replayed: true, .. }) | Err(Unsettled::FailureReplayed { .. }) => {
                self.http
                    .post(&path, &fresh_key(&key, history), &form)
                    .await?
            }
            answer => answer?,
        };
        match answer.verdict {
            Ok(intent) if !answer.replayed => Ok((intent, None)),
            verdict => Ok((self.http.get(id).await?, verdict.err())),
        }
    }

    async fn find_prepared(
        &self,
        call: &Call,
        history: Tries,
    ) -> Result<Option<Intent>, Unsettled> {
        let filter = vec![history.created_since_first()];
        let found = self.search(call, &filter, PREPARED_SEARCH_PAGES).await?;
        Ok(found.into_iter().next())
    }
}

fn fresh_key(key: &str, history: Tries) -> String {
    format!("{key}-try{}", history.earlier)
}

fn done(intent: Intent) -> Outcome {
    Outcome::done(intent.head.id)
}
