//! Changing an account's money into another currency.

use maud::{Markup, html};
use remit_api::{Account, AccountKind, Amount, ExchangeSide, KnownCurrency, NewExchange};
use remit_web::Role;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest},
    dialog::{Dialog, REVIEW},
    field::Field,
    form_values::FormValues,
    notes::Notes,
    picker::suggestions,
    review::{Review, in_currency, in_full},
};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    view::{Section, account_name, format::money},
};

pub struct Exchange {
    payer: Account,
    newest: Vec<Account>,
    internal: Vec<Account>,
}

impl Action for Exchange {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        let path = format!("/accounts/{id}");
        let (payer, newest, internal) = tokio::try_join!(
            api.get(&path),
            suggestions(api, &[]),
            suggestions(api, &[("kind", "internal")]),
        )?;
        Ok(Self {
            payer,
            newest,
            internal,
        })
    }

    fn dialog(&self) -> Dialog {
        let sold = self.payer.currency;
        let is_sold = |account: &&Account| account.currency == sold;
        let (in_sold, in_others): (Vec<_>, Vec<_>) = self.internal.iter().partition(is_sold);
        let payees = self.newest.iter().filter(|account| !is_sold(account));
        let fields = [
            Field::amount_in("from.amount", "Amount to pay").hint(format!("In {sold}.")),
            Field::account(
                "from.via_account_id",
                "Internal account that is paid",
                in_sold,
            ),
            Field::account("to.account_id", "Payee's account", payees),
            Field::amount_in("to.amount", "Amount to receive")
                .hint("In the currency of the payee's account."),
            Field::account(
                "to.via_account_id",
                "Internal account that pays out",
                in_others,
            ),
        ];
        Dialog {
            section: Section::Accounts,
            title: "Exchange",
            intro: html! {
                strong { (account_name(&self.payer)) } " pays an internal account in " (sold)
                ", and one in another currency pays the payee. Both happen, or neither. The two amounts set the rate."
            },
            context: None,
            fields: Notes::after(fields),
            button: REVIEW,
            back: format!("/accounts/{}", self.payer.id),
        }
    }

    async fn request(&self, api: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let from = Side::read(api, values, "from", self.payer.clone()).await?;
        let payee = values.account(api, "to.account_id").await?;
        let sold = from.account.currency;
        if payee.currency == sold {
            let rule = format!("must be in another currency than {sold}");
            return Err(ApiError::invalid("to.account_id", rule));
        }
        let to = Side::read(api, values, "to", payee).await?;
        let notes = Notes::read(values)?;

        let received = money(to.amount.minor_units(), to.account.currency);
        let rows = [
            ("From", Some(in_full(&from.account))),
            ("Via", Some(in_full(&from.via))),
            ("In exchange for", Some(html! { strong { (received) } })),
            ("Rate", Some(rate(&from, &to))),
            ("To", Some(in_full(&to.account))),
            ("Via", Some(in_full(&to.via))),
        ];
        let mut review = Review::new(from.amount, sold, rows.into_iter().chain(notes.rows()));
        review.check(&from.account, Some(from.amount));
        review.check(&from.via, None);
        review.check(&to.via, Some(to.amount));
        review.check(&to.account, None);
        let request = NewExchange {
            from: from.asked(),
            to: to.asked(),
            reference: notes.reference,
            description: notes.description,
            metadata: None,
        };
        ApiRequest::movement(&request, review)
    }
}

/// The two accounts of one currency, and what passes between them.
struct Side {
    account: Account,
    via: Account,
    amount: Amount,
}

impl Side {
    async fn read(api: &Api, values: &FormValues, name: &str, account: Account) -> ApiResult<Self> {
        let amount = values.amount_in(&format!("{name}.amount"), account.currency)?;
        let field = format!("{name}.via_account_id");
        let via = values.account(api, &field).await?;
        in_currency(&via, account.currency, &field)?;
        if via.kind != AccountKind::Internal {
            return Err(ApiError::invalid(&field, "must not be a customer's"));
        }
        if via.id == account.id {
            let rule = "must differ from the payer's and the payee's";
            return Err(ApiError::invalid(&field, rule));
        }
        Ok(Self {
            account,
            via,
            amount,
        })
    }

    fn asked(&self) -> ExchangeSide {
        ExchangeSide {
            account_id: self.account.id,
            amount: self.amount,
            currency: KnownCurrency(self.account.currency),
            via_account_id: self.via.id,
        }
    }

    fn major_units(&self) -> f64 {
        let unit = 10_f64.powf(self.account.currency.decimals().into());
        self.amount.minor_units() as f64 / unit
    }
}

/// To five significant digits. It is only shown, so that a slip in an amount stands out.
fn rate(from: &Side, to: &Side) -> Markup {
    let rate = to.major_units() / from.major_units();
    let decimals = (4.0 - rate.log10().floor()).max(0.0) as usize;
    html! { "1 " (from.account.currency) " ≈ " (format!("{rate:.decimals$}")) " " (to.account.currency) }
}
