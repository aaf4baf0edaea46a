//! A client's requests and their expected effects, worked out without asking the services.

use remit_e2e::{CARD_THAT_ASKS, DECLINED_CARD, with};
use serde_json::{Value, json};

pub const CURRENCY: &str = "EUR";
pub const UNKNOWN_CONNECTED_ACCOUNT: &str = "acct_missing";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Party {
    /// One that is `ample` has more than any run can spend.
    Account {
        id: String,
        is_ample: bool,
    },
    Card(&'static str),
    ConnectedAccount(&'static str),
    Outside,
}

pub type Share = (Party, i64);

#[derive(Clone, Debug)]
pub struct Order {
    /// The route's name, such as `transfers`.
    pub kind: &'static str,
    pub body: Value,
    pub sources: Vec<Share>,
    pub destinations: Vec<Share>,
}

impl Party {
    pub fn account_id(&self) -> Option<&str> {
        match self {
            Self::Account { id, .. } => Some(id),
            _ => None,
        }
    }

    fn to_json(&self) -> Option<Value> {
        Some(match self {
            Self::Account { id, .. } => json!({"type": "account", "account_id": id}),
            Self::Card(CARD_THAT_ASKS) => {
                json!({"type": "card", "payment_method": CARD_THAT_ASKS, "authenticate": true})
            }
            Self::Card(card) => json!({"type": "card", "payment_method": card}),
            Self::ConnectedAccount(id) => {
                json!({"type": "connected_account", "connected_account": id})
            }
            Self::Outside => return None,
        })
    }
}

impl Order {
    pub fn transfer(from: Party, to: Party, amount: i64) -> Self {
        let body = json!({"from_account_id": from.account_id(), "to_account_id": to.account_id()});
        Self::between("transfers", body, from, to, amount)
    }

    pub fn topup(from: Party, to: Party, amount: i64) -> Self {
        let body = json!({"account_id": to.account_id(), "source": from.to_json()});
        Self::between("topups", body, from, to, amount)
    }

    pub fn withdrawal(from: Party, to: Party, amount: i64) -> Self {
        let body = json!({"account_id": from.account_id(), "destination": to.to_json()});
        Self::between("withdrawals", body, from, to, amount)
    }

    pub fn payment(sources: Vec<Share>, to: Party, capture: &str) -> Self {
        let listed = sources
            .iter()
            .filter_map(|(party, amount)| Some(with(party.to_json()?, json!({"amount": amount}))));
        Self {
            kind: "payments",
            body: json!({
                "to_account_id": to.account_id(), "currency": CURRENCY, "capture": capture,
                "sources": listed.collect::<Vec<_>>(),
            }),
            destinations: vec![(to, total(&sources))],
            sources,
        }
    }

    /// Pays `others` out of the payee's share.
    pub fn split(mut self, others: Vec<Share>) -> Self {
        self.destinations[0].1 -= total(&others);
        self.destinations.extend(others);
        let listed = (self.destinations.iter())
            .map(|(party, amount)| json!({"account_id": party.account_id(), "amount": amount}));
        let fields = json!({"to_account_id": null, "destinations": Vec::from_iter(listed)});
        self.body = with(self.body, fields);
        self
    }

    /// `from` pays euros to the first pool, and `to` gets as many yen from the second.
    pub fn exchange([from, to]: [Party; 2], [euros, yen]: [Party; 2], amount: i64) -> Self {
        let side = |account: &Party, currency, via: &Party| {
            json!({
                "account_id": account.account_id(), "amount": amount, "currency": currency,
                "via_account_id": via.account_id(),
            })
        };
        Self {
            kind: "exchanges",
            body: json!({"from": side(&from, CURRENCY, &euros), "to": side(&to, "JPY", &yen)}),
            sources: vec![(from, amount), (yen, amount)],
            destinations: vec![(euros, amount), (to, amount)],
        }
    }

    /// A capture takes from the sources in their order.
    pub fn captured(self, amount: i64) -> Self {
        Self {
            sources: take(amount, self.sources.iter()),
            destinations: pro_rata(amount, &self.destinations),
            ..self
        }
    }

    /// A refund pays the sources back, last first.
    pub fn refund(&self, id: &str, amount: i64) -> Self {
        Self {
            kind: "refunds",
            body: json!({"transaction_id": id, "amount": amount}),
            sources: pro_rata(amount, &self.destinations),
            destinations: take(amount, self.sources.iter().rev()),
        }
    }

    /// Books it all backwards by force. The provider's own books stay as they are.
    pub fn reversal(&self, id: &str) -> Self {
        let in_the_ledger_alone = |(party, amount): &Share| match party {
            Party::Account { .. } => (party.clone(), *amount),
            Party::Card(_) | Party::ConnectedAccount(_) | Party::Outside => {
                (Party::Outside, *amount)
            }
        };
        Self {
            kind: "reversals",
            body: json!({"transaction_id": id, "reason": "mistake", "force": true}),
            sources: self.destinations.iter().map(in_the_ledger_alone).collect(),
            destinations: self.sources.iter().map(in_the_ledger_alone).collect(),
        }
    }

    /// The smallest part of it that its payees share without a remainder.
    pub fn grain(&self) -> i64 {
        let shares = self.destinations.iter().map(|(_, amount)| *amount);
        self.amount() / shares.fold(0, greatest_common_divisor)
    }

    pub fn amount(&self) -> i64 {
        total(&self.sources)
    }

    /// Whether the order itself can explain `outcome`, which is `completed` or a failure code. An
    /// infrastructure fault must never make a movement fail.
    pub fn may_end_as(&self, outcome: &str) -> bool {
        let parties = || (self.sources.iter().chain(&self.destinations)).map(|(party, _)| party);
        let pays_from = |test: fn(&Party) -> bool| self.sources.iter().any(|(it, _)| test(it));
        let is_doomed = parties().any(|party| {
            matches!(
                party,
                Party::Card(DECLINED_CARD) | Party::ConnectedAccount(UNKNOWN_CONNECTED_ACCOUNT)
            )
        });
        match outcome {
            "completed" => !is_doomed,
            "PROVIDER_DECLINED" => is_doomed || pays_from(|it| matches!(it, Party::Card(_))),
            "INSUFFICIENT_FUNDS" if self.body["force"] == true => false,
            "INSUFFICIENT_FUNDS" => pays_from(|it| {
                matches!(
                    it,
                    Party::Account {
                        is_ample: false,
                        ..
                    }
                )
            }),
            "CANCELED" => self.body["capture"] == "manual",
            _ => false,
        }
    }

    fn between(kind: &'static str, body: Value, from: Party, to: Party, amount: i64) -> Self {
        Self {
            kind,
            body: with(body, json!({"amount": amount, "currency": CURRENCY})),
            sources: vec![(from, amount)],
            destinations: vec![(to, amount)],
        }
    }
}

fn total(shares: &[Share]) -> i64 {
    shares.iter().map(|(_, amount)| amount).sum()
}

/// `amount` is a multiple of [`Order::grain`], so nothing is rounded.
fn pro_rata(amount: i64, shares: &[Share]) -> Vec<Share> {
    let part = |(party, share): &Share| (party.clone(), share * amount / total(shares));
    shares.iter().map(part).collect()
}

fn greatest_common_divisor(a: i64, b: i64) -> i64 {
    match b {
        0 => a,
        _ => greatest_common_divisor(b, a % b),
    }
}

fn take<'a>(mut left: i64, shares: impl Iterator<Item = &'a Share>) -> Vec<Share> {
    let taken = shares.map(|(party, most)| {
        let amount = left.min(*most);
        left -= amount;
        (party.clone(), amount)
    });
    taken.collect()
}
