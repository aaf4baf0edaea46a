//! Fault injection: which requests a switch catches, how often, and what it does to them.

use std::collections::{BTreeMap, BTreeSet};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde::{Deserialize, Serialize};

use crate::{books::Transition, errors::ApiError, params::invalid};

/// A request to `/v1`, under the name that the adapter has for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Operation {
    Prepare,
    Authorize,
    Capture,
    Cancel,
    Refund,
    Transfer,
    Retrieve,
    List,
}

// Serde refuses unknown fields only in variants that have braces.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "effect", rename_all = "snake_case", deny_unknown_fields)]
pub enum Effect {
    RateLimit {},
    ErrorBefore {},
    ForgetKey {},
    SlowBefore {
        ms: u32,
    },
    ErrorStored {},
    ErrorAfter {},
    Refuse {
        code: Option<String>,
    },
    Expire {},
    Lapse {
        ms: u32,
    },
    RefundFails {},
    Pending {
        ms: Option<u32>,
        #[serde(default)]
        then: Ending,
    },
    SlowAfter {
        ms: u32,
    },
    NoAnswer {},
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    #[default]
    Succeeded,
    Failed,
}

/// The points that a request passes, in order. At each, at most one switch fires, and only if the
/// request gets that far.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Gate,
    Key,
    Wait,
    Crash,
    Act,
    Answer,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Rule {
    operation: Option<Operation>,
    amount: Option<i64>,
    saga_id: Option<String>,
    times: Option<u64>,
    probability: Option<f64>,
    #[serde(default)]
    seed: u64,
    #[serde(flatten)]
    effect: Effect,
}

#[derive(Serialize)]
pub struct Switch {
    id: u64,
    fired: u64,
    #[serde(flatten)]
    rule: Rule,
    #[serde(skip)]
    dice: StdRng,
}

/// What a switch can know of a request: its own amount and saga, and those of the object it names.
pub struct Subject {
    pub operation: Operation,
    pub amounts: Vec<i64>,
    pub saga_ids: Vec<String>,
}

#[derive(Default)]
pub struct Switches {
    all: BTreeMap<u64, Switch>,
    /// Those that can still fire.
    armed: BTreeSet<u64>,
    last_id: u64,
}

impl Switches {
    pub fn add(&mut self, rule: Rule) -> Result<&Switch, ApiError> {
        if rule
            .probability
            .is_some_and(|it| !(0.0..=1.0).contains(&it))
        {
            return Err(invalid("probability", "must be from 0 to 1"));
        }
        if rule.times == Some(0) {
            return Err(invalid("times", "must be at least 1"));
        }
        if rule.operation.is_some_and(|it| !rule.effect.suits(it)) {
            return Err(invalid("operation", "this effect never happens to it"));
        }
        self.last_id += 1;
        let id = self.last_id;
        self.armed.insert(id);
        Ok(self.all.entry(id).or_insert(Switch {
            id,
            fired: 0,
            dice: StdRng::seed_from_u64(rule.seed),
            rule,
        }))
    }

    pub fn get(&self, id: u64) -> Option<&Switch> {
        self.all.get(&id)
    }

    pub fn list(&self) -> Vec<&Switch> {
        self.all.values().collect()
    }

    pub fn remove(&mut self, id: u64) -> Option<Switch> {
        self.armed.remove(&id);
        self.all.remove(&id)
    }

    pub fn clear(&mut self) {
        self.armed.clear();
        self.all.clear();
    }

    /// Fires the oldest switch that catches a request at this stage.
    pub fn fire(&mut self, stage: Stage, subject: &Subject) -> Option<Effect> {
        let id = self.armed.iter().copied().find(|id| {
            (self.all.get_mut(id)).is_some_and(|switch| switch.catches(stage, subject))
        })?;
        let switch = self.all.get_mut(&id)?;
        switch.fired += 1;
        if switch.rule.times == Some(switch.fired) {
            self.armed.remove(&id);
        }
        tracing::info!(id, effect = ?switch.rule.effect, operation = ?subject.operation, "a switch fired");
        Some(switch.rule.effect.clone())
    }
}

impl Switch {
    fn catches(&mut self, stage: Stage, subject: &Subject) -> bool {
        let rule = &self.rule;
        rule.effect.stage() == stage
            && rule.effect.suits(subject.operation)
            && rule.operation.is_none_or(|it| it == subject.operation)
            && rule.amount.is_none_or(|it| subject.amounts.contains(&it))
            && rule
                .saga_id
                .as_ref()
                .is_none_or(|it| subject.saga_ids.contains(it))
            && rule.probability.is_none_or(|it| self.dice.random_bool(it))
    }
}

impl Effect {
    fn stage(&self) -> Stage {
        match self {
            Self::RateLimit {} | Self::ErrorBefore {} => Stage::Gate,
            Self::ForgetKey {} => Stage::Key,
            Self::SlowBefore { .. } => Stage::Wait,
            Self::ErrorStored {} | Self::ErrorAfter {} => Stage::Crash,
            Self::Refuse { .. }
            | Self::Expire {}
            | Self::Lapse { .. }
            | Self::RefundFails {}
            | Self::Pending { .. } => Stage::Act,
            Self::SlowAfter { .. } | Self::NoAnswer {} => Stage::Answer,
        }
    }

    fn suits(&self, operation: Operation) -> bool {
        use Operation::*;
        match self {
            Self::ForgetKey {} | Self::ErrorStored {} | Self::ErrorAfter {} => {
                !matches!(operation, Retrieve | List)
            }
            Self::Refuse { .. } => !matches!(operation, Cancel | Retrieve | List),
            Self::Expire {} => operation == Capture,
            Self::Lapse { .. } => operation == Authorize,
            Self::RefundFails {} => operation == Refund,
            Self::Pending { .. } => matches!(operation, Authorize | Refund),
            _ => true,
        }
    }
}

impl From<Ending> for Transition {
    fn from(ending: Ending) -> Self {
        match ending {
            Ending::Succeeded => Self::Succeed,
            Ending::Failed => Self::Fail,
        }
    }
}

/// The error that a `refuse` switch injects.
pub fn refusal(code: Option<String>, usual_code: &str) -> ApiError {
    ApiError::invalid("A sandbox switch refused this request.")
        .code(code.as_deref().unwrap_or(usual_code))
}
