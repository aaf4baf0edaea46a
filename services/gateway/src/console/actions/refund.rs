//! Refunding a payment, a transfer or a card topup.

use maud::html;
use remit_api::{Currency, Leg, NewRefund, Preview, Saga};
use remit_contracts::Force;
use remit_web::Role;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest},
    dialog::{Dialog, REVIEW},
    field::Field,
    form_values::FormValues,
    giving_back::{GivingBack, force_field, is_forced, left_after},
    notes::Notes,
    portion::{Payee, PortionForm},
};
use crate::console::{
    api::Api,
    error::ApiResult,
    money::figure,
    pages::saga::{
        SagaDetail,
        previews::{Way, all_that_is_left, preview},
        refunds::Refunds,
    },
};

pub struct Refund {
    original: SagaDetail,
    earlier: Refunds,
    left: i64,
    portion: PortionForm,
}

impl Action for Refund {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid, values: &FormValues) -> ApiResult<Self> {
        let (original, earlier, all) = tokio::try_join!(
            SagaDetail::fetch(api, id.into()),
            Refunds::fetch(api, id.into()),
            all_that_is_left(api, id.into(), Way::Refund),
        )?;
        let payees = payees(&original.saga, all.as_ref());
        Ok(Self {
            portion: PortionForm::new(payees, original.saga.currency, values),
            left: all.map_or(0, |all| all.amount.minor_units()),
            original,
            earlier,
        })
    }

    fn currency(&self) -> Option<Currency> {
        Some(self.original.saga.currency)
    }

    fn dialog(&self) -> Dialog {
        let SagaDetail {
            saga, directory, ..
        } = &self.original;
        let currency = saga.currency;
        let total = match self.left {
            0 => Field::amount().hint("Nothing is left to refund."),
            left => (Field::amount().initially(currency.major_units(left)))
                .hint(format!("Up to {} {currency}.", figure(left, currency))),
        };
        let mut fields = self.portion.fields(total, directory, false);
        fields.push(force_field(Force::EvenIfShort));
        let effect = "A refund is a new transaction, which pays the sources back, last first.";
        let context = [
            self.earlier.open_notice(currency),
            self.portion.tabs(&format!("/sagas/{}/refund", saga.id)),
        ];
        Dialog {
            context: Some(html! { @for part in context.iter().flatten() { (part) } }),
            ..(self.original).dialog("Refund", effect, Notes::after(fields), REVIEW)
        }
    }

    async fn request(&self, api: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let SagaDetail {
            saga, directory, ..
        } = &self.original;
        let (mut portion, notes) = (self.portion.read(values)?, Notes::read(values)?);
        let rest = left_after(portion.total, self.left, saga.currency)?;
        let mut preview = preview(api, saga.id, Way::Refund, Some(portion.total)).await?;
        preview.sources = portion.previewed.take().unwrap_or(preview.sources);
        let force = is_forced(values);
        let refund = GivingBack {
            preview,
            directory,
            reason: None,
            force: force.map(|_| Force::EvenIfShort),
            left: self.left,
        };
        let rows = [("Left to refund", Some(rest))];
        let mut review = refund.review(rows.into_iter().chain(notes.rows()));
        (review.warnings).splice(..0, self.earlier.open_notice(saga.currency));
        let request = NewRefund {
            amount: portion.pro_rata(),
            from: portion.by_payee,
            force,
            reference: notes.reference,
            description: notes.description,
            ..NewRefund::new(saga.id)
        };
        ApiRequest::movement(&request, review)
    }
}

/// `all` previews the refund of all that is left, and so has the most that each payee can give.
fn payees(original: &Saga, all: Option<&Preview>) -> Vec<Payee> {
    let payee = |(number, planned): (u8, &Leg)| {
        let mut givers = all.iter().flat_map(|all| &all.sources);
        // It names another account than was planned, if an operator had that one paid.
        let giver = givers.find(|leg| leg.original_leg == Some(number));
        Payee {
            number,
            leg: giver.unwrap_or(planned).clone(),
            most: giver.map_or(0, |leg| leg.amount.minor_units()),
        }
    };
    let numbers = original.sources.len() as u8..;
    numbers.zip(&original.destinations).map(payee).collect()
}
