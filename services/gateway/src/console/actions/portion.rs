//! How much of a split a capture or a refund is about: one amount pro rata, or one for each payee.

use maud::{Markup, html};
use remit_api::{Amount, Currency, Leg, LegAmount};

use super::{
    field::{Field, Layout},
    form_values::FormValues,
};
use crate::console::{
    error::{ApiError, ApiResult},
    money::figure,
    view::{Directory, account_name, format::leg_label, tabs},
};

const BY: &str = "by";
const PAYEE: &str = "payee";

pub struct Payee {
    pub number: u8,
    pub leg: Leg,
    /// The most that can be asked for it.
    pub most: i64,
}

impl Payee {
    fn field_name(&self) -> String {
        format!("leg{}", self.number)
    }
}

pub struct PortionForm {
    currency: Currency,
    is_split: bool,
    /// `None` if the form takes one amount.
    payees: Option<Vec<Payee>>,
}

/// What was typed into a [`PortionForm`].
pub struct Portion {
    pub total: Amount,
    pub by_payee: Option<Vec<LegAmount>>,
    /// The payees' legs as a preview would have them. The API previews only a total.
    pub previewed: Option<Vec<Leg>>,
}

impl Portion {
    /// The request's `amount`, which can't stand beside amounts by payee.
    pub fn pro_rata(&self) -> Option<Amount> {
        self.by_payee.is_none().then_some(self.total)
    }
}

impl PortionForm {
    pub fn new(mut payees: Vec<Payee>, currency: Currency, values: &FormValues) -> Self {
        let is_split = payees.len() > 1;
        // One that has run out since the form was filled in stays, so that its amount is refused.
        payees.retain(|payee| payee.most > 0 || values.text(&payee.field_name()).is_some());
        Self {
            currency,
            is_split,
            payees: (is_split && values.text(BY) == Some(PAYEE)).then_some(payees),
        }
    }

    /// Links between the two ways. `path` is that of the form.
    pub fn tabs(&self, path: &str) -> Option<Markup> {
        let chosen = self.payees.as_ref().map_or("", |_| PAYEE);
        let ways = [("", "Pro rata"), (PAYEE, "Payee by payee")];
        (self.is_split).then(|| tabs(path, &[(BY, chosen)], BY, &ways))
    }

    /// `total` is the field for one amount. With `starts_full`, each payee's starts at its most.
    pub fn fields(&self, total: Field, directory: &Directory, starts_full: bool) -> Vec<Field> {
        let Some(payees) = &self.payees else {
            return vec![total];
        };
        let currency = self.currency;
        let field = |payee: &Payee| {
            // With no link, so that Tab goes from one amount to the next.
            let name = (directory.account_of(&payee.leg))
                .map_or_else(|| directory.party(&payee.leg), account_name);
            let name = html! { (name) (leg_label(payee.leg.label.as_deref())) };
            let field = Field::amount_in(payee.field_name(), name)
                .optional()
                .laid_out(Layout::Row)
                .hint(format!(
                    "Up to {} {currency}.",
                    figure(payee.most, currency)
                ));
            match starts_full {
                true => field.initially(currency.major_units(payee.most)),
                false => field,
            }
        };
        let way = Field::hidden(BY).initially(PAYEE);
        payees.iter().map(field).chain([way]).collect()
    }

    pub fn read(&self, values: &FormValues) -> ApiResult<Portion> {
        let currency = self.currency;
        let Some(payees) = &self.payees else {
            return Ok(Portion {
                total: values.amount(currency)?,
                by_payee: None,
                previewed: None,
            });
        };
        let (mut parts, mut previewed) = (Vec::new(), Vec::new());
        for payee in payees {
            let name = payee.field_name();
            let amount = values.amount_or_nothing(&name, currency)?;
            let minor_units = amount.map_or(0, Amount::minor_units);
            if minor_units > payee.most {
                let rule = format!(
                    "must be at most {} {currency}",
                    figure(payee.most, currency)
                );
                return Err(ApiError::invalid(&name, rule));
            }
            let leg = payee.number;
            parts.extend(amount.map(|amount| LegAmount { leg, amount }));
            previewed.push(Leg {
                captured_amount: Some(minor_units),
                ..payee.leg.clone()
            });
        }
        let total = Amount::sum(parts.iter().map(|part| part.amount));
        Ok(Portion {
            total: total.map_err(|_| ApiError::malformed("at least one payee needs an amount"))?,
            by_payee: Some(parts),
            previewed: Some(previewed),
        })
    }
}
