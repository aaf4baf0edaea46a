//! Retry, resolve, capture, cancel and refund.

use maud::{Markup, html};
use remit_client::{Account, Step, Transaction};
use remit_web::Role;
use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    Action, Order,
    form::{Dialog, Entered, Field},
    transfer::{in_currency, review, suggestions},
};
use crate::console::{
    api::{Answer, Api, Trouble},
    money::figure,
    pages::saga::{Story, left_to_refund},
    view::{
        Section,
        format::{money, quoted},
    },
};

const KEPT: &str = "Kept in the saga's history, with your name.";

impl Story {
    fn dialog(
        &self,
        title: &'static str,
        effect: &str,
        fields: Vec<Field>,
        button: &'static str,
    ) -> Dialog {
        let saga = &self.saga;
        Dialog {
            section: Section::Transactions,
            title,
            intro: html! {
                "This " (saga.kind) " is of " strong { (money(saga.amount.minor_units(), saga.currency)) }
                ", from " (self.parties(&saga.sources)) " to " (self.parties(&saga.destinations)) ". " (effect)
            },
            fields,
            button,
            back: format!("/sagas/{}", saga.id),
        }
    }

    fn order(
        &self,
        resource: &str,
        action: &str,
        body: Value,
        review: Option<Markup>,
    ) -> Answer<Order> {
        Ok(Order {
            path: format!("/{resource}/{}/{action}", self.saga.id),
            body,
            review,
            shown_under: "/sagas",
        })
    }
}

pub struct Retry(Story);

impl Action for Retry {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, id: Uuid) -> Answer<Self> {
        Story::fetch(api, id.into()).await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        let effect = "Its open steps are sent again now. That can't make money move twice.";
        let reason = Field::text("reason", "Reason").optional().hint(KEPT);
        self.0
            .dialog("Retry saga", effect, vec![reason], "Retry now")
    }

    async fn order(&self, _: &Api, entered: &Entered) -> Answer<Order> {
        self.0.order(
            "sagas",
            "retry",
            json!({"reason": entered.text("reason")}),
            None,
        )
    }
}

pub struct Resolve(Story, Vec<Account>);

impl Action for Resolve {
    const ROLE: Role = Role::Operator;

    async fn load(api: &Api, id: Uuid) -> Answer<Self> {
        let story = Story::fetch(api, id.into()).await?;
        let accounts = suggestions(api, story.saga.currency.code()).await?;
        Ok(Self(story, accounts))
    }

    fn dialog(&self) -> Dialog {
        let currency = self.0.saga.currency;
        let option = |step: &Step| {
            let amount = figure(step.amount.minor_units(), currency);
            let text = format!("{amount} {currency}: the {} of leg {}", step.name, step.leg);
            (step.leg.to_string(), text)
        };
        let parked: Vec<_> = self.0.parked_payouts().map(option).collect();
        let leg = match parked.as_slice() {
            [(only, _)] => Field::hidden("leg").initially(only),
            [] => Field::hidden("leg"),
            _ => Field::choice("leg", "Parked money", parked),
        };
        let fields = vec![
            Field::account("account_id", "Account to pay instead", &self.1),
            Field::text("reason", "Reason").hint(KEPT),
            leg,
        ];
        let effect =
            "What is parked goes to an account of your choice, such as a suspense account.";
        self.0.dialog("Resolve saga", effect, fields, "Review")
    }

    async fn order(&self, api: &Api, entered: &Entered) -> Answer<Order> {
        let saga = &self.0.saga;
        let not_parked = || Trouble::malformed("this saga has no such money parked");
        let leg: u8 = entered.parsed("leg", "").map_err(|_| not_parked())?;
        let step = saga
            .steps
            .iter()
            .rfind(|step| step.leg == leg)
            .ok_or_else(not_parked)?;
        let (account, reason) = (
            entered.account(api, "account_id").await?,
            entered.required("reason")?,
        );
        let rows = [
            (
                "To",
                Some(in_currency(&account, saga.currency, "account_id")?),
            ),
            ("In place of", Some(self.0.party(leg))),
            ("Reason", Some(quoted(reason))),
        ];
        let body = json!({"account_id": account.id, "reason": reason, "leg": leg});
        self.0.order(
            "sagas",
            "resolve",
            body,
            Some(review(step.amount, saga.currency, rows)),
        )
    }
}

pub struct Capture(Story);

impl Action for Capture {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid) -> Answer<Self> {
        Story::fetch(api, id.into()).await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        let (held, currency) = (self.0.saga.amount.minor_units(), self.0.saga.currency);
        let amount = Field::amount()
            .initially(currency.major_units(held))
            .hint(format!("In {currency}."));
        let effect =
            "The amount is taken from the sources in their order, and the rest is released.";
        self.0
            .dialog("Capture payment", effect, vec![amount], "Review")
    }

    async fn order(&self, _: &Api, entered: &Entered) -> Answer<Order> {
        let saga = &self.0.saga;
        let (amount, held) = (entered.amount(saga.currency)?, saga.amount.minor_units());
        if amount > saga.amount {
            let rule = format!(
                "must be at most the {} on hold",
                figure(held, saga.currency)
            );
            return Err(Trouble::invalid("amount", rule));
        }
        let rows = [
            ("From", Some(self.0.parties(&saga.sources))),
            ("To", Some(self.0.parties(&saga.destinations))),
            (
                "Released",
                Some(money(held - amount.minor_units(), saga.currency)),
            ),
        ];
        let review = review(amount, saga.currency, rows);
        self.0.order(
            "payments",
            "capture",
            json!({"amount": amount}),
            Some(review),
        )
    }
}

pub struct Cancel(Story);

impl Action for Cancel {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid) -> Answer<Self> {
        Story::fetch(api, id.into()).await.map(Self)
    }

    fn dialog(&self) -> Dialog {
        let effect =
            "Everything on hold is released, and the payment can't be captured afterwards.";
        let reason = Field::text("description", "Reason").optional().hint(KEPT);
        self.0
            .dialog("Cancel payment", effect, vec![reason], "Release the hold")
    }

    async fn order(&self, _: &Api, entered: &Entered) -> Answer<Order> {
        let body = json!({"description": entered.text("description")});
        self.0.order("payments", "cancel", body, None)
    }
}

pub struct Refund(Story, Transaction);

impl Action for Refund {
    const ROLE: Role = Role::Service;

    async fn load(api: &Api, id: Uuid) -> Answer<Self> {
        let story = Story::fetch(api, id.into()).await?;
        Ok(Self(story, api.get(&format!("/transactions/{id}")).await?))
    }

    fn dialog(&self) -> Dialog {
        let (left, currency) = (left_to_refund(&self.1), self.1.currency);
        let hint = format!("Up to {} {currency}.", figure(left, currency));
        let fields = vec![
            Field::amount()
                .initially(currency.major_units(left))
                .hint(hint),
            Field::text("description", "Description").optional(),
        ];
        let effect = "A refund is a new transaction, which pays the sources back, last first.";
        self.0.dialog("Refund", effect, fields, "Review")
    }

    async fn order(&self, _: &Api, entered: &Entered) -> Answer<Order> {
        let saga = &self.0.saga;
        let (amount, description) = (entered.amount(saga.currency)?, entered.text("description"));
        let left = left_to_refund(&self.1);
        // Once confirmed, this may be the repeat of a refund that has used up what was left.
        if amount.minor_units() > left && !entered.is_confirmed() {
            let rule = format!(
                "must be at most the {} that is left",
                figure(left, saga.currency)
            );
            return Err(Trouble::invalid("amount", rule));
        }
        let rows = [
            ("From", Some(self.0.parties(&saga.destinations))),
            ("Back to", Some(self.0.parties(&saga.sources))),
            ("Description", description.map(quoted)),
        ];
        Ok(Order {
            path: "/refunds".into(),
            body: json!({"transaction_id": saga.id, "amount": amount, "description": description}),
            review: Some(review(amount, saga.currency, rows)),
            shown_under: "/sagas",
        })
    }
}
