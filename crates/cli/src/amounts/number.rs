//! One written amount, with the separators of any country. It never passes through a float.

use remit_api::{Amount, Currency, MoneyError};

use super::sign::without_sign;

/// Invisible, and found beside Arabic and Hebrew signs.
const DIRECTION_MARKS: [char; 3] = ['\u{200e}', '\u{200f}', '\u{61c}'];

/// What sets the decimals off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DecimalMark {
    /// 1,234.50
    Point,
    /// 1.234,50
    Comma,
}

impl DecimalMark {
    fn character(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }

    fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }
}

/// An amount that is well formed with at least one of the decimal marks. Its error messages
/// complete the sentence "the amount X …".
pub struct Number {
    currency: Currency,
    with_point: Option<Digits>,
    with_comma: Option<Digits>,
}

#[derive(PartialEq)]
struct Digits {
    whole: String,
    fraction: String,
}

impl Number {
    pub fn parse(text: &str, currency: Currency) -> Result<Self, String> {
        let text: String = text
            .chars()
            .filter(|c| !DIRECTION_MARKS.contains(c))
            .map(plain)
            .collect();
        if text.trim_start().starts_with(['-', '(']) {
            return Err("is negative".to_owned());
        }
        let figures = without_sign(text.trim().trim_start_matches('+').trim_start(), currency)?;
        let number = Self {
            currency,
            with_point: Digits::read(figures, DecimalMark::Point),
            with_comma: Digits::read(figures, DecimalMark::Comma),
        };
        if number.with_point.is_some() || number.with_comma.is_some() {
            Ok(number)
        } else if figures.contains(['e', 'E']) && figures.replace(',', ".").parse::<f64>().is_ok() {
            Err("is in scientific notation, which may have lost digits; write it out".to_owned())
        } else {
            let example = currency.major_units(123_450);
            Err(format!("is not an amount of {currency}, such as {example}"))
        }
    }

    /// The decimal mark that this number proves its writer to use, as `12,50` and `1.234.567` do.
    pub fn proven_mark(&self) -> Option<DecimalMark> {
        match (&self.with_point, &self.with_comma) {
            (Some(_), None) => Some(DecimalMark::Point),
            (None, Some(_)) => Some(DecimalMark::Comma),
            _ => None,
        }
    }

    /// The separator in a number such as `1,234`, which may set off decimals or thousands.
    pub fn doubtful_mark(&self) -> Option<DecimalMark> {
        match (&self.with_point, &self.with_comma) {
            (Some(point), Some(comma)) if point != comma => match point.fraction.is_empty() {
                true => Some(DecimalMark::Comma),
                false => Some(DecimalMark::Point),
            },
            _ => None,
        }
    }

    /// The error message for a number with a [doubtful mark](Self::doubtful_mark).
    pub fn both_readings(&self) -> String {
        let readings = self.with_point.iter().chain(&self.with_comma);
        let mut readings: Vec<_> = readings.collect();
        readings.sort_by_key(|digits| digits.whole.len());
        let readings = readings.iter().map(|Digits { whole, fraction }| {
            let point = if fraction.is_empty() { "" } else { "." };
            format!("{whole}{point}{fraction} {}", self.currency)
        });
        format!("could be {}", readings.collect::<Vec<_>>().join(" or "))
    }

    /// The amount, with `mark` as the decimal mark if the number is ambiguous. Refuses more
    /// decimals than the currency has.
    pub fn strictly(&self, mark: DecimalMark) -> Result<Amount, String> {
        self.amount(mark, 0)
    }

    /// Like `strictly`, but accepts the trailing zeros that a spreadsheet adds, as in `500.00` JPY,
    /// unless they may be thousands.
    pub fn allowing_padding(&self, mark: DecimalMark) -> Result<Amount, String> {
        let spare_zeros = self.doubtful_mark().map_or(usize::MAX, |_| 0);
        self.amount(mark, spare_zeros)
    }

    fn amount(&self, mark: DecimalMark, spare_zeros: usize) -> Result<Amount, String> {
        let digits = match mark {
            DecimalMark::Point => self.with_point.as_ref().or(self.with_comma.as_ref()),
            DecimalMark::Comma => self.with_comma.as_ref().or(self.with_point.as_ref()),
        };
        let Digits { whole, fraction } = digits.ok_or("is not a number")?;
        let (currency, decimals) = (self.currency, self.currency.decimals() as usize);
        let (fraction, excess) = fraction.split_at(decimals.min(fraction.len()));
        if excess.len() > spare_zeros || excess.contains(|digit| digit != '0') {
            return Err(format!("has too many decimals: {currency} has {decimals}"));
        }
        let minor_units = format!("0{whole}{fraction:0<decimals$}").parse();
        Amount::new(minor_units.unwrap_or(i64::MAX)).map_err(|error| match error {
            MoneyError::TooLarge => {
                let most = currency.major_units(remit_api::MAX_MINOR_UNITS);
                format!("is above the limit of {most} {currency}")
            }
            other => other.to_string(),
        })
    }
}

impl Digits {
    fn read(figures: &str, mark: DecimalMark) -> Option<Self> {
        let (whole, fraction) = match figures.split_once(mark.character()) {
            Some((_, "")) => return None,
            Some(parts) => parts,
            None => (figures, ""),
        };
        let separators = [mark.other().character(), ' ', '\''];
        let separator = whole.chars().find(|c| separators.contains(c));
        let groups: Vec<_> = whole.split(separator.unwrap_or(' ')).collect();
        let digits = Self {
            whole: groups.concat(),
            fraction: fraction.to_owned(),
        };
        let all_digits = (digits.whole.bytes().chain(fraction.bytes())).all(|b| b.is_ascii_digit());
        (all_digits && !figures.is_empty() && is_grouped_well(&groups)).then_some(digits)
    }
}

/// In threes, or in twos before the last three as in India.
fn is_grouped_well(groups: &[&str]) -> bool {
    let [first, middle @ .., last] = groups else {
        return true;
    };
    let in_groups_of =
        |size| (1..=size).contains(&first.len()) && middle.iter().all(|group| group.len() == size);
    !first.starts_with('0') && last.len() == 3 && (in_groups_of(3) || in_groups_of(2))
}

/// The ASCII character that a typographic or full-width one stands for.
fn plain(character: char) -> char {
    match character {
        '’' | 'ʼ' => '\'',
        '−' | '–' => '-',
        '￥' => '¥',
        '￦' => '₩',
        '！'..='～' => char::from((u32::from(character) - 0xFEE0) as u8),
        _ if character.is_whitespace() => ' ',
        _ => character,
    }
}
