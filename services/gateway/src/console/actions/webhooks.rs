//! Sending webhooks again: one, or all that are failing.

use maud::html;
use remit_api::{ResendWebhooks, WebhookEndpoint};
use remit_web::Role;
use serde_json::json;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest, NextPage, body},
    dialog::Dialog,
    field::Field,
    form_values::FormValues,
};
use crate::console::{
    api::{Api, with_query},
    error::ApiResult,
    view::{Section, format::quoted},
};

pub struct ResendFailing(Option<WebhookEndpoint>);

impl ResendFailing {
    fn endpoint_id(&self) -> String {
        (self.0.as_ref().map(|endpoint| endpoint.id.to_string())).unwrap_or_default()
    }

    fn list(&self) -> String {
        with_query("/webhooks", &[("endpoint_id", &self.endpoint_id())])
    }
}

impl Action for ResendFailing {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, _: Uuid, values: &FormValues) -> ApiResult<Self> {
        if values.text("endpoint_id").is_none() {
            return Ok(Self(None));
        }
        let id: Uuid = values.parsed("endpoint_id", "must be an endpoint's id")?;
        Ok(Self(Some(
            api.get(&format!("/webhook-endpoints/{id}")).await?,
        )))
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Webhooks,
            title: "Resend failing webhooks",
            intro: html! {
                "Every delivery to "
                @match &self.0 { Some(endpoint) => strong { (quoted(&endpoint.url)) }, None => strong { "any endpoint" } }
                " whose last attempt failed is sent again now, up to 10,000 at a time. "
                "Each keeps its id, so that the receiver can tell a repeat."
            },
            context: None,
            fields: vec![Field::hidden("endpoint_id")],
            button: "Send them again",
            back: self.list(),
        }
    }

    async fn request(&self, _: &Api, _: &FormValues) -> ApiResult<ApiRequest> {
        Ok(ApiRequest {
            path: "/webhook-deliveries/resend".into(),
            body: body(&ResendWebhooks {
                endpoint_id: self.0.as_ref().map(|endpoint| endpoint.id),
            })?,
            review: None,
            next_page: NextPage::Page(self.list()),
        })
    }
}

pub struct Resend(Uuid);

impl Action for Resend {
    const ROLE: Role = Role::Operator;

    async fn load(_: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        Ok(Self(id))
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Webhooks,
            title: "Send webhook again",
            intro: html! { "It keeps its id, so that the receiver can tell a repeat." },
            context: None,
            fields: Vec::new(),
            button: "Send again",
            back: format!("/webhooks/deliveries/{}", self.0),
        }
    }

    async fn request(&self, _: &Api, _: &FormValues) -> ApiResult<ApiRequest> {
        Ok(ApiRequest {
            path: format!("/webhook-deliveries/{}/resend", self.0),
            body: json!({}),
            review: None,
            next_page: NextPage::Under("/webhooks/deliveries"),
        })
    }
}
