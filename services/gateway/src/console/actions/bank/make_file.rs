//! Gathering the waiting withdrawals in a payment file.

use maud::html;
use remit_api::{BankAccount, BankAccountId, NewPaymentFile, PaymentFileFormat};
use remit_web::Role;
use strum::VariantArray;
use uuid::Uuid;

use crate::console::{
    actions::{
        action::{Action, ApiRequest, NextPage, body},
        dialog::Dialog,
        field::Field,
        form_values::FormValues,
    },
    api::Api,
    error::ApiResult,
    pages::bank::account,
    view::{
        Section,
        format::{count, money, quoted},
    },
};

pub struct MakeFile(BankAccount);

impl Action for MakeFile {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        account::fetch(api, BankAccountId(id)).await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        let BankAccount {
            id,
            waiting,
            currency,
            ..
        } = self.0;
        let formats = PaymentFileFormat::VARIANTS
            .iter()
            .map(|it| (it.to_string(), it.to_string()));
        Dialog {
            section: Section::Bank,
            title: "Make a payment file",
            intro: html! {
                "Gathers what waits to be paid from " (quoted(&account::title(&self.0))) ": right now "
                strong { (count(waiting.count, "payout", "payouts")) " of " (money(waiting.amount, currency)) } " in all. "
                "Once in a file, a withdrawal can't be canceled. Nothing is paid until you give the file to the bank."
            },
            context: None,
            fields: vec![
                Field::choice("format", "Format", formats.collect())
                    .hint("Choose pain.001.001.03 only if your bank doesn't take the newer one."),
                Field::date("execution_date", "Execution date")
                    .optional()
                    .hint("When the bank is to pay. Today in UTC, if left empty."),
            ],
            button: "Make the file",
            back: account::page(id),
        }
    }

    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let date = (values.text("execution_date"))
            .map(|_| values.parsed("execution_date", "must be a date such as 2027-01-31"));
        Ok(ApiRequest {
            path: "/payment-files".into(),
            body: body(&NewPaymentFile {
                bank_account_id: self.0.id,
                format: Some(values.parsed("format", "must be one of those listed")?),
                execution_date: date.transpose()?,
            })?,
            review: None,
            next_page: NextPage::Under("/bank/payment-files"),
        })
    }
}
