//! Stripe's rules for amounts, and the conversion between its units and ISO 4217's.
//!
//! The rules are those of <https://docs.stripe.com/currencies>. Nothing is ever rounded.

use remit_contracts::{Amount, Currency};

/// Why the provider cannot move an amount. The message is fit for the API's caller.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum AmountError {
    #[error("The payment provider does not handle {currency}.")]
    UnsupportedCurrency { currency: Currency },
    #[error("The payment provider takes {currency} only in multiples of {step} minor units.")]
    TooFine { currency: Currency, step: i64 },
    #[error("The payment provider takes at most {maximum} minor units of {currency} at once.")]
    TooLarge { currency: Currency, maximum: i64 },
}

/// Checks that the provider can express an amount exactly.
///
/// Stripe's minimum charge depends on the account's settlement currency, so only Stripe checks it.
pub fn check_amount(amount: Amount, currency: Currency) -> Result<(), AmountError> {
    to_stripe(amount.minor_units(), currency).map(drop)
}

pub(crate) fn to_stripe(minor_units: i64, currency: Currency) -> Result<i64, AmountError> {
    let scale = Scale::of(currency).ok_or(AmountError::UnsupportedCurrency { currency })?;
    let step = scale.ours;
    let maximum = largest_at_stripe(currency) / scale.stripes * step;
    if minor_units > maximum {
        return Err(AmountError::TooLarge { currency, maximum });
    }
    if minor_units % step != 0 {
        return Err(AmountError::TooFine { currency, step });
    }
    Ok(minor_units / step * scale.stripes)
}

/// `None` if our minor units cannot express the amount.
pub(crate) fn from_stripe(units: i64, currency: Currency) -> Option<i64> {
    let scale = Scale::of(currency)?;
    let scaled = units.checked_mul(scale.ours)?;
    (scaled % scale.stripes == 0).then(|| scaled / scale.stripes)
}

/// The smallest amount that Stripe moves in a currency, as each side writes it.
struct Scale {
    ours: i64,
    stripes: i64,
}

impl Scale {
    fn of(currency: Currency) -> Option<Self> {
        let (ours, stripes) = match currency.code() {
            "BIF" | "CLP" | "DJF" | "GNF" | "JPY" | "KMF" | "KRW" | "PYG" | "RWF" | "VND"
            | "VUV" | "XAF" | "XOF" | "XPF" => (1, 1),
            // These lost their decimals, but Stripe still writes two.
            "ISK" | "UGX" => (1, 100),
            // Two decimals in ISO 4217, none at Stripe.
            "MGA" => (100, 1),
            // Three decimals, of which the last must be zero.
            "BHD" | "JOD" | "KWD" | "OMR" | "TND" => (10, 10),
            _ if currency.decimals() == 2 => (1, 1),
            _ => return None,
        };
        Some(Self { ours, stripes })
    }
}

fn largest_at_stripe(currency: Currency) -> i64 {
    match currency.code() {
        "IDR" => 999_999_999_999,
        "INR" => 999_999_999,
        _ => 99_999_999,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn currency(code: &str) -> Currency {
        code.parse().unwrap()
    }

    #[test]
    fn amounts_convert_exactly_in_both_directions() {
        for (code, ours, stripes) in [
            ("USD", 1, 1),
            ("USD", 99_999_999, 99_999_999),
            ("JPY", 500, 500),
            ("XOF", 501, 501),
            ("HUF", 1045, 1045),
            ("ISK", 5, 500),
            ("ISK", 999_999, 99_999_900),
            ("UGX", 5, 500),
            ("MGA", 500, 5),
            ("MGA", 9_999_999_900, 99_999_999),
            ("KWD", 5120, 5120),
            ("TND", 99_999_990, 99_999_990),
            ("INR", 999_999_999, 999_999_999),
            ("IDR", 999_999_999_999, 999_999_999_999),
        ] {
            assert_eq!(to_stripe(ours, currency(code)), Ok(stripes), "{code}");
            assert_eq!(from_stripe(stripes, currency(code)), Some(ours), "{code}");
        }
    }

    #[test]
    fn a_refusal_names_the_rule() {
        for (code, ours, rule) in [
            (
                "USD",
                100_000_000,
                "takes at most 99999999 minor units of USD at once",
            ),
            (
                "JPY",
                100_000_000,
                "takes at most 99999999 minor units of JPY at once",
            ),
            (
                "ISK",
                1_000_000,
                "takes at most 999999 minor units of ISK at once",
            ),
            (
                "UGX",
                i64::MAX,
                "takes at most 999999 minor units of UGX at once",
            ),
            (
                "MGA",
                10_000_000_000,
                "takes at most 9999999900 minor units of MGA at once",
            ),
            (
                "BHD",
                100_000_000,
                "takes at most 99999990 minor units of BHD at once",
            ),
            ("MGA", 150, "takes MGA only in multiples of 100 minor units"),
            ("KWD", 5124, "takes KWD only in multiples of 10 minor units"),
            ("IQD", 1000, "does not handle IQD"),
            ("LYD", 1000, "does not handle LYD"),
        ] {
            let error = to_stripe(ours, currency(code)).unwrap_err();
            assert_eq!(error.to_string(), format!("The payment provider {rule}."));
        }
    }

    #[test]
    fn what_we_cannot_express_is_not_rounded() {
        assert_eq!(from_stripe(550, currency("ISK")), None);
        assert_eq!(from_stripe(i64::MAX, currency("MGA")), None);
        assert_eq!(from_stripe(5124, currency("KWD")), Some(5124));
    }
}
