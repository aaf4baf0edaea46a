//! Stripe's `expand` parameter: an answer names another object by its id, unless asked for all of it.

use serde_json::{Value, json};

use crate::{
    catalog::Catalog,
    errors::ApiError,
    objects::Object,
    params::{Params, invalid},
};

const CHARGE: &str = "latest_charge";
const PAYMENT: &str = "payment_intent";

#[derive(Clone, Default)]
pub struct Expand(Vec<String>);

impl Expand {
    /// In a list, each field has the `prefix` `data.`.
    pub fn take(params: &mut Params, prefix: &str) -> Result<Self, ApiError> {
        let field = |path: String| {
            let field = path
                .strip_prefix(prefix)
                .filter(|it| [CHARGE, PAYMENT].contains(it));
            (field.map(str::to_owned))
                .ok_or_else(|| invalid("expand", &format!("the sandbox cannot expand {path}")))
        };
        let fields = params.nested("expand").into_values().map(field);
        fields.collect::<Result<_, _>>().map(Self)
    }

    pub fn show(&self, object: &Object, catalog: &Catalog) -> Value {
        let is_asked = |field| self.0.iter().any(|it| it == field);
        let mut shown = json!(object);
        if let Some(charge) = shown.get_mut(CHARGE).filter(|_| !is_asked(CHARGE)) {
            *charge = charge.get("id").cloned().unwrap_or_default();
        }
        if let Some(payment) = shown.get_mut(PAYMENT).filter(|_| is_asked(PAYMENT))
            && let Some(intent) = payment.as_str().and_then(|id| catalog.get(id))
        {
            *payment = Self::default().show(intent, catalog);
        }
        shown
    }
}
