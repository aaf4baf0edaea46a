//! Payments: from accounts and cards to a payee, at once or after a hold.

use axum::{extract::State, response::Response};
use chrono::TimeDelta;
use remit_contracts::{AccountId, Amount, CaptureMode, Leg, Movement, Party, SagaType};
use remit_web::{
    Body, Caller, Description, KnownCurrency, Metadata, Name, Problem, Wait,
    idempotency::{Key, Keyed},
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::intake::{Draft, Started, check_provider, submit};
use crate::App;

/// A day short of the seven that a card's authorization lasts. Also the default.
const LONGEST_CARD_HOLD: TimeDelta = TimeDelta::days(6);
const LONGEST_HOLD: TimeDelta = TimeDelta::days(366);

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({
    "to_account_id": "0193e9a4-6f00-7000-8000-00000000000b",
    "currency": "JPY",
    "sources": [
        {"type": "account", "account_id": "0193e9a4-6f00-7000-8000-00000000000a", "amount": 600},
        {"type": "card", "payment_method": "pm_card_visa", "amount": 400},
    ],
}))]
pub struct NewPayment {
    to_account_id: AccountId,
    currency: KnownCurrency,
    #[schema(min_items = 1, max_items = 10)]
    sources: Vec<PaymentSource>,
    /// With `manual`, the sources stay on hold until a capture, a cancel or the expiry.
    capture: Option<CaptureMode>,
    /// With manual capture: seconds until the hold ends by itself. 6 days by default, and at most
    /// that with a card; otherwise at most 366 days.
    #[schema(value_type = Option<u32>, minimum = 1, maximum = 31_622_400)]
    expires_in: Option<Seconds>,
    description: Option<Description>,
    metadata: Option<Metadata>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(try_from = "serde_json::Value")]
struct Seconds(i64);

impl TryFrom<serde_json::Value> for Seconds {
    type Error = &'static str;

    fn try_from(value: serde_json::Value) -> Result<Self, Self::Error> {
        let seconds = value.as_i64().filter(|seconds| *seconds > 0).map(Self);
        seconds.ok_or("must be a whole number of seconds, at least 1")
    }
}

// Not a tagged enum, for which serde can't say which field is wrong.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PaymentSource {
    #[serde(rename = "type")]
    kind: SourceType,
    /// With the type `account`.
    account_id: Option<AccountId>,
    /// With the type `card`: the provider's id of the card, `pm_…`.
    payment_method: Option<Name>,
    amount: Amount,
}

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum SourceType {
    Account,
    Card,
}

impl PaymentSource {
    /// A refusal is a field and what is wrong with it.
    fn party(&self, payee: AccountId) -> Result<Party, (&'static str, &'static str)> {
        use SourceType::{Account, Card};
        match (self.kind, self.account_id, &self.payment_method) {
            (Account, _, Some(_)) => Err(("payment_method", "is only for a card")),
            (Account, None, _) => Err(("account_id", "is required")),
            (Account, Some(id), _) if id == payee => {
                Err(("account_id", "must differ from to_account_id"))
            }
            (Account, Some(id), _) => Ok(id.into()),
            (Card, Some(_), _) => Err(("account_id", "is only for an account")),
            (Card, _, None) => Err(("payment_method", "is required")),
            (Card, _, Some(payment_method)) => Ok(Party::Card {
                payment_method: payment_method.to_string(),
                payment_id: None,
            }),
        }
    }
}

impl NewPayment {
    fn sources(&self, app: &App, caller: &Caller) -> Result<Vec<Leg>, Problem> {
        if !(1..=Movement::MAX_LEGS).contains(&self.sources.len()) {
            let message = format!("must have 1 to {} entries", Movement::MAX_LEGS);
            return Err(Problem::invalid("sources", message));
        }
        let legs = self.sources.iter().enumerate().map(|(index, source)| {
            let path = format!("sources[{index}]");
            let party = (source.party(self.to_account_id))
                .map_err(|(field, message)| Problem::invalid(format!("{path}.{field}"), message))?;
            if party.is_at_provider() && caller.customer().is_some() {
                let detail = "paying by card needs the role service or operator";
                return Err(Problem::forbidden(detail));
            }
            let leg = Leg::new(party, source.amount);
            check_provider(app, &path, &leg, self.currency.0)?;
            Ok(leg)
        });
        legs.collect()
    }

    fn hold_for(&self, sources: &[Leg]) -> Result<Option<TimeDelta>, Problem> {
        let (longest, when) = match sources.iter().any(|leg| leg.party.is_at_provider()) {
            true => (LONGEST_CARD_HOLD, " with a card"),
            false => (LONGEST_HOLD, ""),
        };
        let (most, days) = (longest.num_seconds(), longest.num_days());
        match (self.capture.unwrap_or_default(), self.expires_in) {
            (CaptureMode::Automatic, None) => Ok(None),
            (CaptureMode::Automatic, Some(_)) => {
                Err(Problem::invalid("expires_in", "is only for manual capture"))
            }
            (CaptureMode::Manual, None) => Ok(Some(LONGEST_CARD_HOLD)),
            (CaptureMode::Manual, Some(Seconds(seconds))) if seconds <= most => {
                Ok(Some(TimeDelta::seconds(seconds)))
            }
            (CaptureMode::Manual, Some(_)) => {
                let message = format!("must be at most {most} seconds ({days} days){when}");
                Err(Problem::invalid("expires_in", message))
            }
        }
    }
}

/// Start a payment
///
/// The payee gets the sum of all sources, or nothing. A customer may pay only from its own
/// accounts, and not by card.
#[utoipa::path(post, path = "/payments", tag = "Moving money", params(Key, Wait),
    request_body = NewPayment, responses(Started))]
pub async fn start_payment(
    State(app): State<App>,
    caller: Caller,
    Key(key): Key,
    wait: Wait,
    Body(mut body): Body<NewPayment>,
) -> Result<Response, Problem> {
    // Leaving the default out and spelling it out are the same request.
    body.capture.get_or_insert_default();
    let keyed = Keyed::new(&key, &caller, "payments", &body);
    let sources = body.sources(&app, &caller)?;
    let amount = Amount::sum(sources.iter().map(|leg| leg.amount))
        .map_err(|error| Problem::invalid("sources", format!("together {error}")))?;

    let draft = Draft {
        kind: SagaType::Payment,
        amount,
        currency: body.currency.0,
        hold_for: body.hold_for(&sources)?,
        sources,
        destination: Leg::new(body.to_account_id, amount),
        description: body.description,
        metadata: body.metadata,
    };
    submit(&app, draft.submission(&caller, keyed), wait).await
}
