//! Retry and resolve, and what all the forms about a saga share.

use maud::html;
use remit_api::{Account, Currency, ResolveSaga, RetrySaga, SagaId, Step, Text};
use remit_web::Role;
use serde_json::Value;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest, NextPage, body},
    dialog::{Dialog, REVIEW},
    field::Field,
    form_values::FormValues,
    picker::suggestions,
    review::{Review, in_currency},
};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    money::figure,
    pages::saga::SagaDetail,
    view::{
        Section,
        format::{money, quoted},
    },
};

pub(super) const HISTORY_HINT: &str = "Kept in the saga's history, with your name.";

impl SagaDetail {
    pub(super) fn dialog(
        &self,
        title: &'static str,
        effect: &str,
        fields: Vec<Field>,
        button: &'static str,
    ) -> Dialog {
        let saga = &self.summary;
        Dialog {
            section: Section::Transactions,
            title,
            intro: html! {
                "This " (saga.kind()) " is of " strong { (money(saga.shown_amount(), saga.currency())) }
                @if let Some(difference) = saga.difference() { " (" (difference) ")" }
                ", from " (self.directory.parties(&saga.payers())) " to " (self.directory.parties(&saga.payees())) ". " (effect)
            },
            context: None,
            fields,
            button,
            back: format!("/sagas/{}", saga.id()),
        }
    }

    pub(super) fn request(
        &self,
        resource: &str,
        action: &str,
        body: Value,
        review: Option<Review>,
    ) -> ApiRequest {
        ApiRequest {
            path: format!("/{resource}/{}/{action}", self.saga.id),
            body,
            review,
            next_page: NextPage::Under("/sagas"),
        }
    }
}

pub struct Retry(SagaDetail);

impl Action for Retry {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        SagaDetail::fetch(api, id.into()).await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        let effect = "Its open steps are sent again now. That can't make money move twice.";
        let reason = Field::text("reason", "Reason")
            .optional()
            .hint(HISTORY_HINT);
        self.0
            .dialog("Retry saga", effect, vec![reason], "Retry now")
    }

    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let body = body(&RetrySaga {
            reason: values.text("reason").map(Text::unchecked),
        })?;
        Ok(self.0.request("sagas", "retry", body, None))
    }
}

pub struct Resolve(SagaDetail, Vec<Account>);

impl Action for Resolve {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        let detail = SagaDetail::fetch(api, id.into()).await?;
        let currency = detail.summary.sole_currency();
        let code = currency.as_ref().map_or("", Currency::code);
        let accounts = suggestions(api, &[("currency", code)]).await?;
        Ok(Self(detail, accounts))
    }

    fn currency(&self) -> Option<Currency> {
        self.0.summary.sole_currency()
    }

    fn done_on(&self, values: &FormValues) -> Option<SagaId> {
        let leg = self.0.leg(values.text("leg")?.parse().ok()?)?;
        let asked = values.account_id("account_id").ok()?;
        (leg.redirected_to == Some(asked)).then_some(self.0.saga.id)
    }

    fn dialog(&self) -> Dialog {
        let option = |step: &Step| {
            let currency = self.0.summary.step_currency(step);
            let amount = figure(step.amount.minor_units(), currency);
            let party = (self.0.leg(step.leg)).map(|leg| self.0.directory.party_in_text(leg));
            let text = format!("{amount} {currency} for {}", party.unwrap_or_default());
            (step.leg.to_string(), text)
        };
        let parked: Vec<_> = self.0.resolvable().map(option).collect();
        let leg = match parked.as_slice() {
            [(only, _)] => Field::hidden("leg").initially(only),
            [] => Field::hidden("leg"),
            _ => Field::choice("leg", "Parked money", parked),
        };
        let fields = vec![
            Field::account("account_id", "Account to pay instead", &self.1),
            Field::text("reason", "Reason").hint(HISTORY_HINT),
            leg,
        ];
        let effect =
            "What is parked goes to an account of your choice, such as a suspense account.";
        self.0.dialog("Resolve saga", effect, fields, REVIEW)
    }

    async fn request(&self, api: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let saga = &self.0.saga;
        let not_parked = || ApiError::malformed("this saga has no such money parked");
        let leg: u8 = values.parsed("leg", "").map_err(|_| not_parked())?;
        // Once confirmed, this may be the repeat of a resolve that has already paid the leg.
        let is_confirmed = values.step() == Some(super::form_values::Step::Confirm);
        let step = saga
            .steps
            .iter()
            .rfind(|step| step.leg == leg && (is_confirmed || step.resolvable))
            .ok_or_else(not_parked)?;
        let (account, reason) = (
            values.account(api, "account_id").await?,
            values.required("reason")?,
        );
        let currency = self.0.summary.step_currency(step);
        let rows = [
            ("To", Some(in_currency(&account, currency, "account_id")?)),
            ("In place of", Some(self.0.party(leg))),
            ("Reason", Some(quoted(reason))),
        ];
        let body = body(&ResolveSaga {
            account_id: account.id,
            reason: Text::unchecked(reason),
            leg: Some(leg),
        })?;
        let mut review = Review::new(step.amount, currency, rows);
        review.check(&account, None);
        Ok(self.0.request("sagas", "resolve", body, Some(review)))
    }
}
