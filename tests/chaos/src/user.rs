//! One client of the crowd: what it asks for, and how it follows each movement up.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};
use remit_e2e::{CARD_THAT_ASKS, DECLINED_CARD, VISA, eventually, id_of};
use serde_json::{Value, json};

use crate::{
    load::Shared,
    order::{Order, Party, UNKNOWN_CONNECTED_ACCOUNT},
};

const LARGEST_AMOUNT: i64 = 900;

pub struct User {
    pub shared: Arc<Shared>,
    pub dice: StdRng,
}

impl User {
    pub async fn run(mut self, only_transfers: bool) {
        while !self.shared.is_finishing.load(Relaxed) {
            if only_transfers {
                let [from, to, _] = self.accounts();
                let transfer = Order::transfer(from, to, self.amount());
                self.shared.place(&transfer).await;
                continue;
            }
            let order = self.order();
            let (order, completed) = if order.body["capture"] == "manual" {
                self.authorize_and_decide(order).await
            } else if order.sources[0].0 == Party::Card(CARD_THAT_ASKS) {
                (order.clone(), self.top_up_and_authenticate(&order).await)
            } else {
                (order.clone(), self.shared.place(&order).await)
            };
            if let Some(back) = completed.and_then(|id| self.giving_back(&order, &id)) {
                self.shared.place(&back).await;
            }
        }
    }

    fn order(&mut self) -> Order {
        let ([first, second, third], amount) = (self.accounts(), self.amount());
        let house = self.shared.house.clone();
        let choices = if house.is_some() { 15 } else { 10 };
        match (self.dice.random_range(0..choices), house) {
            (0, _) => Order::topup(Party::Outside, first, amount),
            (1, _) => Order::topup(self.card(), first, amount),
            (2, _) => Order::withdrawal(first, Party::Outside, amount),
            (3, _) => Order::withdrawal(first, self.connected_account(), amount),
            (4, _) => Order::transfer(first, second, amount),
            (5..8, _) => self.payment([first, second], third, "automatic"),
            (10, _) => Order::topup(Party::Card(CARD_THAT_ASKS), first, amount),
            (11..13, Some(house)) => {
                Order::exchange([first, house.yen_wallet], house.pools, amount)
            }
            (choice @ 13.., Some(house)) => {
                let sources = vec![(first, 300), (self.card(), 700)];
                let capture = if choice == 13 { "manual" } else { "automatic" };
                let others = vec![(second, 300), (house.fees.clone(), 100), (house.fees, 20)];
                Order::payment(sources, third, capture).split(others)
            }
            _ => self.payment([first, second], third, "manual"),
        }
    }

    fn giving_back(&mut self, order: &Order, id: &str) -> Option<Order> {
        let is_current = self.shared.house.is_some();
        let is_refundable = match order.kind {
            "topups" => is_current && order.sources[0].0 != Party::Outside,
            kind => matches!(kind, "transfers" | "payments"),
        };
        if is_refundable && !(is_current && self.dice.random_bool(0.3)) {
            return Some(order.refund(id, self.part_of(order)));
        }
        is_current.then(|| order.reversal(id))
    }

    fn part_of(&mut self, order: &Order) -> i64 {
        order.grain() * self.dice.random_range(1..=order.amount() / order.grain())
    }

    async fn top_up_and_authenticate(&self, order: &Order) -> Option<String> {
        let Shared {
            client, provider, ..
        } = &*self.shared;
        let path = format!(
            "/sagas/{}",
            id_of(&client.post("/topups", &order.body).await)
        );
        let has_asked =
            |saga: &Value| saga["phase"] == "awaiting_customer" || saga["phase"] == "done";
        let saga = client.get_until(&path, has_asked).await;
        if let Some(payment) = saga["sources"][0]["provider_id"].as_str() {
            let intent = format!("/sandbox/payment_intents/{payment}");
            // A repeat is refused, which shows that the holder's answer has arrived too.
            let provider = provider.clone();
            let answer = move || {
                provider
                    .post(&intent, &json!({"status": "authorized"}))
                    .try_send()
            };
            eventually("the provider to hear from the holder", answer).await;
        }
        let ended = client
            .get_until(&path, |saga| saga["phase"] == "done")
            .await;
        self.shared.note(order, &ended)
    }

    /// Captures part of the payment, or cancels it. Returns the order as it was carried out.
    async fn authorize_and_decide(&mut self, mut order: Order) -> (Order, Option<String>) {
        let amount = self.part_of(&order);
        let wants_it = self.dice.random_bool(0.7);
        let client = &self.shared.client;
        let id = id_of(&client.post("/payments", &order.body).await);
        let is_at_rest =
            |saga: &Value| saga["phase"] == "awaiting_capture" || saga["phase"] == "done";
        let mut answer = client.get_until(&format!("/sagas/{id}"), is_at_rest).await;
        if answer["phase"] != "done" {
            let (action, body) = match wants_it {
                true => ("capture", json!({"amount": amount})),
                false => ("cancel", json!({})),
            };
            let path = format!("/payments/{id}/{action}");
            answer = client.post_to_its_end(&path, &body).await;
            let was_canceled = answer["failure"]["code"] == "CANCELED";
            assert_eq!(was_canceled, !wants_it, "{action}: {answer}");
            order = order.captured(amount);
        }
        let completed = self.shared.note(&order, &answer);
        (order, completed)
    }

    /// From one to three of two accounts and two cards, in any order.
    fn payment(&mut self, [first, second]: [Party; 2], to: Party, capture: &str) -> Order {
        let all = [first, second, self.card(), Party::Card("pm_card_amex")];
        let count = self.dice.random_range(1..=3);
        let chosen: Vec<_> = all.sample(&mut self.dice, count).cloned().collect();
        let sources = chosen.into_iter().map(|party| (party, self.amount()));
        Order::payment(sources.collect(), to, capture)
    }

    fn accounts(&mut self) -> [Party; 3] {
        let different = self.shared.accounts.sample_array(&mut self.dice);
        different.expect("at least three accounts")
    }

    fn amount(&mut self) -> i64 {
        self.dice.random_range(1..=LARGEST_AMOUNT)
    }

    fn card(&mut self) -> Party {
        let is_good = self.dice.random_bool(0.85);
        Party::Card(if is_good { VISA } else { DECLINED_CARD })
    }

    /// The provider refuses the unknown one after the debit, which must then be put back.
    fn connected_account(&mut self) -> Party {
        Party::ConnectedAccount(match self.dice.random_bool(0.7) {
            true => "acct_chaos",
            false => UNKNOWN_CONNECTED_ACCOUNT,
        })
    }
}
