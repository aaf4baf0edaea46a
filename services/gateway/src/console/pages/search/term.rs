//! What else a search's text could be, beside a name or a reference.

use remit_api::{Currency, ShortId};

use crate::console::money;

/// One currency with each number of decimals that is in common use.
const EXAMPLES: [&str; 3] = ["EUR", "JPY", "KWD"];

/// Also as the console shows it, after an ellipsis.
pub fn short_id(term: &str) -> Option<ShortId> {
    ShortId::try_from(term.trim_start_matches(['…', '.']).to_owned()).ok()
}

#[derive(Debug, PartialEq, Eq)]
pub struct Reading {
    pub minor_units: i64,
    pub currency: Currency,
    /// If not, it stands for any currency with as many decimals.
    pub is_named: bool,
}

/// For `40`, `40,50 EUR`, `€40` or `40 euros`. Without a currency, it has one reading for each
/// number of decimals.
pub fn amounts(term: &str) -> Vec<Reading> {
    let is_figure = |it: char| it.is_ascii_digit() || matches!(it, '.' | ',');
    let figure = term.trim_matches(|it| !is_figure(it));
    let unit = term.replacen(figure, "", 1);
    let currency = match unit
        .trim_matches([' ', '+', '-', '−'])
        .to_lowercase()
        .as_str()
    {
        "" | "$" | "¥" => None,
        "€" | "euro" | "euros" => "EUR".parse().ok(),
        "£" => "GBP".parse().ok(),
        code => match Currency::known(code) {
            Ok(currency) => Some(currency),
            Err(_) => return Vec::new(),
        },
    };
    // As the console itself writes a large amount: 1,250.00 or 1,250.
    let whole = figure.split('.').next().unwrap_or_default();
    let figure = match whole.split(',').skip(1).all(|group| group.len() == 3) {
        true => figure.replacen(',', "", whole.matches(',').count()),
        false => figure.to_owned(),
    };
    let examples = EXAMPLES.iter().filter_map(|code| code.parse().ok());
    let candidates = currency.map_or_else(|| examples.collect(), |only| vec![only]);
    let read = |like: Currency| {
        Some(Reading {
            minor_units: money::parse(&figure, like).ok()?.minor_units(),
            currency: like,
            is_named: currency.is_some(),
        })
    };
    candidates.into_iter().filter_map(read).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_amount_is_read_as_people_type_it() {
        for (term, minor_units, currency) in [
            ("40", &[4000, 40, 40_000][..], None),
            ("40,5", &[4050, 40_500], None),
            ("40 euros", &[4000], Some("EUR")),
            ("€40.50", &[4050], Some("EUR")),
            ("−1,250.00 eur", &[125_000], Some("EUR")),
            ("JPY 40", &[40], Some("JPY")),
            ("1,000 JPY", &[1000], Some("JPY")),
            ("order 40", &[], None),
            ("Ada", &[], None),
            ("EUR", &[], None),
        ] {
            let readings = amounts(term);
            assert_eq!(
                Vec::from_iter(readings.iter().map(|it| it.minor_units)),
                minor_units,
                "{term}"
            );
            let named = readings.iter().find(|it| it.is_named);
            assert_eq!(named.map(|it| it.currency.code()), currency, "{term}");
        }
    }
}
