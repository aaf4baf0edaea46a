//! Closing dead letters, reconciling, and sending a webhook again.

use maud::html;
use remit_web::Role;
use serde_json::json;
use uuid::Uuid;

use super::{
    Action, Order,
    form::{Dialog, Entered, Field},
};
use crate::console::{
    api::{Answer, Api},
    pages::dead_letters::Letter,
    view::{Section, format::quoted},
};

pub type Replay = CloseLetter<true>;
pub type Discard = CloseLetter<false>;

pub struct CloseLetter<const REPLAY: bool>(Letter);

impl<const REPLAY: bool> Action for CloseLetter<REPLAY> {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, id: Uuid) -> Answer<Self> {
        api.get(&format!("/dead-letters/{id}")).await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        let name = html! { strong { (quoted(self.0.name())) } };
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
            fields: vec![
                Field::text("reason", "Reason")
                    .optional()
                    .hint("Kept with the dead letter, with your name."),
            ],
            button: title,
            back: format!("/dead-letters/{}", self.0.id),
        }
    }

    async fn order(&self, _: &Api, entered: &Entered) -> Answer<Order> {
        Ok(Order {
            path: format!(
                "/dead-letters/{}/{}",
                self.0.id,
                if REPLAY { "replay" } else { "discard" }
            ),
            body: json!({"reason": entered.text("reason")}),
            review: None,
            shown_under: "/dead-letters",
        })
    }
}

pub struct Reconcile;

impl Action for Reconcile {
    const ROLE: Role = Role::Operator;

    async fn load(_: &Api, _: Uuid) -> Answer<Self> {
        Ok(Self)
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Reconciliation,
            title: "Reconcile",
            intro: html! { "Checks every account and transaction, while work goes on." },
            fields: Vec::new(),
            button: "Reconcile now",
            back: "/reconciliations".into(),
        }
    }

    async fn order(&self, _: &Api, _: &Entered) -> Answer<Order> {
        Ok(Order {
            path: "/reconciliations".into(),
            body: json!({}),
            review: None,
            shown_under: "/reconciliations",
        })
    }
}

pub struct Acknowledge(Uuid);

impl Action for Acknowledge {
    const ROLE: Role = Role::Operator;

    async fn load(_: &Api, run: Uuid) -> Answer<Self> {
        Ok(Self(run))
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Reconciliation,
            title: "Acknowledge discrepancy",
            intro: html! {
                "For one that has been dealt with and will always be found. Later runs still list it, "
                "but no longer call for attention. This can't be undone."
            },
            fields: vec![
                Field::text("reason", "What was done about it"),
                Field::hidden("discrepancy_id"),
            ],
            button: "Acknowledge",
            back: format!("/reconciliations/{}", self.0),
        }
    }

    async fn order(&self, _: &Api, entered: &Entered) -> Answer<Order> {
        let (id, reason) = (
            entered.required("discrepancy_id")?,
            entered.required("reason")?,
        );
        Ok(Order {
            path: format!("/reconciliations/{}/acknowledge", self.0),
            body: json!({"discrepancy_ids": [id], "reason": reason}),
            review: None,
            shown_under: "/reconciliations",
        })
    }
}

pub struct Resend(Uuid);

impl Action for Resend {
    const ROLE: Role = Role::Operator;

    async fn load(_: &Api, id: Uuid) -> Answer<Self> {
        Ok(Self(id))
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Webhooks,
            title: "Send webhook again",
            intro: html! { "It keeps its id, so that the receiver can tell a repeat." },
            fields: Vec::new(),
            button: "Send again",
            back: format!("/webhooks/deliveries/{}", self.0),
        }
    }

    async fn order(&self, _: &Api, _: &Entered) -> Answer<Order> {
        Ok(Order {
            path: format!("/webhook-deliveries/{}/resend", self.0),
            body: json!({}),
            review: None,
            shown_under: "/webhooks/deliveries",
        })
    }
}
