//! Opening, topping up, freezing and unfreezing accounts.

use maud::html;
use remit_api::{
    Account, AccountKind, ChangeStatus, Currency, CurrencyInUse, KnownCurrency, NewTopup,
    OpenAccount, Page, StatusChange, Text,
};
use remit_web::Role;
use strum::VariantArray;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest, NextPage, body},
    dialog::{Dialog, REVIEW},
    field::Field,
    form_values::FormValues,
    notes::Notes,
    review::{Review, in_full},
};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    view::{Section, account_name},
};

pub struct Open {
    /// A customer opens accounts only for itself.
    customer: Option<String>,
}

impl Action for Open {
    const ROLE: Role = Role::Customer;

    async fn load(api: &Api, _: Uuid, _: &FormValues) -> ApiResult<Self> {
        let customer = (!api.may_act_as(Role::Service)).then(|| api.person.subject.clone());
        Ok(Self { customer })
    }

    fn dialog(&self) -> Dialog {
        let owner = Field::text("owner", "Owner")
            .hint("The customer, as the subject of their tokens names them.");
        let option = |kind: &AccountKind| {
            let text = match kind {
                AccountKind::Customer => "A customer's",
                AccountKind::Internal => "Internal, such as for fees, tax or escrow",
            };
            (kind.to_string(), text.to_owned())
        };
        let kinds = AccountKind::VARIANTS.iter().map(option).collect();
        let kind = Field::choice("kind", "Kind", kinds)
            .hint("No customer can see or pay an internal account. It can't be changed later.");
        let rest = [
            Field::text("name", "Name")
                .optional()
                .hint("Such as Wallet or Savings."),
            Field::text("currency", "Currency")
                .initially("EUR")
                .hint("An ISO 4217 code. It can't be changed later."),
            Field::text("external_id", "External id")
                .optional()
                .hint("Your own id for the account; unique per owner."),
        ];
        Dialog {
            section: Section::Accounts,
            title: "Open an account",
            intro: html! { "It starts empty, and holds one currency." },
            context: None,
            fields: self
                .customer
                .is_none()
                .then_some([owner, kind])
                .into_iter()
                .flatten()
                .chain(rest)
                .collect(),
            button: "Open account",
            back: "/accounts".into(),
        }
    }

    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let owner = self
            .customer
            .as_deref()
            .map_or_else(|| values.required("owner"), Ok)?;
        let currency = Currency::in_use(values.required("currency")?)
            .map_err(|rule| ApiError::invalid("currency", rule.to_string()))?;
        let kind =
            (values.text("kind")).map(|_| values.parsed("kind", "must be one of those listed"));
        Ok(ApiRequest {
            path: "/accounts".into(),
            body: body(&OpenAccount {
                kind: kind.transpose()?,
                owner: Text::unchecked(owner),
                currency: CurrencyInUse(currency),
                name: values.text("name").map(Text::unchecked),
                display_name: None,
                external_id: values.text("external_id").map(Text::unchecked),
                overdraft_limit: None,
                metadata: None,
            })?,
            review: None,
            next_page: NextPage::Under("/accounts"),
        })
    }
}

pub struct Topup(Account);

impl Action for Topup {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        api.get(&format!("/accounts/{id}")).await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Accounts,
            title: "Top up",
            intro: html! {
                "Credits " strong { (account_name(&self.0)) }
                " with money that has arrived outside Remit, such as by bank transfer."
            },
            context: None,
            fields: Notes::after([Field::amount().hint(format!("In {}.", self.0.currency))]),
            button: REVIEW,
            back: format!("/accounts/{}", self.0.id),
        }
    }

    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let Account { id, currency, .. } = self.0;
        let (amount, notes) = (values.amount(currency)?, Notes::read(values)?);
        let rows = [
            ("From", Some(html! { "Outside Remit" })),
            ("To", Some(in_full(&self.0))),
        ];
        let mut review = Review::new(amount, currency, rows.into_iter().chain(notes.rows()));
        review.check(&self.0, None);
        let request = NewTopup {
            account_id: id,
            amount,
            currency: KnownCurrency(currency),
            source: None,
            reference: notes.reference,
            description: notes.description,
            metadata: None,
        };
        ApiRequest::movement(&request, review)
    }
}

pub type Freeze = SetFrozen<true>;
pub type Unfreeze = SetFrozen<false>;

pub struct SetFrozen<const FROZEN: bool>(Account);

impl<const FROZEN: bool> Action for SetFrozen<FROZEN> {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        api.get(&format!("/accounts/{id}")).await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        let name = html! { strong { (account_name(&self.0)) } };
        let (title, intro) = match FROZEN {
            true => (
                "Freeze account",
                html! { "No money will move in or out of " (name) " until it is unfrozen." },
            ),
            false => (
                "Unfreeze account",
                html! {
                    "Money can move in and out of " (name) " again. Sagas that are waiting for it go on at once."
                },
            ),
        };
        Dialog {
            section: Section::Accounts,
            title,
            intro,
            context: None,
            fields: vec![
                Field::text("reason", "Reason")
                    .optional()
                    .hint("Kept in the account's history, with your name. Its owner sees neither."),
                Field::hidden("expected_version").initially(self.0.version.to_string()),
            ],
            button: title,
            back: format!("/accounts/{}", self.0.id),
        }
    }

    async fn request(&self, api: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let version: i64 = values.parsed("expected_version", "must be a number")?;
        // Only a new status makes the page stale, or an owner could hold off a freeze by renaming.
        let history: Page<StatusChange> =
            api.get(&format!("/accounts/{}/history", self.0.id)).await?;
        let is_stale = (history.data.iter()).any(|it| it.version > version && it.fields.is_none());
        Ok(ApiRequest {
            path: format!(
                "/accounts/{}/{}",
                self.0.id,
                if FROZEN { "freeze" } else { "unfreeze" }
            ),
            body: body(&ChangeStatus {
                expected_version: (is_stale || !FROZEN).then_some(version),
                reason: values.text("reason").map(Text::unchecked),
            })?,
            review: None,
            next_page: NextPage::Under("/accounts"),
        })
    }
}
