//! Amounts in minor units, and ISO 4217 currencies.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{ObjectBuilder, RefOr, Schema, SchemaFormat, Type, schema::KnownFormat},
};

/// The largest integer that every JSON parser reads exactly. No amount or balance passes it.
pub const MAX_MINOR_UNITS: i64 = (1 << 53) - 1;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MoneyError {
    #[error("must be a whole number of minor units, such as 1250 for 12.50 EUR")]
    NotMinorUnits,
    #[error("must be greater than zero")]
    Zero,
    #[error("must not be negative")]
    Negative,
    #[error("must be at most {MAX_MINOR_UNITS}")]
    TooLarge,
    #[error("must be the ISO 4217 code of a currency in use, such as EUR")]
    UnknownCurrency,
}

/// A number of minor units that may be zero, such as an overdraft limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct MinorUnits(i64);

impl MinorUnits {
    pub fn new(value: i64) -> Result<Self, MoneyError> {
        match value {
            ..0 => Err(MoneyError::Negative),
            0..=MAX_MINOR_UNITS => Ok(Self(value)),
            _ => Err(MoneyError::TooLarge),
        }
    }

    pub fn get(self) -> i64 {
        self.0
    }
}

impl<'de> Deserialize<'de> for MinorUnits {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(MinorUnitsVisitor)
    }
}

struct MinorUnitsVisitor;

impl de::Visitor<'_> for MinorUnitsVisitor {
    type Value = MinorUnits;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a whole number of minor units")
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<MinorUnits, E> {
        MinorUnits::new(value).map_err(E::custom)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<MinorUnits, E> {
        self.visit_i64(value.try_into().unwrap_or(i64::MAX))
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<MinorUnits, E> {
        // An integer too long for 64 bits arrives here too.
        Err(E::custom(if value > MAX_MINOR_UNITS as f64 {
            MoneyError::TooLarge
        } else {
            MoneyError::NotMinorUnits
        }))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<MinorUnits, E> {
        if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(E::custom(MoneyError::NotMinorUnits));
        }
        self.visit_i64(text.parse().unwrap_or(i64::MAX))
    }
}

/// A positive number of minor units.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "MinorUnits")]
pub struct Amount(i64);

impl Amount {
    pub fn new(minor_units: i64) -> Result<Self, MoneyError> {
        MinorUnits::new(minor_units)?.try_into()
    }

    pub fn minor_units(self) -> i64 {
        self.0
    }

    pub fn sum(amounts: impl IntoIterator<Item = Self>) -> Result<Self, MoneyError> {
        let minor_units = amounts.into_iter().map(Self::minor_units);
        Self::new(minor_units.fold(0, i64::saturating_add))
    }
}

impl TryFrom<MinorUnits> for Amount {
    type Error = MoneyError;

    fn try_from(value: MinorUnits) -> Result<Self, MoneyError> {
        match value.get() {
            0 => Err(MoneyError::Zero),
            positive => Ok(Self(positive)),
        }
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// An amount of one currency.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Money {
    pub amount: Amount,
    pub currency: Currency,
}

/// A three-letter currency code, in upper case.
///
/// Parsing checks only that shape, so that stored data outlives its currency. New input goes
/// through [`Currency::known`], or for a new account [`Currency::in_use`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Currency([u8; 3]);

impl Currency {
    /// Accepts, in any letter case, a currency that people pay in today.
    pub fn in_use(code: &str) -> Result<Self, MoneyError> {
        let currency = Self::known(code)?;
        if currency.is_withdrawn() {
            return Err(MoneyError::UnknownCurrency);
        }
        Ok(currency)
    }

    /// Also accepts a currency that has been withdrawn, since accounts may still hold it.
    pub fn known(code: &str) -> Result<Self, MoneyError> {
        let currency: Self = code.parse()?;
        let listed = currency.listing().ok_or(MoneyError::UnknownCurrency)?;
        if listed.exponent().is_none() || listed.is_special() {
            return Err(MoneyError::UnknownCurrency);
        }
        Ok(currency)
    }

    fn is_withdrawn(self) -> bool {
        // `iso_currency` has VED replace VES, but ISO 4217 lists both, and Venezuela pays in VES.
        let successor = self.listing().and_then(|listed| listed.is_superseded());
        successor.is_some() && self.code() != "VES"
    }

    pub fn code(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default()
    }

    /// How many decimal places a major unit has: 2 for EUR, 0 for JPY, 3 for KWD.
    pub fn decimals(self) -> u32 {
        let exponent = self.listing().and_then(|listed| listed.exponent());
        exponent.map_or(0, u32::from)
    }

    /// Minor units as a plain decimal number: `-12.50`.
    pub fn major_units(self, minor_units: impl Into<i128>) -> String {
        let (minor_units, decimals) = (minor_units.into(), self.decimals() as usize);
        let digits = format!("{:01$}", minor_units.unsigned_abs(), decimals + 1);
        let (whole, fraction) = digits.split_at(digits.len() - decimals);
        let sign = if minor_units < 0 { "-" } else { "" };
        let point = if fraction.is_empty() { "" } else { "." };
        format!("{sign}{whole}{point}{fraction}")
    }

    fn listing(self) -> Option<iso_currency::Currency> {
        iso_currency::Currency::from_code(self.code())
    }
}

impl FromStr for Currency {
    type Err = MoneyError;

    fn from_str(code: &str) -> Result<Self, MoneyError> {
        match <[u8; 3]>::try_from(code.as_bytes()) {
            Ok(letters) if letters.iter().all(u8::is_ascii_alphabetic) => {
                Ok(Self(letters.map(|letter| letter.to_ascii_uppercase())))
            }
            _ => Err(MoneyError::UnknownCurrency),
        }
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.code())
    }
}

impl fmt::Debug for Currency {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.code())
    }
}

impl Serialize for Currency {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.code())
    }
}

impl<'de> Deserialize<'de> for Currency {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(de::Error::custom)
    }
}

fn minor_units_schema(minimum: i64) -> RefOr<Schema> {
    ObjectBuilder::new()
        .schema_type(Type::Integer)
        .format(Some(SchemaFormat::KnownFormat(KnownFormat::Int64)))
        .minimum(Some(minimum))
        .maximum(Some(MAX_MINOR_UNITS))
        .description(Some(
            "In minor units: 1250 is 12.50 EUR. Requests may also send a string of digits.",
        ))
        .examples([2500])
        .into()
}

impl ToSchema for MinorUnits {}
impl PartialSchema for MinorUnits {
    fn schema() -> RefOr<Schema> {
        minor_units_schema(0)
    }
}

impl ToSchema for Amount {}
impl PartialSchema for Amount {
    fn schema() -> RefOr<Schema> {
        minor_units_schema(1)
    }
}

impl ToSchema for Currency {}
impl PartialSchema for Currency {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new()
            .schema_type(Type::String)
            .pattern(Some("^[A-Za-z]{3}$"))
            .description(Some(
                "An ISO 4217 code. Accepted in any letter case, returned in upper case.",
            ))
            .examples(["EUR"])
            .into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_are_whole_positive_and_exact() {
        let cases = [
            ("1", Ok(1)),
            ("\"0012\"", Ok(12)),
            ("9007199254740991", Ok(MAX_MINOR_UNITS)),
            ("0", Err(MoneyError::Zero)),
            ("-1", Err(MoneyError::Negative)),
            ("19.99", Err(MoneyError::NotMinorUnits)),
            ("12.0", Err(MoneyError::NotMinorUnits)),
            ("1e3", Err(MoneyError::NotMinorUnits)),
            ("\"12.50\"", Err(MoneyError::NotMinorUnits)),
            ("\"+1\"", Err(MoneyError::NotMinorUnits)),
            ("\"\"", Err(MoneyError::NotMinorUnits)),
            ("9007199254740992", Err(MoneyError::TooLarge)),
            ("9223372036854775808", Err(MoneyError::TooLarge)),
            ("99999999999999999999999", Err(MoneyError::TooLarge)),
            ("\"99999999999999999999999\"", Err(MoneyError::TooLarge)),
        ];
        for (json, expected) in cases {
            match (serde_json::from_str::<Amount>(json), expected) {
                (Ok(amount), Ok(expected)) => assert_eq!(amount.minor_units(), expected),
                (Err(error), Err(expected)) => {
                    assert!(error.to_string().starts_with(&expected.to_string()));
                }
                (actual, expected) => panic!("{json}: {actual:?}, expected {expected:?}"),
            }
        }
    }

    #[test]
    fn a_sum_past_the_limit_is_refused() {
        let most = Amount::new(MAX_MINOR_UNITS).unwrap();
        assert_eq!(Amount::sum([most]), Ok(most));
        assert_eq!(Amount::sum([most; 2000]), Err(MoneyError::TooLarge));
    }

    #[test]
    fn only_currencies_in_use_are_accepted() {
        for (code, decimals) in [("usd", 2), ("JPY", 0), ("Kwd", 3), ("VES", 2), ("VED", 2)] {
            let currency = Currency::in_use(code).unwrap();
            assert_eq!(currency.code(), code.to_uppercase());
            assert_eq!(currency.decimals(), decimals);
        }
        for code in [" ", "", "XXX", "XAU", "XTS", "HRK", "ZZZ", "EURO", "€"] {
            assert_eq!(Currency::in_use(code), Err(MoneyError::UnknownCurrency));
        }
    }

    #[test]
    fn a_withdrawn_currency_is_known_but_not_in_use() {
        for code in ["BGN", "CUC", "HRK", "SLL", "ZWL"] {
            assert_eq!(Currency::known(code).map(Currency::decimals), Ok(2));
            assert_eq!(Currency::in_use(code), Err(MoneyError::UnknownCurrency));
        }
        for code in ["XXX", "XAU", "XTS", "ZZZ"] {
            assert_eq!(Currency::known(code), Err(MoneyError::UnknownCurrency));
        }
    }

    /// Balances are stored in minor units, so an `iso_currency` update that changed a currency's
    /// decimals would revalue them.
    #[test]
    fn every_currency_keeps_its_number_of_decimals() {
        let letters = || b'A'..=b'Z';
        let codes =
            letters().flat_map(|a| letters().flat_map(move |b| letters().map(move |c| [a, b, c])));
        let known = codes.filter_map(|code| Currency::known(Currency(code).code()).ok());
        let with_decimals = |decimals| {
            let matching = known.clone().filter(|known| known.decimals() == decimals);
            Vec::from_iter(matching.map(|currency| currency.to_string())).join(" ")
        };

        assert_eq!(
            with_decimals(0),
            "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF"
        );
        assert_eq!(with_decimals(3), "BHD IQD JOD KWD LYD OMR TND");
        assert_eq!(with_decimals(4), "CLF UYW");
    }

    #[test]
    fn a_retired_currency_still_reads_from_storage() {
        assert_eq!("HRK".parse::<Currency>().unwrap().code(), "HRK");
    }

    #[test]
    fn major_units_have_the_currencys_decimals_and_keep_their_sign() {
        for (minor_units, currency, major) in [
            (-1250_i64, "EUR", "-12.50"),
            (-5, "EUR", "-0.05"),
            (0, "EUR", "0.00"),
            (-1250, "JPY", "-1250"),
            (1001, "KWD", "1.001"),
            (9_007_199_254_740_991, "EUR", "90071992547409.91"),
        ] {
            assert_eq!(
                currency
                    .parse::<Currency>()
                    .unwrap()
                    .major_units(minor_units),
                major
            );
        }
    }
}
