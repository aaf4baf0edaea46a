//! What names a bank account, a payment to one, and money that arrives from one.

use std::{fmt, ops::Deref, str::FromStr};

use iban::IbanLike;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{AccountId, Failure};

/// An IBAN whose length, format and check digits are right. It is kept in capitals, without spaces.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "String")]
#[schema(example = "DE89370400440532013000")]
pub struct Iban(String);

/// Each message is shown after the name of the field.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum IbanError {
    #[error("must be an IBAN, such as DE89 3704 0044 0532 0130 00")]
    Malformed,
    #[error("must be an IBAN whose check digits fit; look for a typing error")]
    CheckDigits,
    #[error("must be the IBAN of a country that has them, and {0} has none")]
    Country(String),
    #[error("must have the length and the format of an IBAN of {0}")]
    Format(String),
}

impl FromStr for Iban {
    type Err = IbanError;

    fn from_str(typed: &str) -> Result<Self, IbanError> {
        use iban::{ParseBaseIbanError::InvalidChecksum, ParseIbanError::*};
        let compact = compact(typed);
        let country = |base: iban::BaseIban| base.country_code().to_owned();
        match compact.parse::<iban::Iban>() {
            Ok(_) => Ok(Self(compact)),
            Err(InvalidBaseIban {
                source: InvalidChecksum,
            }) => Err(IbanError::CheckDigits),
            Err(InvalidBaseIban { .. }) => Err(IbanError::Malformed),
            Err(UnknownCountry(base)) => Err(IbanError::Country(country(base))),
            Err(InvalidBban(base)) => Err(IbanError::Format(country(base))),
        }
    }
}

/// A bank's BIC, of 8 or 11 characters.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "String")]
#[schema(example = "COBADEFFXXX")]
pub struct Bic(String);

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("must be a BIC of 8 or 11 characters, such as COBADEFFXXX")]
pub struct NotABic;

impl FromStr for Bic {
    type Err = NotABic;

    /// By the pattern of pain.001.001.03, which is stricter than that of .09.
    fn from_str(typed: &str) -> Result<Self, NotABic> {
        let bic = compact(typed);
        let fits = |(place, character): (usize, u8)| match place {
            ..6 => character.is_ascii_alphabetic(),
            6 if matches!(character, b'0' | b'1') => false,
            7 if character == b'O' => false,
            _ => character.is_ascii_alphanumeric(),
        };
        let is_valid = matches!(bic.len(), 8 | 11) && bic.bytes().enumerate().all(fits);
        is_valid.then_some(Self(bic)).ok_or(NotABic)
    }
}

macro_rules! checked_text {
    ($name:ident) => {
        impl TryFrom<String> for $name {
            type Error = <Self as FromStr>::Err;

            fn try_from(typed: String) -> Result<Self, Self::Error> {
                typed.parse()
            }
        }

        impl Deref for $name {
            type Target = str;

            fn deref(&self) -> &str {
                &self.0
            }
        }

        impl From<$name> for String {
            fn from(text: $name) -> Self {
                text.0
            }
        }
    };
}

checked_text!(Iban);
checked_text!(Bic);

/// In capitals, and without the spaces and dashes that people put between groups.
fn compact(typed: &str) -> String {
    let kept = typed.chars().filter(|it| !it.is_whitespace() && *it != '-');
    kept.map(|it| it.to_ascii_uppercase()).collect()
}

/// A payee's address, in the parts that a payment file needs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct PostalAddress {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub street: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub building_number: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub postal_code: Option<String>,
    pub town: String,
    /// Two letters, from ISO 3166.
    pub country: String,
}

/// How a payment to a bank account has ended. A saga acts on the first that it is told.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BankOutcome {
    /// The bank has taken the money from the business's account.
    Booked,
    /// The bank has rejected it, or it was withdrawn before the bank had it.
    Unpaid(Failure),
}

/// What a payer quotes so that a bank transfer reaches an account: an ISO 11649 creditor reference,
/// made of the last 16 hex digits of the account's id. So it is never stored, and never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PaymentReference(u64);

impl PaymentReference {
    const LENGTH: usize = 20;

    pub fn of(account: AccountId) -> Self {
        Self(account.0.as_u64_pair().1)
    }

    /// The last four bytes of the account's id, which an index finds.
    pub fn short_id(self) -> [u8; 4] {
        (self.0 as u32).to_be_bytes()
    }

    /// The references in a payer's text, however it is spaced or cased, each once.
    pub fn all_in(text: &str) -> Vec<Self> {
        let kept = text.bytes().filter(u8::is_ascii_alphanumeric);
        let text = Vec::from_iter(kept.map(|it| it.to_ascii_uppercase()));
        let mut found = Vec::new();
        for window in (text.windows(Self::LENGTH)).filter(|it| it.starts_with(b"RF")) {
            let reference = Self::parse(window).filter(|it| !found.contains(it));
            found.extend(reference);
        }
        found
    }

    fn parse(capitals: &[u8]) -> Option<Self> {
        let text = str::from_utf8(capitals).ok()?;
        let reference = Self(u64::from_str_radix(&text[4..], 16).ok()?);
        (reference.to_string() == text).then_some(reference)
    }
}

impl fmt::Display for PaymentReference {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let body = format!("{:016X}", self.0);
        write!(formatter, "RF{:02}{body}", check_digits(&body))
    }
}

/// ISO 7064 MOD 97-10 over the body and `RF00`, where A is 10 and Z is 35.
fn check_digits(body: &str) -> u32 {
    let values = (body.chars().chain("RF00".chars())).filter_map(|it| it.to_digit(36));
    let shifted = |rest, value| rest * if value < 10 { 10 } else { 100 };
    98 - values.fold(0, |rest, value| (shifted(rest, value) + value) % 97)
}

#[cfg(test)]
mod tests {
    use uuid::Uuid;

    use super::*;

    #[test]
    fn an_iban_is_taken_as_people_type_it_and_a_wrong_one_is_told_why() {
        let iban: Iban = " de89 3704\u{a0}0044-0532 0130 00".parse().unwrap();
        assert_eq!(&*iban, "DE89370400440532013000");
        for (typed, error) in [
            ("DE89370400440532013001", IbanError::CheckDigits),
            ("DE5137040044053201300", IbanError::Format("DE".into())),
            ("US64SVBKUS6S3300958879", IbanError::Country("US".into())),
            ("532013000", IbanError::Malformed),
            ("DE89 3704 ü", IbanError::Malformed),
            ("", IbanError::Malformed),
        ] {
            assert_eq!(typed.parse::<Iban>(), Err(error), "{typed}");
        }
    }

    #[test]
    fn a_bic_fits_both_versions_of_the_payment_file() {
        assert_eq!(&*"coba de ff".parse::<Bic>().unwrap(), "COBADEFF");
        for wrong in ["COBADEF", "COBADEFFX", "C0BADEFF", "COBADE1F", "COBADEFO"] {
            assert_eq!(wrong.parse::<Bic>(), Err(NotABic), "{wrong}");
        }
    }

    #[test]
    fn the_check_digits_are_those_of_the_standards_example() {
        assert_eq!(check_digits("539007547034"), 18);
    }

    #[test]
    fn a_reference_is_found_among_other_words_and_a_mistyped_one_is_not() {
        let reference = PaymentReference::of(AccountId(Uuid::from_u128(0x8A1B_2C3D_4E5F_6071)));
        let printed = reference.to_string();
        let (start, end) = printed.split_at(8);
        let typed = format!("for surf {start} {end}, thanks {printed}1").to_lowercase();
        assert_eq!(PaymentReference::all_in(&typed), [reference]);
        assert_eq!(PaymentReference::all_in(&printed.replace("3D", "D3")), []);
    }
}
