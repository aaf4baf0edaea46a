//! The clients' own books: what they asked for and were told, and the balances that follow.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::{
    Rig,
    order::{CURRENCY, Order, Party},
};

#[derive(Clone, Debug, Default)]
pub struct Record {
    /// By account id.
    pub balances: BTreeMap<String, i64>,
    /// How many movements of each kind ended in each way.
    pub outcomes: BTreeMap<(&'static str, String), u64>,
    /// By saga id, for each that involves the provider.
    at_provider: BTreeMap<String, AtProvider>,
}

/// A failed payment may be captured and then refunded, so cards count net.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct AtProvider {
    taken_from_cards: i64,
    transferred: i64,
    unfinished: i64,
}

impl Record {
    /// Notes how an order has ended, and returns whether it completed.
    pub(crate) fn note(&mut self, order: &Order, answer: &Value) -> bool {
        let outcome = answer["failure"]["code"].as_str();
        let outcome = outcome.or(answer["status"].as_str()).unwrap_or_default();
        assert!(order.may_end_as(outcome), "{order:?} ended as {answer}");
        *(self.outcomes.entry((order.kind, outcome.to_owned()))).or_default() += 1;

        let is_completed = outcome == "completed";
        let paid = order.sources.iter().map(|(party, sum)| (party, -sum));
        let received = order.destinations.iter().map(|(party, sum)| (party, *sum));
        for (party, gain) in paid.chain(received) {
            let gain = if is_completed { gain } else { 0 };
            match party {
                Party::Account { id, .. } => *self.balances.entry(id.clone()).or_default() += gain,
                Party::Card(_) => self.at_provider(answer).taken_from_cards -= gain,
                Party::ConnectedAccount(_) => self.at_provider(answer).transferred += gain,
                Party::Outside => {}
            }
        }
        is_completed
    }

    /// Notes what the bank has done with a payment, and what an account gains by it in the end.
    pub(crate) fn note_at_bank(
        &mut self,
        (kind, outcome): (&'static str, &str),
        account_id: &str,
        gain: i64,
    ) {
        *(self.outcomes.entry((kind, outcome.to_owned()))).or_default() += 1;
        *self.balances.entry(account_id.to_owned()).or_default() += gain;
    }

    /// How many movements of a kind, such as `transfers`, have ended.
    pub fn ended(&self, kind: &str) -> u64 {
        let of_kind = self.outcomes.iter().filter(|((it, _), _)| *it == kind);
        of_kind.map(|(_, count)| count).sum()
    }

    pub fn sagas_at_provider(&self) -> usize {
        self.at_provider.len()
    }

    /// Lets the rig settle, and demands that the ledger and the provider agree with this record.
    pub async fn verify(&self, rig: &Rig) {
        rig.settle().await;
        let differences = self.differences(rig).await;
        assert!(differences.is_empty(), "{differences:#?}");
    }

    pub async fn differences(&self, rig: &Rig) -> Vec<String> {
        let mut differences = Vec::new();
        let client = crate::Client::new(rig);
        for (id, balance) in &self.balances {
            let account = client.get(&format!("/accounts/{id}")).await;
            let found = json!({"balance": account["balance"], "reserved": account["reserved"]});
            if found != json!({"balance": balance, "reserved": 0}) {
                differences.push(format!("account {id} should hold {balance}: {found}"));
            }
        }
        let provider = rig.provider().0;
        for (id, expected) in &self.at_provider {
            let saga = provider.get(format!("/sandbox/sagas/{id}")).await;
            let found = AtProvider::from_books(&saga.expect(200)["books"][CURRENCY]);
            if found != *expected {
                differences.push(format!("saga {id} should have {expected:?}: {found:?}"));
            }
        }
        differences
    }

    fn at_provider(&mut self, answer: &Value) -> &mut AtProvider {
        (self.at_provider.entry(remit_e2e::id_of(answer))).or_default()
    }
}

impl AtProvider {
    fn from_books(books: &Value) -> Self {
        let sum = |name: &str| books[name].as_i64().unwrap_or_default();
        Self {
            taken_from_cards: sum("captured") - sum("refunded"),
            transferred: sum("transferred"),
            unfinished: sum("authorized") + sum("refunds_pending"),
        }
    }
}
