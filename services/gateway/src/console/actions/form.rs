//! Forms, their review, and what was entered into them.

use std::collections::BTreeMap;

use maud::{Markup, html};
use remit_client::{Account, AccountId, AccountStatus, Amount, Currency, ErrorCode};
use serde::Deserialize;
use uuid::Uuid;

use crate::console::{
    api::{Answer, Api, Trouble, with_query},
    money,
    view::{Screen, Section, Tone, link_button, notice, trouble::cause},
};

const KEY: &str = "key";
/// Which of the review's buttons was pressed.
const STEP: &str = "step";

#[derive(Default, Deserialize)]
#[serde(transparent)]
pub struct Entered(BTreeMap<String, String>);

impl Entered {
    pub fn with_new_key(mut self) -> Self {
        self.0
            .insert(KEY.into(), format!("console-{}", Uuid::new_v4()));
        self
    }

    pub fn key(&self) -> Answer<&str> {
        let missing = || Trouble::malformed("the form has no idempotency key; open it again");
        self.text(KEY).ok_or_else(missing)
    }

    pub fn is_confirmed(&self) -> bool {
        self.text(STEP) == Some("confirm")
    }

    pub fn wants_to_edit(&self) -> bool {
        self.text(STEP) == Some("edit")
    }

    /// `None` if it was left empty.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.0
            .get(name)
            .map(|text| text.trim())
            .filter(|text| !text.is_empty())
    }

    pub fn required(&self, name: &str) -> Answer<&str> {
        self.text(name)
            .ok_or_else(|| Trouble::invalid(name, "is required"))
    }

    pub fn parsed<T: std::str::FromStr>(&self, name: &str, rule: &str) -> Answer<T> {
        (self.required(name)?.parse()).map_err(|_| Trouble::invalid(name, rule))
    }

    pub fn amount(&self, currency: Currency) -> Answer<Amount> {
        let amount = money::parse(self.required("amount")?, currency);
        amount.map_err(|rule| Trouble::invalid("amount", rule))
    }

    pub fn account_id(&self, name: &str) -> Answer<AccountId> {
        self.parsed(
            name,
            "must be an account's id: pick one from the list, or copy it from its page",
        )
    }

    pub async fn account(&self, api: &Api, name: &str) -> Answer<Account> {
        match api
            .get(&format!("/accounts/{}", self.account_id(name)?))
            .await
        {
            Err(trouble) if trouble.is_not_found() => Err(Trouble::invalid(name, "was not found")),
            answer => answer,
        }
    }

    /// The key and these fields, unseen.
    pub fn carried(&self, fields: &[Field]) -> Markup {
        html! {
            @for name in fields.iter().map(|field| field.name).chain([KEY]) {
                input type="hidden" name=(name) value=[self.text(name)];
            }
        }
    }
}

enum Control {
    Text,
    Amount,
    Hidden,
    /// Text, with values and their descriptions to pick from.
    Suggested(Vec<(String, String)>),
    Choice(Vec<(String, String)>),
}

/// Named as in the API, so that the API's complaints appear beside it.
pub struct Field {
    name: &'static str,
    label: &'static str,
    control: Control,
    hint: String,
    initial: String,
    is_optional: bool,
}

impl Field {
    pub fn text(name: &'static str, label: &'static str) -> Self {
        Self {
            name,
            label,
            control: Control::Text,
            hint: String::new(),
            initial: String::new(),
            is_optional: false,
        }
    }

    pub fn amount() -> Self {
        Self::text("amount", "Amount").with(Control::Amount)
    }

    pub fn hidden(name: &'static str) -> Self {
        Self::text(name, "").with(Control::Hidden)
    }

    pub fn choice(name: &'static str, label: &'static str, options: Vec<(String, String)>) -> Self {
        Self::text(name, label).with(Control::Choice(options))
    }

    pub fn account(name: &'static str, label: &'static str, suggestions: &[Account]) -> Self {
        let active = suggestions
            .iter()
            .filter(|account| account.status == AccountStatus::Active);
        let options = active.map(|account| {
            let name = account
                .name
                .as_ref()
                .map(|name| format!(" · {name}"))
                .unwrap_or_default();
            let available = money::figure(account.available, account.currency);
            let description = format!("{}{name} · {available} {}", account.owner, account.currency);
            (account.id.to_string(), description)
        });
        let field = Self::text(name, label).with(Control::Suggested(options.collect()));
        field.hint("Paste an id, or type a name to pick one of the newest accounts.")
    }

    pub fn optional(self) -> Self {
        Self {
            is_optional: true,
            ..self
        }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self {
            hint: hint.into(),
            ..self
        }
    }

    pub fn initially(self, value: impl Into<String>) -> Self {
        Self {
            initial: value.into(),
            ..self
        }
    }

    fn with(self, control: Control) -> Self {
        Self { control, ..self }
    }

    fn complaint<'a>(&self, trouble: Option<&'a Trouble>) -> Option<&'a str> {
        let error = trouble?
            .errors
            .iter()
            .find(|error| error.field == self.name)?;
        (!matches!(self.control, Control::Hidden)).then_some(&error.message)
    }

    fn draw(&self, entered: &Entered, complaint: Option<&str>, has_focus: bool) -> Markup {
        let (name, value) = (self.name, entered.text(self.name).unwrap_or(&self.initial));
        let (hint, list) = (format!("{name}-hint"), format!("{name}-options"));
        let input = |list: Option<&str>, mode: Option<&str>| {
            html! {
                input id=(name) name=(name) value=(value) list=[list] inputmode=[mode]
                    required[!self.is_optional] autofocus[has_focus] autocomplete="off"
                    aria-describedby=(hint) aria-invalid=[complaint.map(|_| "true")];
            }
        };
        let options = |options: &[(String, String)]| {
            html! {
                @for (option, text) in options { option value=(option) selected[option == value] { (text) } }
            }
        };
        let control = match &self.control {
            Control::Hidden => return html! { input type="hidden" name=(name) value=(value); },
            Control::Text => input(None, None),
            Control::Amount => input(None, Some("decimal")),
            Control::Suggested(known) => {
                html! { (input(Some(&list), None)) datalist id=(list) { (options(known)) } }
            }
            Control::Choice(known) => {
                html! { select id=(name) name=(name) autofocus[has_focus] { (options(known)) } }
            }
        };
        html! {
            .field {
                label for=(name) { (self.label) @if self.is_optional { small { " optional" } } }
                (control)
                @match complaint {
                    Some(complaint) => p.complaint id=(hint) role="alert" { (self.label) " " (complaint) "." },
                    None => p.hint id=(hint) { (self.hint) },
                }
            }
        }
    }
}

pub struct Dialog {
    pub section: Section,
    pub title: &'static str,
    /// What it does, and to what.
    pub intro: Markup,
    pub fields: Vec<Field>,
    pub button: &'static str,
    /// The page that it was opened from.
    pub back: String,
}

impl Dialog {
    pub fn form(&self, entered: &Entered, trouble: Option<&Trouble>) -> Screen {
        let at_fault = self
            .fields
            .iter()
            .position(|field| field.complaint(trouble).is_some());
        let is_stale = trouble.is_some_and(|trouble| trouble.code == ErrorCode::VersionConflict);
        self.screen(html! {
            p { (self.intro) }
            @if let (Some(trouble), None) = (trouble, at_fault) { (explain(trouble, entered)) }
            @if is_stale {
                .buttons { a.button.primary href=(self.back) { "See how it stands now" } }
            } @else {
                form.fields method="post" {
                    (entered.carried(&[]))
                    @for (index, field) in self.fields.iter().enumerate() {
                        (field.draw(entered, field.complaint(trouble), index == at_fault.unwrap_or(0)))
                    }
                    .buttons { button.button.primary { (self.button) } (link_button("Back", &self.back)) }
                }
            }
        })
    }

    pub fn review(&self, entered: &Entered, summary: &Markup) -> Screen {
        self.screen(html! {
            p { "Check this before you confirm. It moves money." }
            .review { (summary) }
            form.buttons method="post" {
                (entered.carried(&self.fields))
                button.button.primary name=(STEP) value="confirm" { "Confirm" }
                button.button name=(STEP) value="edit" { "Change" }
            }
        })
    }

    fn screen(&self, content: Markup) -> Screen {
        let content = html! { .card.dialog { h1 { (self.title) } (content) } };
        Screen::new(self.section, self.title, content)
    }
}

fn explain(trouble: &Trouble, entered: &Entered) -> Markup {
    let earlier = with_query("/search", &[("q", entered.text(KEY).unwrap_or_default())]);
    match (
        &trouble.code,
        trouble.expected_version,
        trouble.actual_version,
    ) {
        (_, Some(expected), Some(actual)) => notice(
            Tone::Warning,
            "Someone changed this account first",
            html! {
                "Your page showed version " (expected) ", and the account is now at version " (actual)
                ". Nothing was done. Its status history says who changed it, and why."
            },
        ),
        (ErrorCode::IdempotencyKeyReused, ..) => notice(
            Tone::Warning,
            "This form has been sent already",
            html! {
                "It had other values then, and nothing more was done now. "
                a href=(earlier) { "Look for the first request" } ", or go back and start afresh."
            },
        ),
        _ if trouble.is_outage() => notice(
            Tone::Warning,
            "There was no clear answer",
            html! {
                (cause(trouble)) " It is safe to send this form again: it takes effect once at most."
            },
        ),
        _ => notice(Tone::Bad, "Nothing was done", html! { (cause(trouble)) }),
    }
}
