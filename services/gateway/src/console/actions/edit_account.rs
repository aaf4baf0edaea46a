//! Changing an account's names and overdraft limit.

use maud::html;
use remit_api::{Account, Amount, Currency, MinorUnits, Name, UpdateAccount};
use remit_web::Role;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest, NextPage},
    dialog::Dialog,
    field::Field,
    form_values::FormValues,
};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    view::{Section, account_name},
};

pub struct Edit {
    account: Account,
    is_staff: bool,
}

impl Action for Edit {
    const ROLE: Role = Role::Customer;
    const METHOD: &str = "PATCH";

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        Ok(Self {
            account: api.get(&format!("/accounts/{id}")).await?,
            is_staff: api.may_act_as(Role::Service),
        })
    }

    fn currency(&self) -> Option<Currency> {
        Some(self.account.currency)
    }

    fn dialog(&self) -> Dialog {
        let account = &self.account;
        let text = |name, label, now: &Option<String>, hint| {
            let field = Field::text(name, label).optional().hint(hint);
            field.initially(now.clone().unwrap_or_default())
        };
        let mut fields = vec![text(
            "name",
            "Name",
            &account.name,
            "Such as Wallet or Savings.",
        )];
        if self.is_staff {
            fields.extend([
                text(
                    "display_name",
                    "Display name",
                    &account.display_name,
                    "The only name that the other side of a payment sees.",
                ),
                text(
                    "external_id",
                    "External id",
                    &account.external_id,
                    "Your own id for the account; unique per owner.",
                ),
                Field::amount_in("overdraft_limit", "Overdraft limit")
                    .optional()
                    .initially(account.currency.major_units(account.overdraft_limit))
                    .hint(format!(
                        "How far below zero it may go, in {}.",
                        account.currency
                    )),
            ]);
        }
        fields.push(Field::hidden("expected_version").initially(account.version.to_string()));
        Dialog {
            section: Section::Accounts,
            title: "Edit account",
            intro: html! { "Changes to " strong { (account_name(account)) } " are kept in its history. An empty field is cleared." },
            context: None,
            fields,
            button: "Save",
            back: format!("/accounts/{}", account.id),
        }
    }

    /// Sends every field, so that the form is the same request if it is sent again.
    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let account = &self.account;
        let mut change = UpdateAccount {
            name: Some(typed(values, "name", &account.name)),
            expected_version: Some(values.parsed("expected_version", "must be a number")?),
            ..UpdateAccount::default()
        };
        if self.is_staff {
            let limit = values.amount_or_nothing("overdraft_limit", account.currency)?;
            change.overdraft_limit = MinorUnits::new(limit.map_or(0, Amount::minor_units)).ok();
            change.display_name = Some(typed(values, "display_name", &account.display_name));
            change.external_id = Some(typed(values, "external_id", &account.external_id));
        }
        Ok(ApiRequest {
            path: format!("/accounts/{}", account.id),
            body: serde_json::to_value(change).map_err(ApiError::malformed)?,
            review: None,
            next_page: NextPage::Under("/accounts"),
        })
    }
}

/// A form drops line breaks and outer spaces. A text that differs only in those was not edited.
fn typed(values: &FormValues, field: &str, stored: &Option<String>) -> Option<Name> {
    let typed = values.text(field);
    let is_unedited = |it: &&str| it.replace(['\r', '\n'], "").trim() == typed.unwrap_or_default();
    stored
        .as_deref()
        .filter(is_unedited)
        .or(typed)
        .map(Name::unchecked)
}
