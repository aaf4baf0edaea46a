//! A saga, step by step.

use std::collections::HashMap;

use remit_client::{AccountId, Client, Leg, Phase, Saga, Status, Step};

use super::{say, say_as, time};
use crate::amounts::money;

pub struct Timeline {
    names: HashMap<AccountId, String>,
}

impl Timeline {
    /// Looks up what the saga's accounts are called. One that can't be read goes by its id.
    pub async fn of(client: &Client, saga: &Saga) -> Self {
        let mut names = HashMap::new();
        for id in legs(saga).filter_map(|leg| leg.account_id) {
            if let Ok(account) = client.account(id).await {
                names.extend(account.external_id.or(account.name).map(|name| (id, name)));
            }
        }
        Self { names }
    }

    pub fn print(&self, saga: &Saga) {
        self.print_heading(saga);
        for step in &saga.steps {
            self.print_step(saga, step);
        }
        Self::print_outcome(saga);
    }

    pub fn print_heading(&self, saga: &Saga) {
        let parties = |legs: &[Leg]| {
            let names: Vec<_> = legs.iter().map(|leg| self.party(leg)).collect();
            super::inert(names.join(", "))
        };
        say(format_args!(
            "{} {}\n{} from {} to {}, begun {}\n",
            saga.kind,
            saga.id,
            money(saga.amount.minor_units(), saga.currency),
            parties(&saga.sources),
            parties(&saga.destinations),
            time(saga.created_at),
        ));
    }

    pub fn print_step(&self, saga: &Saga, step: &Step) {
        let after = step.finished_at.unwrap_or(step.started_at) - saga.created_at;
        let party = legs(saga).nth(step.leg.into()).map(|leg| self.party(leg));
        let mut line = format!(
            "  {:>+8.3} s  {:<8} {:<10} {:>width$}  leg {}, {}",
            after.as_seconds_f64(),
            step.name,
            step.status,
            money(step.amount.minor_units(), saga.currency),
            step.leg,
            party.unwrap_or_default(),
            width = money(saga.amount.minor_units(), saga.currency).len(),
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
        let outcome = match (saga.status, &saga.phase, &saga.failure) {
            (Status::Completed, ..) => "Completed.".to_owned(),
            (Status::Failed, _, Some(why)) => format!("Failed with {}: {}", why.code, why.message),
            (Status::Failed, ..) => "Failed.".to_owned(),
            (_, Phase::AwaitingCapture, _) => {
                format!(
                    "Held. Take it with `remit capture {id}`, or free it with `remit cancel {id}`."
                )
            }
            (_, Phase::NeedsAttention, _) => format!(
                "Needs attention: {}. See `remit sagas retry` and `remit sagas resolve`.",
                saga.last_error.as_deref().unwrap_or("a step is blocked")
            ),
            (_, phase, _) => format!("Still {phase}. Follow it with `remit sagas watch {id}`."),
        };
        say("");
        say_as(saga.status.into(), outcome);
    }

    fn party(&self, leg: &Leg) -> String {
        let account = |id| self.names.get(&id).cloned().unwrap_or(format!("{id}"));
        (leg.account_id.map(account))
            .or_else(|| leg.payment_method.clone())
            .or_else(|| leg.connected_account.clone())
            .unwrap_or_else(|| "outside".to_owned())
    }
}

fn legs(saga: &Saga) -> impl Iterator<Item = &Leg> {
    saga.sources.iter().chain(&saga.destinations)
}
