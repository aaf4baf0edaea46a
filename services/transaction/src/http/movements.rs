//! The routes that move money from one party to one other: transfers, topups and withdrawals.

use axum::{extract::State, response::Response};
use remit_api::{NewTopup, NewTransfer, NewWithdrawal, TopupSource, WithdrawalDestination};
use remit_contracts::{Leg, Party, SagaType};
use remit_web::{
    Body, Caller, Problem, Staff, Wait,
    idempotency::{Key, Keyed},
};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{
    bank::withdrawals::Payee,
    cards::Card,
    intake::{Draft, Started, check_provider, omit_if_off, replay_or_refuse, submit},
};
use crate::{App, domain::intake::is_payment_id, handlers::accept_requests::Submission};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(start_transfer))
        .routes(routes!(start_topup))
        .routes(routes!(start_withdrawal))
}

/// Start a transfer
///
/// A customer may transfer only from its own accounts; from another's, the saga fails with
/// `ACCOUNT_NOT_FOUND`.
#[utoipa::path(post, path = "/transfers", tag = "Moving money", params(Key, Wait),
    request_body = NewTransfer, responses(Started))]
async fn start_transfer(
    State(app): State<App>,
    caller: Caller,
    Key(key): Key,
    wait: Wait,
    Body(body): Body<NewTransfer>,
) -> Result<Response, Problem> {
    submit(&app, transfer_submission(body, &caller, &key)?, wait).await
}

pub fn transfer_submission(
    transfer: NewTransfer,
    caller: &Caller,
    key: &str,
) -> Result<Submission, Problem> {
    if transfer.from_account_id == transfer.to_account_id {
        let message = "must differ from from_account_id";
        return Err(Problem::invalid("to_account_id", message));
    }
    let keyed = Keyed::new(key, caller, "transfers", &transfer);
    let draft = Draft {
        kind: SagaType::Transfer,
        amount: transfer.amount,
        currency: transfer.currency.0,
        sources: vec![Leg::new(transfer.from_account_id, transfer.amount)],
        destinations: vec![Leg::new(transfer.to_account_id, transfer.amount)],
        hold_for: None,
        reference: transfer.reference,
        description: transfer.description,
        metadata: transfer.metadata,
    };
    Ok(draft.submission(caller, keyed))
}

/// Start a topup
///
/// Needs the role `service` or `operator`.
#[utoipa::path(post, path = "/topups", tag = "Moving money", params(Key, Wait),
    request_body = NewTopup, responses(Started))]
async fn start_topup(
    State(app): State<App>,
    Staff(caller): Staff,
    Key(key): Key,
    wait: Wait,
    Body(mut body): Body<NewTopup>,
) -> Result<Response, Problem> {
    if let Some(TopupSource::Card {
        off_session,
        authenticate,
        ..
    }) = &mut body.source
    {
        omit_if_off([off_session, authenticate]);
    }
    let keyed = Keyed::new(&key, &caller, "topups", &body);
    let source = match body.source {
        None => Leg::new(Party::External, body.amount),
        Some(TopupSource::Card {
            payment_method,
            customer,
            off_session,
            authenticate,
        }) => {
            let card = Card {
                payment_method,
                customer,
                off_session,
                authenticate,
            };
            card.leg("source", body.amount)?
        }
    };
    check_provider(&app, "source", &source, body.currency.0)?;

    let draft = Draft {
        kind: SagaType::Topup,
        amount: body.amount,
        currency: body.currency.0,
        sources: vec![source],
        destinations: vec![Leg::new(body.account_id, body.amount)],
        hold_for: None,
        reference: body.reference,
        description: body.description,
        metadata: body.metadata,
    };
    submit(&app, draft.submission(&caller, keyed), wait).await
}

/// Start a withdrawal
///
/// Needs the role `service` or `operator`.
#[utoipa::path(post, path = "/withdrawals", tag = "Moving money", params(Key, Wait),
    request_body = NewWithdrawal, responses(Started))]
async fn start_withdrawal(
    State(app): State<App>,
    Staff(caller): Staff,
    Key(key): Key,
    wait: Wait,
    Body(body): Body<NewWithdrawal>,
) -> Result<Response, Problem> {
    let keyed = Keyed::new(&key, &caller, "withdrawals", &body);
    let mut destination = Leg::new(Party::External, body.amount);
    match body.destination {
        None => {}
        Some(WithdrawalDestination::ConnectedAccount {
            connected_account,
            source_payment_id,
        }) => {
            if source_payment_id
                .as_ref()
                .is_some_and(|id| !is_payment_id(id))
            {
                let message = "must be the provider_id of a card leg, such as pi_…";
                return Err(Problem::invalid("destination.source_payment_id", message));
            }
            let connected_account = connected_account.into();
            destination.party = Party::ConnectedAccount { connected_account };
            destination.provider.source_payment_id = source_payment_id.map(String::from);
        }
        Some(WithdrawalDestination::BankAccount {
            iban,
            name,
            bic,
            address,
            bank_account_id,
        }) => {
            let payee = Payee {
                iban,
                name,
                bic,
                address,
                bank_account_id,
            };
            destination.party = match payee.party(&app, body.currency.0).await {
                Ok(party) => party,
                Err(refusal) => return replay_or_refuse(&app, &keyed, refusal, wait).await,
            };
        }
    }
    check_provider(&app, "destination", &destination, body.currency.0)?;

    let draft = Draft {
        kind: SagaType::Withdrawal,
        amount: body.amount,
        currency: body.currency.0,
        sources: vec![Leg::new(body.account_id, body.amount)],
        destinations: vec![destination],
        hold_for: None,
        reference: body.reference,
        description: body.description,
        metadata: body.metadata,
    };
    submit(&app, draft.submission(&caller, keyed), wait).await
}
