//! Payments: from accounts and cards to a payee, at once or after a hold.

use axum::{extract::State, response::Response};
use remit_api::{NewPayment, PaymentSource, Seconds, SourceType};
use remit_contracts::{AccountId, Amount, Leg, Movement, Party, SagaType};
use remit_web::{
    Body, Caller, Problem, Wait,
    idempotency::{Key, Keyed},
};

use super::intake::{Draft, Started, check_provider, submit};
use crate::{App, domain::intake};

/// A refusal is a field and what is wrong with it.
fn party(source: &PaymentSource, payee: AccountId) -> Result<Party, (&'static str, &'static str)> {
    use SourceType::{Account, Card};
    match (source.kind, source.account_id, &source.payment_method) {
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

fn sources(payment: &NewPayment, app: &App, caller: &Caller) -> Result<Vec<Leg>, Problem> {
    if !(1..=Movement::MAX_LEGS).contains(&payment.sources.len()) {
        let message = format!("must have 1 to {} entries", Movement::MAX_LEGS);
        return Err(Problem::invalid("sources", message));
    }
    let legs = payment.sources.iter().enumerate().map(|(index, source)| {
        let path = format!("sources[{index}]");
        let party = party(source, payment.to_account_id)
            .map_err(|(field, message)| Problem::invalid(format!("{path}.{field}"), message))?;
        intake::check_may_pay_from(&party, caller.customer().is_some())
            .map_err(|refusal| Problem::forbidden(refusal.to_string()))?;
        let leg = Leg::new(party, source.amount);
        check_provider(app, &path, &leg, payment.currency.0)?;
        Ok(leg)
    });
    legs.collect()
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
    let capture = *body.capture.get_or_insert_default();
    let keyed = Keyed::new(&key, &caller, "payments", &body);
    let sources = sources(&body, &app, &caller)?;
    let amount = Amount::sum(sources.iter().map(|leg| leg.amount))
        .map_err(|error| Problem::invalid("sources", format!("together {error}")))?;

    let seconds = body.expires_in.map(|Seconds(seconds)| seconds);
    let hold_for = intake::hold_for(capture, seconds, &sources)
        .map_err(|refusal| Problem::invalid("expires_in", refusal))?;

    let draft = Draft {
        kind: SagaType::Payment,
        amount,
        currency: body.currency.0,
        hold_for,
        sources,
        destination: Leg::new(body.to_account_id, amount),
        description: body.description,
        metadata: body.metadata,
    };
    submit(&app, draft.submission(&caller, keyed), wait).await
}
