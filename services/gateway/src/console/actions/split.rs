//! Paying a few payees from one account, all or none.

use maud::html;
use remit_api::{Account, Amount, KnownCurrency, NewPayment, PaymentDestination, PaymentSource};
use remit_web::Role;
use uuid::Uuid;

use super::{
    action::{Action, ApiRequest},
    dialog::{Dialog, REVIEW},
    field::{Field, Layout},
    form_values::FormValues,
    notes::Notes,
    picker::suggestions,
    review::{Review, in_currency, in_full},
};
use crate::console::{
    api::Api,
    error::{ApiError, ApiResult},
    view::{
        Section, account_name,
        format::{leg_label, money},
    },
};

const ROWS: usize = 4;
/// With fewer payees it would be a transfer.
const REQUIRED_ROWS: usize = 2;

/// The names of a row's account, amount and label.
fn names(row: usize) -> [String; 3] {
    ["account_id", "amount", "label"].map(|field| format!("destinations[{row}].{field}"))
}

pub struct Split {
    payer: Account,
    newest: Vec<Account>,
}

impl Split {
    fn fields(&self, row: usize) -> [Field; 3] {
        let ([account, amount, label], number) = (names(row), row + 1);
        let others = self.newest.iter().filter(|it| it.id != self.payer.id);
        let [account, amount] = [
            Field::account(account, format!("Payee {number}"), others),
            Field::amount_in(amount, format!("Amount {number}")).laid_out(Layout::Half),
        ]
        .map(|field| match row < REQUIRED_ROWS {
            true => field,
            false => field.optional(),
        });
        let label = Field::text(label, format!("Label {number}")).laid_out(Layout::Half);
        [account, amount, label.optional()]
    }

    async fn read(
        &self,
        api: &Api,
        values: &FormValues,
        row: usize,
    ) -> ApiResult<(Account, PaymentDestination)> {
        let [account, amount, label] = names(row);
        let payee = values.account(api, &account).await?;
        if payee.id == self.payer.id {
            return Err(ApiError::invalid(&account, "must differ from the payer"));
        }
        in_currency(&payee, self.payer.currency, &account)?;
        let share = PaymentDestination {
            account_id: payee.id,
            amount: values.amount_in(&amount, payee.currency)?,
            label: values.limited_text(&label)?,
        };
        Ok((payee, share))
    }
}

impl Action for Split {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid, _: &FormValues) -> ApiResult<Self> {
        let payer: Account = api.get(&format!("/accounts/{id}")).await?;
        let newest = suggestions(api, &[("currency", payer.currency.code())]).await?;
        Ok(Self { payer, newest })
    }

    fn dialog(&self) -> Dialog {
        Dialog {
            section: Section::Accounts,
            title: "Split a payment",
            intro: html! {
                strong { (account_name(&self.payer)) } " pays several payees in " (self.payer.currency)
                ". All are paid, or none. A label names a share, such as a fee."
            },
            context: None,
            fields: Notes::after((0..ROWS).flat_map(|row| self.fields(row))),
            button: REVIEW,
            back: format!("/accounts/{}", self.payer.id),
        }
    }

    async fn request(&self, api: &Api, values: &FormValues) -> ApiResult<ApiRequest> {
        let Account { id, currency, .. } = self.payer;
        let mut payees = Vec::new();
        for row in 0..ROWS {
            if row < REQUIRED_ROWS || names(row).iter().any(|name| values.text(name).is_some()) {
                payees.push(self.read(api, values, row).await?);
            }
        }
        let total = Amount::sum(payees.iter().map(|(_, share)| share.amount))
            .map_err(|_| ApiError::malformed("the amounts add up to more than a payment can be"))?;
        let notes = Notes::read(values)?;

        let to = html! {
            @for (payee, share) in &payees {
                .between {
                    span { (account_name(payee)) (leg_label(share.label.as_deref())) }
                    " " (money(share.amount.minor_units(), currency))
                }
                p.id { (payee.id) }
            }
        };
        let rows = [
            ("From", Some(in_full(&self.payer))),
            ("Available", Some(money(self.payer.available, currency))),
            ("To", Some(to)),
        ];
        let mut review = Review::new(total, currency, rows.into_iter().chain(notes.rows()));
        let paid = payees.iter().map(|(payee, _)| (payee, 0));
        let payer = [(&self.payer, total.minor_units())];
        review.check_each(payer.into_iter().chain(paid), None);
        let request = NewPayment {
            to_account_id: None,
            destinations: Some(payees.into_iter().map(|(_, share)| share).collect()),
            currency: KnownCurrency(currency),
            sources: vec![PaymentSource::account(id, total)],
            capture: None,
            expires_in: None,
            reference: notes.reference,
            description: notes.description,
            metadata: None,
        };
        ApiRequest::movement(&request, review)
    }
}
