//! Payments: from accounts and cards to one payee or several, at once or after a hold.

use axum::{extract::State, response::Response};
use remit_api::{NewPayment, PaymentDestination, PaymentSource, Seconds, SourceType};
use remit_contracts::{Amount, Leg, Movement, SagaType};
use remit_web::{
    Body, Caller, Problem, Wait,
    idempotency::{Key, Keyed},
};

use super::{
    cards::Card,
    intake::{Draft, Started, check_provider, omit_if_off, submit},
};
use crate::{App, domain::intake};

/// `path` is where the request has it.
fn source(asked: PaymentSource, path: &str) -> Result<Leg, Problem> {
    let invalid = |field, message| Problem::invalid(format!("{path}.{field}"), message);
    if asked.kind == SourceType::Card {
        if asked.account_id.is_some() {
            return Err(invalid("account_id", "is only for an account"));
        }
        let card = Card {
            payment_method: (asked.payment_method)
                .ok_or_else(|| invalid("payment_method", "is required"))?,
            customer: asked.customer,
            off_session: asked.off_session,
            authenticate: asked.authenticate,
        };
        return card.leg(path, asked.amount);
    }
    let card_fields = [
        ("payment_method", asked.payment_method.is_some()),
        ("customer", asked.customer.is_some()),
        ("off_session", asked.off_session.is_some()),
        ("authenticate", asked.authenticate.is_some()),
    ];
    if let Some((field, _)) = card_fields.into_iter().find(|(_, is_given)| *is_given) {
        return Err(invalid(field, "is only for a card"));
    }
    let account_id = (asked.account_id).ok_or_else(|| invalid("account_id", "is required"))?;
    Ok(Leg::new(account_id, asked.amount))
}

fn sources(payment: &NewPayment, app: &App, caller: &Caller) -> Result<Vec<Leg>, Problem> {
    check_count("sources", payment.sources.len(), Movement::MAX_LEGS)?;
    let legs = payment.sources.iter().enumerate().map(|(index, asked)| {
        let path = format!("sources[{index}]");
        let leg = source(asked.clone(), &path)?;
        if asked.account_id.is_some() && asked.account_id == payment.to_account_id {
            let message = "must differ from to_account_id";
            return Err(Problem::invalid(format!("{path}.account_id"), message));
        }
        intake::check_may_pay_from(&leg.party, caller.customer().is_some())
            .map_err(|refusal| Problem::forbidden(refusal.to_string()))?;
        check_provider(app, &path, &leg, payment.currency.0)?;
        Ok(leg)
    });
    legs.collect()
}

/// `amount` is what the sources add up to.
fn destinations(payment: &NewPayment, amount: Amount) -> Result<Vec<Leg>, Problem> {
    let payees = match (payment.to_account_id, &payment.destinations) {
        (Some(payee), None) => return Ok(vec![Leg::new(payee, amount)]),
        (None, Some(payees)) => payees,
        (None, None) => {
            return Err(Problem::invalid(
                "to_account_id",
                "is required, or else destinations",
            ));
        }
        (Some(_), Some(_)) => {
            let message = "can't be given together with to_account_id";
            return Err(Problem::invalid("destinations", message));
        }
    };
    check_count("destinations", payees.len(), Movement::MAX_PAYEES)?;
    let pays = |id| (payment.sources.iter()).any(|source| source.account_id == Some(id));
    if let Some(index) = payees.iter().position(|payee| pays(payee.account_id)) {
        let field = format!("destinations[{index}].account_id");
        return Err(Problem::invalid(field, "must differ from every source"));
    }
    let sum: i64 = payees.iter().map(|payee| payee.amount.minor_units()).sum();
    if sum != amount.minor_units() {
        let message = format!("must add up to the sources' {amount}, and add up to {sum}");
        return Err(Problem::invalid("destinations", message));
    }
    let leg = |payee: &PaymentDestination| Leg {
        label: payee.label.clone().map(String::from),
        ..Leg::new(payee.account_id, payee.amount)
    };
    Ok(payees.iter().map(leg).collect())
}

fn check_count(field: &str, count: usize, most: usize) -> Result<(), Problem> {
    match (1..=most).contains(&count) {
        true => Ok(()),
        false => Err(Problem::invalid(
            field,
            format!("must have 1 to {most} entries"),
        )),
    }
}

/// Start a payment
///
/// All payees are paid, or none. A customer may pay only from its own accounts, and not by card.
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
    for source in &mut body.sources {
        omit_if_off([&mut source.off_session, &mut source.authenticate]);
    }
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
        destinations: destinations(&body, amount)?,
        reference: body.reference,
        description: body.description,
        metadata: body.metadata,
    };
    submit(&app, draft.submission(&caller, keyed), wait).await
}
