//! The code or sign of its currency that an amount may carry, as in `Fr. 12.50` or `500円`.

use remit_api::Currency;

/// What people write besides the one symbol that `iso_currency` lists. A sign that is often written
/// with a dot has it here.
const USUAL_SIGNS: [(&str, &str); 64] = [
    ("AED", "Dh. Dhs."),
    ("ALL", "Lek Lekë"),
    ("ARS", "AR$"),
    ("AUD", "A$ AU$"),
    ("BBD BND BZD DOP FJD GYD LRD NAD SBD UYU XCD", "$"),
    ("BDT", "Tk."),
    ("BGN", "lv."),
    ("BHD", "BD"),
    ("BRL", "$"),
    ("BYN", "руб. р."),
    ("CAD", "C$ CA$ Can$"),
    ("CHF", "Fr. SFr."),
    ("CLP", "CL$ CLP$"),
    ("CNY", "元 RMB CN¥"),
    ("COP", "COL$"),
    ("CZK", "Kc"),
    ("DKK", "kr. Dkr."),
    ("DZD", "DA"),
    ("EGP", "E£ LE L.E. ج.م"),
    ("EUR", "Euro Euros"),
    ("GEL", "₾"),
    ("GHS", "₵ GH¢"),
    ("HKD", "$"),
    ("HNL", "L. Lps."),
    ("IDR", "Rp."),
    ("ILS", "NIS ש\"ח ש״ח"),
    ("INR", "Rs. ₨."),
    ("ISK", "kr. Íkr."),
    ("JMD", "J$"),
    ("JPY", "円 JP¥ yen"),
    ("KES", "Ksh. Kshs. Sh. Shs."),
    ("KGS", "сом"),
    ("KRW", "원"),
    ("KWD", "KD"),
    ("KZT", "тг"),
    ("LKR", "Rs. ₨. රු."),
    ("MAD", "Dh. Dhs."),
    ("MDL", "L lei"),
    ("MUR NPR PKR", "Rs. ₨."),
    ("MWK", "MK"),
    ("MXN", "MX$ Mex$"),
    ("NGN", "N"),
    ("NOK", "kr. Nkr."),
    ("NZD", "NZ$"),
    ("OMR", "RO"),
    ("PEN", "S/."),
    ("PHP", "P"),
    ("PLN", "zl"),
    ("PYG", "Gs."),
    ("QAR", "QR"),
    ("RON", "lei leu"),
    ("RSD", "din. дин."),
    ("RUB", "руб. р."),
    ("SAR", "SR ﷼"),
    ("SEK", "kr. Skr."),
    ("SGD", "$"),
    ("THB", "บาท"),
    ("TND", "DT"),
    ("TRY", "TL"),
    ("TWD", "$ 元"),
    ("TZS UGX", "Sh. Shs."),
    ("UAH", "грн."),
    ("USD", "US$"),
    ("VND", "đ VNĐ"),
];

/// Takes off the currency's own code or sign, before and after the figures. Any other is left in,
/// so that the text fails to parse. An error completes "the amount X …".
pub fn without_sign(text: &str, currency: Currency) -> Result<&str, String> {
    let is_digit = |c: char| c.is_ascii_digit();
    let (Some(first), Some(last)) = (text.find(is_digit), text.rfind(is_digit)) else {
        return Ok(text);
    };
    let (before, figures, after) = (&text[..first], &text[first..=last], &text[last + 1..]);
    let sign = before.strip_suffix(['.', ',']).unwrap_or(before);
    let with_mark = &text[sign.len()..=last];

    let is_own = |sign: &str| sign.is_empty() || spellings_of(sign, currency).next().is_some();
    // K and M are signs of some currencies, but `5K` may be 5,000.
    let may_multiply = ["k", "m"].contains(&bare(after).as_str());
    if !is_own(sign) || !is_own(after) || may_multiply {
        return Ok(text);
    }
    if sign.is_empty() || with_mark == figures {
        return Ok(with_mark);
    }

    // A mark between sign and figures may end the sign (`Ksh.500`) or begin the decimals (`$.50`).
    let takes_a_dot = spellings_of(sign, currency).any(|it| it.ends_with('.'));
    let has_dot = with_mark.starts_with('.');
    let may_precede_decimals = sign.ends_with([' ', '$', '€', '£']);
    if !figures.chars().all(is_digit) {
        let ends_sign = has_dot && !may_precede_decimals;
        return Ok(if ends_sign { figures } else { text });
    }
    let fits_decimals = figures.len() <= currency.decimals() as usize;
    if takes_a_dot && has_dot && !fits_decimals && !figures.starts_with('0') {
        Ok(figures)
    } else if !takes_a_dot && fits_decimals && may_precede_decimals {
        Ok(with_mark)
    } else {
        Err(format!(
            "could be 0.{figures} {currency} or {figures} {currency}; write one of those"
        ))
    }
}

/// The currency's signs that differ from `written` only in letter case and outer dots.
fn spellings_of(written: &str, currency: Currency) -> impl Iterator<Item = String> {
    let listed = iso_currency::Currency::from_code(currency.code());
    // ¤ stands for "has no symbol".
    let symbol = listed
        .map(|it| it.symbol().to_string())
        .filter(|it| it != "¤");
    let usual = (USUAL_SIGNS.iter())
        .filter(move |(codes, _)| codes.contains(currency.code()))
        .flat_map(|(_, signs)| signs.split(' ').map(str::to_owned));
    let written = bare(written);
    let signs = usual.chain(symbol).chain([currency.to_string()]);
    signs.filter(move |sign| bare(sign) == written)
}

fn bare(sign: &str) -> String {
    sign.trim_matches([' ', '.']).to_lowercase()
}
