//! Adding one of the business's own bank accounts.

use maud::html;
use remit_api::{Currency, CurrencyInUse, NewBankAccount, Text};
use remit_web::Role;
use uuid::Uuid;

use crate::console::{
    actions::{
        action::{Action, ApiRequest, NextPage, body},
        dialog::Dialog,
        field::{Field, Layout},
        form_values::FormValues,
    },
    api::Api,
    error::{ApiError, ApiResult},
    view::Section,
};

pub struct AddAccount;

impl Action for AddAccount {
    const ROLE: Role = Role::Operator;

    async fn load(_: &Api, _: Uuid, _: &FormValues) -> ApiResult<Self> {
        Ok(Self)
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Bank,
            title: "Add a bank account",
            intro: html! { "The business's own account at a bank. It can't be changed or removed later." },
            context: None,
            fields: vec![
                Field::text("name", "Holder")
                    .hint("As the bank knows the business. Payment files name it as the payer."),
                Field::text("iban", "IBAN")
                    .optional()
                    .hint("Leave it empty only if the account has none."),
                Field::text("currency", "Currency")
                    .initially("EUR")
                    .laid_out(Layout::Half),
                Field::text("bic", "BIC").optional().laid_out(Layout::Half),
                Field::text("number", "Account number")
                    .optional()
                    .hint("Only if statements name the account by something else."),
            ],
            button: "Add bank account",
            back: "/bank".into(),
        }
    }

    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let currency = Currency::in_use(values.required("currency")?)
            .map_err(|rule| ApiError::invalid("currency", rule.to_string()))?;
        Ok(ApiRequest {
            path: "/bank-accounts".into(),
            body: body(&NewBankAccount {
                name: Text::unchecked(values.required("name")?),
                currency: CurrencyInUse(currency),
                iban: values.checked("iban")?,
                number: values.limited_text("number")?,
                bic: values.checked("bic")?,
            })?,
            review: None,
            next_page: NextPage::Under("/bank/accounts"),
        })
    }
}
