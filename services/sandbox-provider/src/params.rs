//! Form and query parameters, checked as strictly as Stripe checks them.

use std::collections::BTreeMap;

use crate::{errors::ApiError, objects::Metadata};

/// Parameters that are still to be read. Nested ones keep their brackets, as in `created[gte]`.
#[derive(Clone, Debug)]
pub struct Params(BTreeMap<String, String>);

impl Params {
    pub fn parse(encoded: &[u8]) -> Self {
        Self(form_urlencoded::parse(encoded).into_owned().collect())
    }

    /// The same text for the same parameters, whatever their order.
    pub fn canonical(&self) -> String {
        let mut encoder = form_urlencoded::Serializer::new(String::new());
        encoder.extend_pairs(&self.0).finish()
    }

    pub fn peek(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn text(&mut self, name: &str) -> Result<Option<String>, ApiError> {
        match self.0.remove(name) {
            Some(value) if value.is_empty() => {
                Err(invalid(name, "must not be empty").code("parameter_invalid_empty"))
            }
            value => Ok(value),
        }
    }

    pub fn one_of(&mut self, name: &str, allowed: &[&str]) -> Result<Option<String>, ApiError> {
        match self.text(name)? {
            Some(value) if !allowed.contains(&value.as_str()) => Err(invalid(
                name,
                &format!("must be one of {}", allowed.join(", ")),
            )),
            value => Ok(value),
        }
    }

    pub fn flag(&mut self, name: &str) -> Result<bool, ApiError> {
        Ok(self.one_of(name, &["true", "false"])?.as_deref() == Some("true"))
    }

    /// An integer from `least` to `most`.
    pub fn integer(&mut self, name: &str, least: i64, most: i64) -> Result<Option<i64>, ApiError> {
        let Some(text) = self.text(name)? else {
            return Ok(None);
        };
        match text.parse() {
            Ok(value) if (least..=most).contains(&value) => Ok(Some(value)),
            _ => Err(
                invalid(name, &format!("must be an integer from {least} to {most}"))
                    .code("parameter_invalid_integer"),
            ),
        }
    }

    pub fn amount(&mut self, name: &str) -> Result<Option<i64>, ApiError> {
        self.integer(name, 1, i64::MAX)
    }

    /// The required `amount` and `currency`.
    pub fn money(&mut self) -> Result<(i64, String), ApiError> {
        let amount = required("amount", self.amount("amount")?)?;
        let currency = required("currency", self.text("currency")?)?.to_ascii_lowercase();
        if currency.len() != 3 || !currency.bytes().all(|byte| byte.is_ascii_lowercase()) {
            return Err(invalid("currency", "must be a three-letter ISO code"));
        }
        let most = match currency.as_str() {
            "idr" => 999_999_999_999,
            "inr" => 999_999_999,
            _ => 99_999_999,
        };
        if amount > most {
            let problem = format!("must be at most {most}");
            return Err(invalid("amount", &problem).code("amount_too_large"));
        }
        ensure_whole_steps("amount", amount, &currency)?;
        Ok((amount, currency))
    }

    pub fn metadata(&mut self) -> Result<Metadata, ApiError> {
        let mut metadata = self.nested("metadata");
        metadata.retain(|_, value| !value.is_empty());
        let too_long = |(key, value): (&String, &String)| {
            key.chars().count() > 40 || value.chars().count() > 500
        };
        if metadata.len() > 50 || metadata.iter().any(too_long) {
            let problem = "takes up to 50 keys of 40 characters, with values of 500";
            return Err(invalid("metadata", problem));
        }
        Ok(metadata)
    }

    /// Takes every `name[key]`, and gives the values by key.
    pub fn nested(&mut self, name: &str) -> BTreeMap<String, String> {
        let prefix = format!("{name}[");
        let inner = |key: &str| Some(key.strip_prefix(&prefix)?.strip_suffix(']')?.to_owned());
        let taken = self.0.extract_if(.., |key, _| inner(key).is_some());
        taken
            .filter_map(|(key, value)| Some((inner(&key)?, value)))
            .collect()
    }

    /// Refuses whatever has not been read.
    pub fn finish(self) -> Result<(), ApiError> {
        match self.0.keys().next() {
            Some(name) => Err(
                ApiError::invalid(format!("Received unknown parameter: {name}"))
                    .code("parameter_unknown")
                    .param(name),
            ),
            None => Ok(()),
        }
    }
}

pub fn required<T>(name: &str, value: Option<T>) -> Result<T, ApiError> {
    value.ok_or_else(|| invalid(name, "is required").code("parameter_missing"))
}

pub fn invalid(name: &str, problem: &str) -> ApiError {
    ApiError::invalid(format!("Invalid {name}: {problem}.")).param(name)
}

pub fn ensure_whole_steps(name: &str, amount: i64, currency: &str) -> Result<(), ApiError> {
    let step = match currency {
        "isk" | "ugx" => 100,
        "bhd" | "jod" | "kwd" | "omr" | "tnd" => 10,
        _ => 1,
    };
    if amount % step != 0 {
        return Err(invalid(
            name,
            &format!("must be divisible by {step} in {currency}"),
        ));
    }
    Ok(())
}
