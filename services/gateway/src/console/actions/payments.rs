//! Capturing a payment, and canceling one.

use remit_api::{
    CancelPayment, CancelWithdrawal, CapturePayment, Currency, Leg, Phase, Preview, SagaId, Status,
    Text,
};
use remit_web::Role;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest, body},
    dialog::{Dialog, REVIEW},
    field::Field,
    form_values::{FormValues, Step},
    portion::{Payee, PortionForm},
    review::{Review, previewed, shares},
    sagas::HISTORY_HINT,
};
use crate::console::{
    api::Api,
    error::ApiResult,
    pages::saga::{SagaDetail, cancel_title},
};

pub struct Capture(SagaDetail, PortionForm);

impl Action for Capture {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid, values: &FormValues) -> ApiResult<Self> {
        let detail = SagaDetail::fetch(api, id.into()).await?;
        let saga = &detail.saga;
        let payee = |(number, leg): (u8, &Leg)| Payee {
            number,
            leg: leg.clone(),
            most: leg.amount.minor_units(),
        };
        let payees = (saga.sources.len() as u8..).zip(&saga.destinations);
        let portion = PortionForm::new(payees.map(payee).collect(), saga.currency, values);
        Ok(Self(detail, portion))
    }

    fn currency(&self) -> Option<Currency> {
        Some(self.0.saga.currency)
    }

    fn done_on(&self, values: &FormValues) -> Option<SagaId> {
        let SagaDetail { saga, summary, .. } = &self.0;
        let asked = self.1.read(values).ok()?;
        let is_as_asked =
            summary.shown_amount() == asked.total.minor_units()
                && asked.by_payee.iter().flatten().all(|part| {
                    self.0.leg(part.leg).map(previewed) == Some(part.amount.minor_units())
                });
        (saga.status == Status::Completed && is_as_asked).then_some(saga.id)
    }

    fn dialog(&self) -> Dialog {
        let SagaDetail {
            saga, directory, ..
        } = &self.0;
        let total = Field::amount()
            .initially(saga.currency.major_units(saga.amount.minor_units()))
            .hint(format!("In {}.", saga.currency));
        let fields = self.1.fields(total, directory, true);
        let effect =
            "The amount is taken from the sources in their order, and the rest is released.";
        Dialog {
            context: self.1.tabs(&format!("/sagas/{}/capture", saga.id)),
            ..self.0.dialog("Capture payment", effect, fields, REVIEW)
        }
    }

    async fn request(&self, api: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let SagaDetail {
            saga, directory, ..
        } = &self.0;
        let (portion, currency) = (self.1.read(values)?, saga.currency);
        let body = body(&CapturePayment {
            amount: portion.pro_rata(),
            destinations: portion.by_payee,
            description: None,
            metadata: None,
        })?;
        // The preview is skipped at confirmation: a hold's shares never change, and if this is a
        // repeat, the hold is gone.
        if values.step() == Some(Step::Confirm) {
            return Ok(self.0.request("payments", "capture", body, None));
        }
        let amount = portion.total;
        let path = format!("/payments/{}/capture-preview?amount={amount}", saga.id);
        let preview: Preview = api.get(&path).await?;
        let (sources, payees) = (
            preview.sources,
            portion.previewed.unwrap_or(preview.destinations),
        );
        let rest = |leg: &Leg| leg.amount.minor_units() - previewed(leg);
        let left_out = Vec::from_iter(payees.iter().filter(|leg| previewed(leg) == 0).cloned());
        let rows = [
            ("From", shares(directory, &sources, currency, previewed)),
            ("To", shares(directory, &payees, currency, previewed)),
            ("Left out", shares(directory, &left_out, currency, rest)),
            ("Released", shares(directory, &sources, currency, rest)),
        ];
        let mut review = Review::new(amount, currency, rows);
        review.check_legs(directory, &[], &[sources, payees].concat(), None);
        Ok(self.0.request("payments", "capture", body, Some(review)))
    }
}

/// Also for a topup that waits for its card's holder, and a withdrawal that waits for the bank.
pub struct Cancel(SagaDetail);

impl Action for Cancel {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        SagaDetail::fetch(api, id.into()).await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        let saga = &self.0.saga;
        if self.0.is_bank_withdrawal() {
            let effect = "The account gets the money back, unless the withdrawal is in a payment file by now.";
            let reason = Field::text("description", "Reason")
                .optional()
                .hint("Kept with your name, in the withdrawal's failure.");
            let title = cancel_title(&saga.kind);
            return self.0.dialog(title, effect, vec![reason], title);
        }
        let effect = match saga.phase == Phase::AwaitingCustomer {
            true => {
                "Everything on hold is released, and the card's holder can no longer confirm it."
            }
            false => {
                "Everything on hold is released, and the payment can't be captured afterwards."
            }
        };
        let reason = Field::text("description", "Reason")
            .optional()
            .hint(HISTORY_HINT);
        (self.0).dialog(
            cancel_title(&saga.kind),
            effect,
            vec![reason],
            "Release the hold",
        )
    }

    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let description = values.text("description").map(Text::unchecked);
        if self.0.is_bank_withdrawal() {
            let body = body(&CancelWithdrawal { description })?;
            return Ok(self.0.request("withdrawals", "cancel", body, None));
        }
        let body = body(&CancelPayment {
            description,
            metadata: None,
        })?;
        Ok(self.0.request("payments", "cancel", body, None))
    }
}
