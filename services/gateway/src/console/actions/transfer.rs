//! Sending a transfer.

use maud::html;
use remit_api::{Account, KnownCurrency, NewTransfer};
use remit_web::Role;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest},
    dialog::{Dialog, REVIEW},
    field::Field,
    form_values::FormValues,
    notes::Notes,
    picker::suggestions,
    review::{Review, in_currency, in_full},
};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    view::{Section, available, format::money},
};

pub struct Transfer(Vec<Account>);

impl Action for Transfer {
    const ROLE: Role = Role::Customer;

    async fn load(api: &Api, _: Uuid, _: &FormValues) -> ApiResult<Self> {
        suggestions(api, &[]).await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Transactions,
            title: "Send a transfer",
            intro: html! { "Moves money between two accounts of one currency." },
            context: None,
            fields: Notes::after([
                Field::account("from_account_id", "Payer's account", &self.0),
                Field::account("to_account_id", "Payee's account", &self.0),
                Field::amount().hint("In the accounts' currency, such as 12.50 or 12,50."),
            ]),
            button: REVIEW,
            back: "/transactions".into(),
        }
    }

    async fn request(&self, api: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let payer = values.account(api, "from_account_id").await?;
        let payee_id = values.account_id("to_account_id")?;
        if payee_id == payer.id {
            return Err(ApiError::invalid(
                "to_account_id",
                "must differ from the payer's",
            ));
        }
        let payee = match values.account(api, "to_account_id").await {
            Ok(payee) => Some(payee),
            // A customer may pay an account that it may not read.
            Err(_) if !api.may_act_as(Role::Service) => None,
            Err(error) => return Err(error),
        };
        let to = match &payee {
            Some(payee) => in_currency(payee, payer.currency, "to_account_id")?,
            None => html! { span.id { (payee_id) } },
        };
        let (amount, notes) = (values.amount(payer.currency)?, Notes::read(values)?);
        let rows = [
            ("From", Some(in_full(&payer))),
            ("Available", Some(money(available(&payer), payer.currency))),
            ("To", Some(to)),
        ];
        let mut review = Review::new(amount, payer.currency, rows.into_iter().chain(notes.rows()));
        review.check(&payer, Some(amount));
        if let Some(payee) = &payee {
            review.check(payee, None);
        }
        let request = NewTransfer {
            from_account_id: payer.id,
            to_account_id: payee_id,
            amount,
            currency: KnownCurrency(payer.currency),
            reference: notes.reference,
            description: notes.description,
            metadata: None,
        };
        ApiRequest::movement(&request, review)
    }
}
