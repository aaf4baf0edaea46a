//! Withdrawals to bank accounts: their payee, their way to the bank, and canceling them.

use axum::{Json, extract::State, response::Response};
use remit_api::{
    BankPayout, BankPayoutFilter, CancelWithdrawal, Name, NewAddress, Page, Transaction,
};
use remit_bank::payment_file::bank_text;
use remit_contracts::{BankAccountId, Bic, Currency, Iban, Party, PostalAddress, SagaId};
use remit_web::{Body, Id, Paging, Params, Problem, Staff, Wait, idempotency::OptionalKey};

use crate::{
    App,
    domain::bank::paying_account,
    handlers::bank::cancel_withdrawal as cancel,
    http::intake::answer,
    store::bank::{accounts, payouts},
};

/// A withdrawal's `destination`.
pub struct Payee {
    pub iban: Iban,
    pub name: Name,
    pub bic: Option<Bic>,
    pub address: Option<Box<NewAddress>>,
    pub bank_account_id: Option<BankAccountId>,
}

impl Payee {
    pub async fn party(self, app: &App, currency: Currency) -> Result<Party, Problem> {
        check_writable("name", &self.name)?;
        let address = self.address.map(|it| address(*it)).transpose()?;
        let accounts = accounts::all(&app.database.reads).await?;
        let paying = paying_account(&accounts, self.bank_account_id, currency);
        Ok(Party::BankAccount {
            bank_account_id: paying
                .map_err(|cause| Problem::invalid("destination.bank_account_id", cause))?,
            iban: Some(self.iban.into()),
            name: Some(self.name.into()),
            bic: self.bic.map(String::from),
            address: address.map(Box::new),
        })
    }
}

fn address(asked: NewAddress) -> Result<PostalAddress, Problem> {
    check_writable("address.town", &asked.town)?;
    if asked.country.len() != 2 || !asked.country.bytes().all(|it| it.is_ascii_alphabetic()) {
        return Err(Problem::invalid(
            "destination.address.country",
            "must be a country's two letters, such as DE",
        ));
    }
    Ok(PostalAddress {
        street: asked.street.map(String::from),
        building_number: asked.building_number.map(String::from),
        postal_code: asked.postal_code.map(String::from),
        town: asked.town.into(),
        country: asked.country.to_ascii_uppercase(),
    })
}

/// A bank refuses a whole file for one empty name.
fn check_writable(field: &str, text: &str) -> Result<(), Problem> {
    match bank_text(text, 35).contains(|it: char| it.is_ascii_alphanumeric()) {
        true => Ok(()),
        false => Err(Problem::invalid(
            format!("destination.{field}"),
            "must have a letter or a digit",
        )),
    }
}

/// Cancel a withdrawal
///
/// Refunds a withdrawal to a bank account that is in no payment file. It ends `failed`, with the code
/// `CANCELED`. Needs the role `service` or `operator`.
#[utoipa::path(post, path = "/withdrawals/{id}/cancel", tag = "Moving money",
    params(("id" = SagaId, Path), OptionalKey, Wait), request_body = Option<CancelWithdrawal>, responses(
    (status = 202, description = "The cancel is stored, and the withdrawal will end", body = Transaction),
    (status = 200, description = "The withdrawal ended while you waited", body = Transaction),
    (status = 409, description = "`INVALID_STATE`: it is in a payment file, has ended, or is not to a bank account"),
))]
pub async fn cancel_withdrawal(
    State(app): State<App>,
    Staff(caller): Staff,
    Id(id): Id<SagaId>,
    key: OptionalKey,
    wait: Wait,
    Body(body): Body<CancelWithdrawal>,
) -> Result<Response, Problem> {
    let keyed = key.with(&caller, &format!("withdrawals/{id}/cancel"), &body);
    let canceled = cancel::cancel_withdrawal(&app, &caller, id, body.description.as_deref(), keyed);
    answer(&app, canceled.await?, wait).await
}

/// List payouts to bank accounts
///
/// A withdrawal is listed once its account has been debited. Needs the role `service` or `operator`.
#[utoipa::path(get, path = "/bank-payouts", tag = "The bank", params(BankPayoutFilter, Paging), responses(
    (status = 200, description = "Payouts, newest first", body = Page<BankPayout>),
))]
pub async fn list_bank_payouts(
    State(app): State<App>,
    _: Staff,
    Params(filter): Params<BankPayoutFilter>,
    paging: Paging,
) -> Result<Json<Page<BankPayout>>, Problem> {
    let payouts = payouts::list(&app.database.reads, None, &filter, &paging).await?;
    Ok(Json(paging.page(payouts, |payout| payout.id.0)))
}

/// Read a payout to a bank account
///
/// Tells how far a withdrawal has got at the bank. Needs the role `service` or `operator`.
#[utoipa::path(get, path = "/bank-payouts/{id}", tag = "The bank", params(("id" = SagaId, Path)), responses(
    (status = 200, description = "The payout", body = BankPayout),
))]
pub async fn get_bank_payout(
    State(app): State<App>,
    _: Staff,
    Id(id): Id<SagaId>,
) -> Result<Json<BankPayout>, Problem> {
    let payout = payouts::list(
        &app.database.reads,
        Some(id),
        &<_>::default(),
        &<_>::default(),
    )
    .await?
    .pop();
    payout
        .map(Json)
        .ok_or_else(|| Problem::not_found("payout", id))
}
