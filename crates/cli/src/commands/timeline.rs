//! A saga, step by step.

use std::collections::HashMap;

use remit_api::{Account, AccountId, Leg, Party, Phase, Saga, SagaAction, Status, Step};
use remit_client::Client;

use crate::amounts::money;
use crate::output::{escape_controls, say, say_as, time};

pub struct Timeline {
    names: HashMap<AccountId, String>,
}

impl Timeline {
    /// Looks up what the saga's accounts are called. One that can't be read goes by its id.
    pub async fn of(client: &Client, saga: &Saga) -> Self {
        let mut names = HashMap::new();
        for id in saga.legs().filter_map(Leg::account_id) {
            if let Ok(account) = client
                .get_as::<Account>(&["accounts", &id.to_string()], &())
                .await
            {
                // A customer can choose any name, so that alone would not say whose account it is.
                let is_own_choice = account.is_opened_by_customer();
                let name = account
                    .external_id
                    .or(account.name)
                    .map(|name| match is_own_choice {
                        true if name != account.owner => format!("{}'s {name}", account.owner),
                        _ => name,
                    });
                names.extend(name.map(|name| (id, name)));
            }
        }
        Self { names }
    }

    pub fn print(&self, saga: &Saga) {
        self.print_heading(saga);
        for step in &saga.steps {
            self.print_step(saga, step);
        }
        self.print_legs(saga);
        Self::print_outcome(saga);
    }

    /// What each party really moved, if the heading and the steps don't say it all.
    pub fn print_legs(&self, saga: &Saga) {
        let is_notable = |leg: &Leg| {
            let is_partial = leg.captured_amount != Some(leg.amount.minor_units());
            (saga.status == Status::Completed && is_partial)
                || leg.refunded_amount > Some(0)
                || leg.reversed_amount.is_some()
                || leg.provider_id.is_some()
                || leg.redirected_to.is_some()
        };
        if !saga.legs().any(is_notable) {
            return;
        }
        say("");
        for (number, leg) in saga.legs().enumerate() {
            let Some(moved) = leg.captured_amount else {
                continue;
            };
            let sum = |minor_units| money(minor_units, leg.currency.unwrap_or(saga.currency));
            let verb = if number < saga.sources.len() {
                "paid"
            } else {
                "received"
            };
            let mut line = format!("  {} {verb} {}", self.party(leg), sum(moved));
            if moved != leg.amount.minor_units() {
                line += &format!(" of {}", sum(leg.amount.minor_units()));
            }
            if let Some(refunded @ 1..) = leg.refunded_amount {
                line += &format!(", {} refunded", sum(refunded));
            }
            if let Some(reversed) = leg.reversed_amount {
                line += &format!(", {} reversed", sum(reversed));
            }
            if let Some(account) = leg.redirected_to {
                line += &format!(", and {account} was paid in its place");
            }
            if let Some(id) = &leg.provider_id {
                line += &format!(" ({id})");
            }
            say(escape_controls(line));
        }
    }

    pub fn print_heading(&self, saga: &Saga) {
        let parties = |legs: &[Leg]| {
            let names: Vec<_> = legs.iter().map(|leg| self.party(leg)).collect();
            escape_controls(names.join(", "))
        };
        say(format_args!(
            "{} {}\n{} from {} to {}, begun {}{}\n",
            saga.kind,
            saga.id,
            money(saga.amount.minor_units(), saga.currency),
            parties(&saga.sources),
            parties(&saga.destinations),
            time(saga.created_at),
            (saga
                .created_by
                .as_ref()
                .map(|by| format!(" by {}", escape_controls(by))))
            .unwrap_or_default(),
        ));
    }

    pub fn print_step(&self, saga: &Saga, step: &Step) {
        let after = step.finished_at.unwrap_or(step.started_at) - saga.created_at;
        let leg = saga.legs().nth(step.leg.into());
        let party = leg.map(|leg| self.party(leg));
        let currency = |leg: Option<&Leg>| leg.and_then(|it| it.currency).unwrap_or(saga.currency);
        let widths =
            (saga.legs()).map(|leg| money(leg.amount.minor_units(), currency(Some(leg))).len());
        let mut line = format!(
            "  {:>+8.3} s  {:<8} {:<10} {:>width$}  leg {}, {}",
            after.as_seconds_f64(),
            step.name,
            step.status,
            money(step.amount.minor_units(), currency(leg)),
            step.leg,
            party.unwrap_or_default(),
            width = widths.max().unwrap_or_default(),
        );
        if step.attempts > 1 {
            line += &format!(", {} attempts", step.attempts);
        }
        if let Some(error) = &step.error {
            line += &format!(": {}", error.code);
        }
        if let Some(sent) = &step.resolution {
            line += &format!(
                "; {} sent it to {}: {}",
                sent.by, sent.account_id, sent.reason
            );
        }
        say_as(step.status.as_str(), line);
    }

    pub fn print_outcome(saga: &Saga) {
        let id = saga.id;
        let outcome = match (saga.status, saga.phase.known(), &saga.failure) {
            (Status::Completed, ..) => "Completed.".to_owned(),
            (Status::Failed, _, Some(why)) => format!("Failed with {}: {}", why.code, why.message),
            (Status::Failed, ..) => "Failed.".to_owned(),
            (_, Some(Phase::AwaitingCapture), _) => {
                format!(
                    "Held. Take it with `remit capture {id}`, or free it with `remit cancel {id}`."
                )
            }
            (_, Some(Phase::AwaitingCustomer), _) => format!(
                "Waiting for the card's holder. `remit sagas show {id} --json` has the `next_action` \
                 for their browser, and `remit cancel {id}` gives up."
            ),
            (_, Some(Phase::AwaitingBank), _) => format!(
                "Waiting for the bank. It goes out in a payment file, which `remit bank make-file` \
                 makes. Until a file has it, `remit cancel {id}` refunds it."
            ),
            (_, Some(Phase::NeedsAttention), _) => format!(
                "Needs attention: {}. {}",
                saga.last_error.as_deref().unwrap_or("a step is blocked"),
                advice(saga),
            ),
            _ => format!(
                "Still {}. Follow it with `remit sagas watch {id}`.",
                saga.phase
            ),
        };
        say("");
        say_as(saga.status.into(), outcome);
    }

    fn party(&self, leg: &Leg) -> String {
        let account = |id| self.names.get(&id).cloned().unwrap_or(format!("{id}"));
        let party = (leg.account_id().map(account))
            .or_else(|| leg.party_at_provider().map(str::to_owned))
            .or_else(|| party_at_bank(leg))
            .unwrap_or_else(|| "outside".to_owned());
        match &leg.label {
            Some(label) => format!("{party} ({label})"),
            None => party,
        }
    }
}

/// A statement doesn't always say who has paid.
fn party_at_bank(leg: &Leg) -> Option<String> {
    let Party::BankAccount { iban, name, .. } = leg.party.as_known()? else {
        return None;
    };
    Some(match (name, iban) {
        (Some(name), Some(iban)) => format!("{name} ({iban})"),
        (Some(name), None) => format!("{name} (at a bank)"),
        (None, Some(iban)) => iban.clone(),
        (None, None) => "a bank account".to_owned(),
    })
}

fn advice(saga: &Saga) -> &'static str {
    if saga.allows(SagaAction::Resolve) {
        "See `remit sagas retry` and `remit sagas resolve`."
    } else if saga.allows(SagaAction::Retry) {
        "See `remit sagas retry`."
    } else {
        "An operator can help it on."
    }
}
