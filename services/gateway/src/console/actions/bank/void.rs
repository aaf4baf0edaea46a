//! Voiding a payment file, or one payment in it.

use maud::{Markup, html};
use remit_api::{BankPayout, PaymentFile, SagaId, VoidPaymentFile};
use remit_web::Role;
use uuid::Uuid;

use crate::console::{
    actions::{
        action::{Action, ApiRequest, NextPage, body},
        dialog::{Dialog, REVIEW},
        field::Field,
        form_values::FormValues,
        review::Review,
    },
    api::Api,
    error::ApiResult,
    pages::bank::payment_file,
    view::{
        Section, Tone, facts,
        format::{count, in_fours, money, quoted},
        notice,
    },
};

pub struct Void {
    file: PaymentFile,
    /// `None` for the whole file.
    only: Option<BankPayout>,
}

impl Void {
    fn warning(&self) -> Markup {
        let when = match self.only {
            Some(_) => {
                "Void a payment only if the bank has told you that it won't pay it. The file still holds it."
            }
            None => {
                "Void a file only if it never reached the bank, or the bank refused all of it. Then delete every copy."
            }
        };
        let text = html! { "Voiding tells the bank nothing, and can't be undone. " (when) };
        notice(
            Tone::Warning,
            "If the bank pays anyway, the money is paid twice",
            text,
        )
    }
}

impl Action for Void {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, id: Uuid, values: &FormValues) -> ApiResult<Self> {
        let file = api.get(&format!("/payment-files/{id}")).await?;
        let only = match values.checked::<SagaId>("withdrawal_id")? {
            Some(id) => Some(api.get(&format!("/bank-payouts/{id}")).await?),
            None => None,
        };
        Ok(Self { file, only })
    }

    fn dialog(&self) -> Dialog {
        let (title, intro) = match &self.only {
            Some(payout) => (
                "Void a payment",
                html! {
                    "The withdrawal of " strong { (money(payout.amount.minor_units(), payout.currency)) }
                    " to " strong { (quoted(&payout.name)) } " fails, and its account gets the money back."
                },
            ),
            None => (
                "Void the payment file",
                html! {
                    "Its " strong { (count(self.file.outstanding, "outstanding withdrawal fails", "outstanding withdrawals fail")) }
                    ", and each account gets its money back. None goes into a later file."
                },
            ),
        };
        Dialog {
            section: Section::Bank,
            title,
            intro,
            context: Some(self.warning()),
            fields: vec![
                Field::text("reason", "Reason")
                    .hint("Kept with your name, also in each withdrawal's failure."),
                Field::hidden("withdrawal_id"),
            ],
            button: REVIEW,
            back: payment_file::page(self.file.id),
        }
    }

    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let (file, only, reason) = (
            &self.file,
            self.only.as_ref(),
            values.required_text("reason")?,
        );
        let summary = html! {
            .value {
                @match only {
                    Some(payout) => (money(payout.amount.minor_units(), payout.currency)),
                    None => (count(file.outstanding, "payment", "payments")),
                }
            }
            (facts([
                ("Not paid to", only.map(|it| html! { (quoted(&it.name)) br; span.id { (in_fours(&it.iban)) } })),
                ("File", Some(html! { (payment_file::link(file.id)) ", of " (money(file.amount, file.currency)) })),
                ("Reason", Some(quoted(&reason))),
            ]))
        };
        Ok(ApiRequest {
            path: format!("/payment-files/{}/void", file.id),
            body: body(&VoidPaymentFile {
                reason,
                withdrawal_id: only.map(|it| it.id),
            })?,
            review: Some(Review {
                summary,
                warnings: vec![self.warning()],
                terms: None,
            }),
            next_page: NextPage::Under("/bank/payment-files"),
        })
    }
}
