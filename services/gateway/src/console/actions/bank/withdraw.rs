//! Withdrawing from an account to an IBAN.

use maud::html;
use remit_api::{
    Account, BankAccount, Bic, Iban, KnownCurrency, Name, NewAddress, NewWithdrawal,
    WithdrawalDestination,
};
use remit_web::Role;
use uuid::Uuid;

use crate::console::{
    actions::{
        action::{Action, ApiRequest},
        dialog::{Dialog, REVIEW},
        field::{Field, Layout},
        form_values::FormValues,
        notes::Notes,
        review::{Review, in_full},
    },
    api::Api,
    error::{ApiError, ApiResult},
    pages::bank::account,
    view::{
        Section, account_name, available,
        format::{in_fours, money, quoted},
    },
};

const IBAN: &str = "destination.iban";
const NAME: &str = "destination.name";
const BIC: &str = "destination.bic";
const TOWN: &str = "destination.address.town";
const COUNTRY: &str = "destination.address.country";
const PAYING: &str = "destination.bank_account_id";

/// With the bank accounts in its currency.
pub struct Withdraw(Account, Vec<BankAccount>);

impl Action for Withdraw {
    /// A service may withdraw too, but can't list the bank accounts that the form needs.
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        let account: Account = api.get(&format!("/accounts/{id}")).await?;
        let mut banks: Vec<BankAccount> = api.list_all("/bank-accounts", &[]).await?;
        banks.retain(|it| it.currency == account.currency);
        if banks.is_empty() {
            return Err(ApiError::not_found(format!(
                "there is no bank account in {} to pay from",
                account.currency
            )));
        }
        Ok(Self(account, banks))
    }

    fn dialog(&self) -> Dialog {
        let Self(account, banks) = self;
        let options = banks
            .iter()
            .rev()
            .map(|it| (it.id.to_string(), account::title(it)));
        let paying = match banks.as_slice() {
            [only] => Field::hidden(PAYING).initially(only.id.to_string()),
            _ => Field::choice(PAYING, "Paid from", options.collect()),
        };
        let half = |field: Field| field.laid_out(Layout::Half);
        Dialog {
            section: Section::Accounts,
            title: "Withdraw to an IBAN",
            intro: html! {
                "Debits " strong { (account_name(account)) } " now. The bank pays once it has the next payment file."
            },
            context: None,
            fields: Notes::after([
                Field::text(NAME, "Payee")
                    .hint("The holder of the IBAN, as their bank knows them."),
                Field::text(IBAN, "IBAN"),
                half(Field::amount().hint(format!("In {}.", account.currency))),
                half(Field::text(BIC, "BIC").optional()),
                half(
                    Field::text(TOWN, "Town")
                        .optional()
                        .hint("Some banks need it for payments abroad."),
                ),
                half(
                    Field::text(COUNTRY, "Country")
                        .optional()
                        .hint("Two letters, such as CH."),
                ),
                paying,
            ]),
            button: REVIEW,
            back: format!("/accounts/{}", account.id),
        }
    }

    async fn request(&self, _: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let Self(account, banks) = self;
        let name: Name = values.required_text(NAME)?;
        let iban: Iban =
            (values.checked(IBAN)?).ok_or_else(|| ApiError::invalid(IBAN, "is required"))?;
        let (amount, notes) = (values.amount(account.currency)?, Notes::read(values)?);
        let (bic, address) = (values.checked::<Bic>(BIC)?, address(values)?);
        let paying = (banks.iter())
            .find(|it| values.text(PAYING) == Some(&it.id.to_string()))
            .ok_or_else(|| ApiError::invalid(PAYING, "must be one of those listed"))?;
        let payee = html! {
            (quoted(&name)) br; span.id { (in_fours(&iban)) @if let Some(bic) = bic.as_deref() { " · " (bic) } }
            @if let Some(address) = &address { br; (quoted(&address.town)) ", " (quoted(&address.country)) }
        };
        let rows = [
            ("From", Some(in_full(account))),
            (
                "Available",
                Some(money(available(account), account.currency)),
            ),
            ("To", Some(payee)),
            ("Paid from", Some(quoted(&account::title(paying)))),
        ];
        let mut review = Review::new(
            amount,
            account.currency,
            rows.into_iter().chain(notes.rows()),
        );
        review.check(account, Some(amount));
        let request = NewWithdrawal {
            account_id: account.id,
            amount,
            currency: KnownCurrency(account.currency),
            destination: Some(WithdrawalDestination::BankAccount {
                iban,
                name,
                bic,
                address: address.map(Box::new),
                bank_account_id: Some(paying.id),
            }),
            reference: notes.reference,
            description: notes.description,
            metadata: None,
        };
        ApiRequest::movement(&request, review)
    }
}

fn address(values: &FormValues) -> ApiResult<Option<NewAddress>> {
    if values.text(TOWN).or(values.text(COUNTRY)).is_none() {
        return Ok(None);
    }
    Ok(Some(NewAddress {
        street: None,
        building_number: None,
        postal_code: None,
        town: values.required_text(TOWN)?,
        country: values.required_text(COUNTRY)?,
    }))
}
