//! Which requests are accepted: who may pay by card, what the provider can move, and for how long
//! money may stay on hold.

use chrono::TimeDelta;
use remit_contracts::{CaptureMode, Currency, Leg, Party, ProviderTerms, Rail};
use remit_provider::AmountError;

/// A day short of the seven that a card's authorization lasts.
const LONGEST_CARD_HOLD: TimeDelta = TimeDelta::days(6);
const LONGEST_HOLD: TimeDelta = TimeDelta::days(366);
const DEFAULT_HOLD: TimeDelta = LONGEST_CARD_HOLD;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("paying by card needs the role service or operator")]
pub struct CardNotAllowed;

/// Remit can't tell whose card a payment method is, so a customer may not name one.
pub fn check_may_pay_from(source: &Party, is_customer: bool) -> Result<(), CardNotAllowed> {
    match source.rail() == Rail::Card && is_customer {
        true => Err(CardNotAllowed),
        false => Ok(()),
    }
}

/// Each message is shown after the name of the request's field for that leg.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LegRefusal {
    #[error("needs a payment provider, and none is set (REMIT_PROVIDER_URL)")]
    NoProvider,
    #[error("must name a card by the provider's id, such as pm_…, never by its number")]
    CardNumber,
    #[error("can't be moved. {0}")]
    Amount(AmountError),
}

/// Refuses a leg that the provider would have to move and can't.
pub fn check_leg(leg: &Leg, currency: Currency, has_provider: bool) -> Result<(), LegRefusal> {
    if !leg.party.is_at_provider() {
        return Ok(());
    }
    if !has_provider {
        return Err(LegRefusal::NoProvider);
    }
    if matches!(&leg.party, Party::Card { payment_method, .. } if is_card_number(payment_method)) {
        return Err(LegRefusal::CardNumber);
    }
    remit_provider::check_amount(leg.amount, currency).map_err(LegRefusal::Amount)
}

/// A card's number that is sent by mistake must not reach the database, Kafka or a log.
fn is_card_number(text: &str) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_digit).count();
    digits >= 12 && !text.contains(char::is_alphabetic)
}

/// Each message is shown after [the name of its field](Self::field).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CardTermsRefusal {
    #[error("must be the provider's id of a customer, such as cus_…")]
    NotAnId,
    #[error("is required with off_session, since only a saved card can pay without its holder")]
    NoCustomer,
    #[error("can't be combined with off_session, since the holder is not there to answer")]
    HolderIsAway,
}

impl CardTermsRefusal {
    pub fn field(self) -> &'static str {
        match self {
            Self::NotAnId | Self::NoCustomer => "customer",
            Self::HolderIsAway => "authenticate",
        }
    }
}

pub fn check_card_terms(terms: &ProviderTerms) -> Result<(), CardTermsRefusal> {
    match (&terms.customer, terms.off_session) {
        (Some(customer), _) if is_card_number(customer) => Err(CardTermsRefusal::NotAnId),
        (None, true) => Err(CardTermsRefusal::NoCustomer),
        (_, true) if terms.authenticate => Err(CardTermsRefusal::HolderIsAway),
        _ => Ok(()),
    }
}

/// The id becomes part of a URL at the provider.
pub fn is_payment_id(text: &str) -> bool {
    text.starts_with("pi_") && (text.bytes()).all(|it| it.is_ascii_alphanumeric() || it == b'_')
}

/// Each message is shown after the field name `expires_in`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum HoldRefusal {
    #[error("is only for manual capture")]
    NotManual,
    #[error("must be at most {}", in_words(LONGEST_HOLD))]
    TooLong,
    #[error("must be at most {} with a card", in_words(LONGEST_CARD_HOLD))]
    TooLongForACard,
}

/// How long a payment's sources stay on hold. `None` if they are captured at once.
pub fn hold_for(
    capture: CaptureMode,
    asked_seconds: Option<i64>,
    sources: &[Leg],
) -> Result<Option<TimeDelta>, HoldRefusal> {
    let (longest, too_long) = match sources.iter().any(|leg| leg.party.rail() == Rail::Card) {
        true => (LONGEST_CARD_HOLD, HoldRefusal::TooLongForACard),
        false => (LONGEST_HOLD, HoldRefusal::TooLong),
    };
    match (capture, asked_seconds) {
        (CaptureMode::Automatic, None) => Ok(None),
        (CaptureMode::Automatic, Some(_)) => Err(HoldRefusal::NotManual),
        (CaptureMode::Manual, None) => Ok(Some(DEFAULT_HOLD)),
        (CaptureMode::Manual, Some(seconds)) if seconds > longest.num_seconds() => Err(too_long),
        (CaptureMode::Manual, Some(seconds)) => Ok(Some(TimeDelta::seconds(seconds))),
    }
}

fn in_words(hold: TimeDelta) -> String {
    format!("{} seconds ({} days)", hold.num_seconds(), hold.num_days())
}

#[cfg(test)]
mod tests {
    use remit_contracts::{AccountId, Amount};

    use super::*;

    const DAY: i64 = 86_400;

    fn leg(party: impl Into<Party>) -> Leg {
        Leg::new(party, Amount::new(500).unwrap())
    }

    fn card(payment_method: &str) -> Leg {
        leg(Party::Card {
            payment_method: payment_method.to_owned(),
            payment_id: None,
        })
    }

    #[test]
    fn one_card_among_the_sources_cuts_the_longest_hold_to_six_days() {
        let sources = [leg(AccountId::generate()), card("pm_1")];
        let days = |seconds, sources| {
            hold_for(CaptureMode::Manual, seconds, sources).map(|hold| hold.unwrap().num_days())
        };
        assert_eq!(days(None, &sources[..1]), Ok(6));
        assert_eq!(days(Some(366 * DAY), &sources[..1]), Ok(366));
        assert_eq!(
            days(Some(i64::MAX), &sources[..1]),
            Err(HoldRefusal::TooLong)
        );
        assert_eq!(days(Some(6 * DAY), &sources), Ok(6));
        assert_eq!(
            days(Some(6 * DAY + 1), &sources),
            Err(HoldRefusal::TooLongForACard)
        );
    }

    #[test]
    fn a_card_needs_staff_a_provider_and_the_providers_id() {
        let euro = "EUR".parse().unwrap();
        assert_eq!(
            check_may_pay_from(&card("pm_1").party, true),
            Err(CardNotAllowed)
        );
        assert_eq!(check_may_pay_from(&card("pm_1").party, false), Ok(()));
        assert_eq!(
            check_leg(&card("pm_1"), euro, false),
            Err(LegRefusal::NoProvider)
        );
        assert_eq!(
            check_leg(&card("4242 4242 4242 4242"), euro, true),
            Err(LegRefusal::CardNumber)
        );
        assert_eq!(check_leg(&card("pm_1"), euro, true), Ok(()));
        assert_eq!(check_leg(&leg(Party::External), euro, false), Ok(()));
    }
}
