//! Capture, cancel and refund. Their reviews show the shares that the API works out.

use maud::html;
use remit_api::{
    CancelPayment, CapturePayment, Currency, Leg, NewRefund, Preview, SagaId, Status, Text,
};
use remit_web::Role;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest, NextPage, body},
    dialog::{Dialog, REVIEW},
    field::Field,
    form_values::{FormValues, Step},
    review::{Review, previewed, shares},
    sagas::HISTORY_HINT,
};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    money::figure,
    pages::saga::{
        SagaDetail,
        refunds::{self, Refunds, left_to_refund},
    },
    view::format::quoted,
};

pub struct Capture(SagaDetail);

impl Action for Capture {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        SagaDetail::fetch(api, id.into()).await.map(Self)
    }

    fn currency(&self) -> Option<Currency> {
        Some(self.0.saga.currency)
    }

    fn done_on(&self, values: &FormValues) -> Option<SagaId> {
        let SagaDetail { saga, summary, .. } = &self.0;
        let asked = values.amount(saga.currency).ok()?.minor_units();
        (saga.status == Status::Completed && summary.shown_amount() == asked).then_some(saga.id)
    }

    fn dialog(&self) -> Dialog {
        let (held, currency) = (self.0.saga.amount.minor_units(), self.0.saga.currency);
        let amount = Field::amount()
            .initially(currency.major_units(held))
            .hint(format!("In {currency}."));
        let effect =
            "The amount is taken from the sources in their order, and the rest is released.";
        self.0
            .dialog("Capture payment", effect, vec![amount], REVIEW)
    }

    async fn request(&self, api: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let SagaDetail {
            saga, directory, ..
        } = &self.0;
        let (amount, currency) = (values.amount(saga.currency)?, saga.currency);
        let body = body(&CapturePayment {
            amount: Some(amount),
            description: None,
            metadata: None,
        })?;
        // The preview is skipped at confirmation: a hold's shares never change, and if this is a
        // repeat, the hold is gone.
        if values.step() == Some(Step::Confirm) {
            return Ok(self.0.request("payments", "capture", body, None));
        }
        let path = format!("/payments/{}/capture-preview?amount={amount}", saga.id);
        let preview: Preview = api.get(&path).await?;
        let rest = |leg: &Leg| leg.amount.minor_units() - previewed(leg);
        let rows = [
            (
                "From",
                shares(directory, &preview.sources, currency, previewed),
            ),
            (
                "To",
                shares(directory, &preview.destinations, currency, previewed),
            ),
            (
                "Released",
                shares(directory, &preview.sources, currency, rest),
            ),
        ];
        let mut review = Review::new(amount, currency, rows);
        let legs = preview.sources.iter().chain(&preview.destinations);
        for leg in legs.filter(|leg| previewed(leg) > 0) {
            if let Some(account) = directory.account_of(leg) {
                review.check(account, None);
            }
        }
        Ok(self.0.request("payments", "capture", body, Some(review)))
    }
}

pub struct Cancel(SagaDetail);

impl Action for Cancel {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        SagaDetail::fetch(api, id.into()).await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        let effect =
            "Everything on hold is released, and the payment can't be captured afterwards.";
        let reason = Field::text("description", "Reason")
            .optional()
            .hint(HISTORY_HINT);
        self.0
            .dialog("Cancel payment", effect, vec![reason], "Release the hold")
    }

    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let body = body(&CancelPayment {
            description: values.text("description").map(Text::unchecked),
            metadata: None,
        })?;
        Ok(self.0.request("payments", "cancel", body, None))
    }
}

pub struct Refund {
    original: SagaDetail,
    earlier: Refunds,
    left: i64,
}

impl Action for Refund {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        let (original, earlier, left) = tokio::try_join!(
            SagaDetail::fetch(api, id.into()),
            Refunds::fetch(api, id.into()),
            left_to_refund(api, id.into()),
        )?;
        Ok(Self {
            original,
            earlier,
            left,
        })
    }

    fn currency(&self) -> Option<Currency> {
        Some(self.original.saga.currency)
    }

    fn dialog(&self) -> Dialog {
        let currency = self.original.saga.currency;
        let amount = match self.left {
            0 => Field::amount().hint("Nothing is left to refund."),
            left => (Field::amount().initially(currency.major_units(left)))
                .hint(format!("Up to {} {currency}.", figure(left, currency))),
        };
        let fields = vec![amount, Field::text("description", "Description").optional()];
        let effect = "A refund is a new transaction, which pays the sources back, last first.";
        Dialog {
            context: self.earlier.open_notice(currency),
            ..self.original.dialog("Refund", effect, fields, REVIEW)
        }
    }

    async fn request(&self, api: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let SagaDetail {
            saga, directory, ..
        } = &self.original;
        let currency = saga.currency;
        let (amount, description) = (values.amount(currency)?, values.text("description"));
        if amount.minor_units() > self.left {
            let rule = format!(
                "must be at most the {} {currency} that is left",
                figure(self.left, currency)
            );
            return Err(ApiError::invalid("amount", rule));
        }
        let preview = refunds::preview(api, saga.id, Some(amount)).await?;
        let left = figure(self.left - amount.minor_units(), currency);
        let rows = [
            (
                "From",
                shares(directory, &preview.sources, currency, previewed),
            ),
            (
                "Back to",
                shares(directory, &preview.destinations, currency, previewed),
            ),
            (
                "Left to refund",
                Some(html! { (left) " " (currency) " afterwards" }),
            ),
            ("Description", description.map(quoted)),
        ];
        let mut review = Review::new(amount, currency, rows);
        // Another refund changes what is left, and may change whom this one pays.
        let paid_back = preview
            .destinations
            .iter()
            .map(|leg| leg.amount.to_string());
        review.terms = Some(format!(
            "{left} after {}",
            Vec::from_iter(paid_back).join(" ")
        ));
        review.warnings.extend(self.earlier.open_notice(currency));
        for (legs, pays) in [
            (&preview.sources, Some(amount)),
            (&preview.destinations, None),
        ] {
            for account in legs.iter().filter_map(|leg| directory.account_of(leg)) {
                review.check(account, pays);
            }
        }
        Ok(ApiRequest {
            path: "/refunds".into(),
            body: body(&NewRefund {
                transaction_id: saga.id,
                amount: Some(amount),
                description: description.map(Text::unchecked),
                metadata: None,
            })?,
            review: Some(review),
            next_page: NextPage::Under("/sagas"),
        })
    }
}
