//! Sending a transfer.

use maud::{Markup, html};
use remit_client::{Account, Amount, Currency};
use remit_web::Role;
use serde_json::json;
use uuid::Uuid;

use super::{
    Action, Order,
    form::{Dialog, Entered, Field},
};
use crate::console::{
    api::{Answer, Api, Trouble},
    view::{
        Section, account_name, facts,
        format::{money, quoted},
        trouble::despite_outage,
    },
};

pub struct Transfer(Vec<Account>);

impl Action for Transfer {
    const ROLE: Role = Role::Customer;

    async fn load(api: &Api, _: Uuid) -> Answer<Self> {
        suggestions(api, "").await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Transactions,
            title: "Send a transfer",
            intro: html! { "Moves money between two accounts of one currency." },
            fields: vec![
                Field::account("from_account_id", "Payer's account", &self.0),
                Field::account("to_account_id", "Payee's account", &self.0),
                Field::amount().hint("In the accounts' currency, such as 12.50."),
                Field::text("description", "Description").optional(),
            ],
            button: "Review",
            back: "/transactions".into(),
        }
    }

    async fn order(&self, api: &Api, entered: &Entered) -> Answer<Order> {
        let payer = entered.account(api, "from_account_id").await?;
        let payee_id = entered.account_id("to_account_id")?;
        if payee_id == payer.id {
            return Err(Trouble::invalid(
                "to_account_id",
                "must differ from the payer's",
            ));
        }
        let payee = match entered.account(api, "to_account_id").await {
            Ok(payee) => in_currency(&payee, payer.currency, "to_account_id")?,
            // A customer may pay an account that it may not read.
            Err(_) if !api.may_act_as(Role::Service) => html! { span.id { (payee_id) } },
            Err(trouble) => return Err(trouble),
        };
        let (amount, description) = (entered.amount(payer.currency)?, entered.text("description"));
        let rows = [
            ("From", Some(in_full(&payer))),
            ("Available", Some(money(payer.available, payer.currency))),
            ("To", Some(payee)),
            ("Description", description.map(quoted)),
        ];
        Ok(Order {
            path: "/transfers".into(),
            body: json!({
                "from_account_id": payer.id,
                "to_account_id": payee_id,
                "amount": amount,
                "currency": payer.currency,
                "description": description,
            }),
            review: Some(review(amount, payer.currency, rows)),
            shown_under: "/sagas",
        })
    }
}

/// The newest accounts in `currency`, or in any if it is empty. A form can do without them.
pub async fn suggestions(api: &Api, currency: &str) -> Answer<Vec<Account>> {
    let query = [("currency", currency), ("limit", "100")];
    let accounts = despite_outage(api.list("/accounts", &query).await)?;
    Ok(accounts.map(|page| page.data).unwrap_or_default())
}

pub fn review<'a>(
    amount: Amount,
    currency: Currency,
    rows: impl IntoIterator<Item = (&'a str, Option<Markup>)>,
) -> Markup {
    html! { .value { (money(amount.minor_units(), currency)) } (facts(rows)) }
}

/// With its id, since names need not be unique.
pub fn in_full(account: &Account) -> Markup {
    html! { (account_name(account)) br; span.id { (account.id) } }
}

/// The account [in full](in_full), if it holds `currency`.
pub fn in_currency(account: &Account, currency: Currency, field: &str) -> Answer<Markup> {
    match account.currency == currency {
        true => Ok(in_full(account)),
        false => Err(Trouble::invalid(
            field,
            format!("is in {}, not {currency}", account.currency),
        )),
    }
}
