//! Closing dead letters, reconciling, and acknowledging a discrepancy.

use maud::{Markup, html};
use remit_api::{AcknowledgeDiscrepancies, DeadLetter, NewSeal, StartReconciliation, Text};
use remit_web::Role;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest, NextPage, body},
    dialog::Dialog,
    field::Field,
    form_values::FormValues,
};
use crate::console::{
    api::Api,
    error::ApiResult,
    pages::{dead_letters, findings::Findings},
    view::{Section, format::quoted},
};

pub type Replay = CloseDeadLetter<true>;
pub type Discard = CloseDeadLetter<false>;

pub struct CloseDeadLetter<const REPLAY: bool>(DeadLetter);

impl<const REPLAY: bool> Action for CloseDeadLetter<REPLAY> {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        api.get(&format!("/dead-letters/{id}")).await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        let name = html! { strong { (quoted(dead_letters::name(&self.0))) } };
        let (title, intro) = match REPLAY {
            true => (
                "Replay message",
                html! {
                    (name) " goes to " code { (self.0.topic) } " again, and may move money, though never twice. "
                    "If it fails again, it comes back as a new dead letter."
                },
            ),
            false => (
                "Discard message",
                html! {
                    (name) " is closed without being handled. A saga that still needs it sends it again."
                },
            ),
        };
        Dialog {
            section: Section::DeadLetters,
            title,
            intro,
            context: None,
            fields: vec![
                Field::text("reason", "Reason")
                    .optional()
                    .hint("Kept with the dead letter, with your name."),
            ],
            button: title,
            back: format!("/dead-letters/{}", self.0.id),
        }
    }

    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        Ok(ApiRequest {
            path: format!(
                "/dead-letters/{}/{}",
                self.0.id,
                if REPLAY { "replay" } else { "discard" }
            ),
            body: body(&remit_api::CloseDeadLetter {
                reason: values.text("reason").map(Text::unchecked),
            })?,
            review: None,
            next_page: NextPage::Under("/dead-letters"),
        })
    }
}

pub struct Reconcile;

impl Action for Reconcile {
    const ROLE: Role = Role::Operator;

    async fn load(_: &Api, _: Uuid, _: &FormValues) -> ApiResult<Self> {
        Ok(Self)
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Reconciliation,
            title: "Reconcile",
            intro: html! { "Checks every account and transaction, while work goes on." },
            context: None,
            fields: Vec::new(),
            button: "Reconcile now",
            back: "/reconciliations".into(),
        }
    }

    async fn request(&self, _: &Api, _: &FormValues) -> ApiResult<ApiRequest> {
        Ok(ApiRequest {
            path: "/reconciliations".into(),
            body: body(&StartReconciliation { scope: None })?,
            review: None,
            next_page: NextPage::Under("/reconciliations"),
        })
    }
}

pub struct SealBooks;

impl Action for SealBooks {
    const ROLE: Role = Role::Operator;

    async fn load(_: &Api, _: Uuid, _: &FormValues) -> ApiResult<Self> {
        Ok(Self)
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Books,
            title: "Seal the books",
            intro: html! { "Signs every posting so far, without waiting for the hour. It moves no money." },
            context: None,
            fields: Vec::new(),
            button: "Seal now",
            back: "/books".into(),
        }
    }

    async fn request(&self, _: &Api, _: &FormValues) -> ApiResult<ApiRequest> {
        Ok(ApiRequest {
            path: "/ledger/seals".into(),
            body: body(&NewSeal::default())?,
            review: None,
            next_page: NextPage::Page("/books".into()),
        })
    }
}

/// The run, and the discrepancy in brief.
pub struct Acknowledge(Uuid, Markup);

impl Action for Acknowledge {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, run: Uuid, values: &FormValues) -> ApiResult<Self> {
        let (found, findings) = Findings::one(api, run, values.required("discrepancy_id")?).await?;
        Ok(Self(run, findings.in_brief(&found)))
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Reconciliation,
            title: "Acknowledge discrepancy",
            intro: html! {
                "For one that has been dealt with and will always be found. Later runs still list it, "
                "but no longer call for attention. This can't be undone."
            },
            context: Some(self.1.clone()),
            fields: vec![
                Field::text("reason", "What was done about it"),
                Field::hidden("discrepancy_id"),
            ],
            button: "Acknowledge",
            back: format!("/reconciliations/{}", self.0),
        }
    }

    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let (id, reason) = (
            values.parsed("discrepancy_id", "must be a discrepancy's id")?,
            values.required("reason")?,
        );
        Ok(ApiRequest {
            path: format!("/reconciliations/{}/acknowledge", self.0),
            body: body(&AcknowledgeDiscrepancies {
                discrepancy_ids: vec![id],
                reason: Text::unchecked(reason),
            })?,
            review: None,
            next_page: NextPage::Under("/reconciliations"),
        })
    }
}
