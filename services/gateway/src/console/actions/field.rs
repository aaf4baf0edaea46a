//! One field of a form.

use maud::{Markup, Render, html};
use remit_api::{Account, AccountKind, AccountStatus};

use super::{
    form_values::{CHECKED, FormValues},
    picker,
};
use crate::console::{error::ApiError, money::figure, view::available};

enum Control {
    Text,
    Amount,
    Date,
    Checkbox,
    Hidden,
    /// Text, with values and their descriptions to pick from.
    Suggested(Vec<(String, String)>),
    Choice(Vec<(String, String)>),
}

/// How a field shares the form's width.
#[derive(Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Layout {
    Full,
    Half,
    /// The label beside the control, as one of a list.
    Row,
}

/// Named as in the API, so that the API's validation errors appear beside it.
pub struct Field {
    pub name: String,
    label: Markup,
    layout: Layout,
    control: Control,
    hint: String,
    initial: String,
    is_optional: bool,
}

impl Field {
    pub fn text(name: impl Into<String>, label: impl Render) -> Self {
        Self {
            name: name.into(),
            label: label.render(),
            layout: Layout::Full,
            control: Control::Text,
            hint: String::new(),
            initial: String::new(),
            is_optional: false,
        }
    }

    pub fn amount() -> Self {
        Self::amount_in("amount", "Amount")
    }

    pub fn amount_in(name: impl Into<String>, label: impl Render) -> Self {
        Self::text(name, label).with(Control::Amount)
    }

    pub fn date(name: &'static str, label: &'static str) -> Self {
        Self::text(name, label).with(Control::Date)
    }

    pub fn checkbox(name: &'static str, label: &'static str) -> Self {
        Self::text(name, label).with(Control::Checkbox)
    }

    pub fn hidden(name: &'static str) -> Self {
        Self::text(name, "").with(Control::Hidden)
    }

    pub fn choice(name: &'static str, label: &'static str, options: Vec<(String, String)>) -> Self {
        Self::text(name, label).with(Control::Choice(options))
    }

    pub fn account<'a>(
        name: impl Into<String>,
        label: impl Render,
        suggestions: impl IntoIterator<Item = &'a Account>,
    ) -> Self {
        let active = suggestions
            .into_iter()
            .filter(|account| account.status == AccountStatus::Active);
        let options = active.map(|account| (account.id.to_string(), describe(account)));
        let field = Self::text(name, label).with(Control::Suggested(options.collect()));
        field.hint("An id, or an exact owner or external id to search for.")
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

    pub fn laid_out(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }

    fn with(self, control: Control) -> Self {
        Self { control, ..self }
    }

    pub fn is_hidden(&self) -> bool {
        matches!(self.control, Control::Hidden)
    }

    pub fn is_account(&self) -> bool {
        matches!(self.control, Control::Suggested(_))
    }

    pub fn error_message<'a>(&self, error: Option<&'a ApiError>) -> Option<&'a str> {
        let error = error?
            .errors
            .iter()
            .find(|error| error.field == self.name)?;
        (!self.is_hidden()).then_some(&error.message)
    }

    pub fn draw(
        &self,
        values: &FormValues,
        error_message: Option<&str>,
        has_focus: bool,
        found: Option<&picker::Found>,
    ) -> Markup {
        let (name, value) = (&self.name, values.sent(&self.name).unwrap_or(&self.initial));
        let (hint, list) = (format!("{name}-hint"), format!("{name}-options"));
        let input = |list: Option<&str>, mode: Option<&str>| {
            html! {
                input type=[matches!(self.control, Control::Date).then_some("date")]
                    id=(name) name=(name) value=(value) list=[list] inputmode=[mode]
                    required[!self.is_optional] autofocus[has_focus] autocomplete="off"
                    aria-describedby=(hint) aria-invalid=[error_message.map(|_| "true")];
            }
        };
        let options = |options: &[(String, String)]| {
            html! {
                @for (option, text) in options { option value=(option) selected[option == value] { (text) } }
            }
        };
        let control = match &self.control {
            Control::Hidden => return html! { input type="hidden" name=(name) value=(value); },
            Control::Text | Control::Date => input(None, None),
            Control::Checkbox => html! {
                input type="checkbox" id=(name) name=(name) value=(CHECKED)
                    checked[values.is_checked(name)] aria-describedby=(hint);
            },
            Control::Amount => input(None, Some("decimal")),
            Control::Suggested(known) => {
                html! { (input(Some(&list), None)) datalist id=(list) { (options(known)) } }
            }
            Control::Choice(known) => {
                html! { select id=(name) name=(name) autofocus[has_focus] { (options(known)) } }
            }
        };
        let is_row = self.layout == Layout::Row;
        html! {
            .field.(self.layout) {
                label for=(name) { (self.label) @if self.is_optional && !is_row { small { " optional" } } }
                (control)
                @match error_message {
                    Some(error_message) => p.complaint id=(hint) role="alert" {
                        @if is_row { "This" } @else { (self.label) } " " (error_message.trim_end_matches('.')) "."
                    },
                    None => p.hint id=(hint) { (self.hint) },
                }
                @if let Some(found) = found { (found.choices(name)) }
            }
        }
    }
}

fn describe(account: &Account) -> String {
    let name = account.name.as_ref().map(|name| format!(" · {name}"));
    let available = figure(available(account), account.currency);
    let kind = match account.kind == AccountKind::Internal {
        true => " · internal",
        false => "",
    };
    format!(
        "{}{}{kind} · {available} {}",
        account.owner,
        name.unwrap_or_default(),
        account.currency
    )
}
