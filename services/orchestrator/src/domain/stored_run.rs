//! A saga's list of steps in `saga_states`. A run that has met no trouble is one short entry, which
//! makes a transfer's list a quarter as long.

use std::borrow::Cow;

use chrono::serde::ts_microseconds;
use remit_contracts::{Rail, Timestamp};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Step, StepName, StepState, plan};

#[derive(Debug)]
pub struct StoredSteps<'a>(pub Cow<'a, [Step]>);

#[derive(Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "an entry of a saga's steps is neither a run nor a step"
)]
enum Entry<'a> {
    Run(PlainRun),
    /// Wrapped, so that a replica of format 1 can't read it and send it by itself.
    InRun {
        in_run: Cow<'a, Step>,
    },
    Step(Cow<'a, Step>),
}

#[derive(Serialize, Deserialize)]
struct PlainRun {
    run: Vec<(StepName, u8)>,
    #[serde(with = "ts_microseconds")]
    started_at: Timestamp,
    #[serde(flatten)]
    progress: Progress,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Progress {
    RetryAt(#[serde(with = "ts_microseconds")] Timestamp),
    FinishedAt(#[serde(with = "ts_microseconds")] Timestamp),
}

impl<'a> Entry<'a> {
    fn of(step: &'a Step) -> Self {
        match (PlainRun::of(step), Cow::Borrowed(step)) {
            (Some(run), _) => Self::Run(run),
            (None, in_run) if step.is_in_run => Self::InRun { in_run },
            (None, alone) => Self::Step(alone),
        }
    }
}

impl PlainRun {
    /// `None` unless the step would be read back from this entry exactly as it is.
    fn of(step: &Step) -> Option<Self> {
        let retry_at = step.retry_at().map(Progress::RetryAt);
        let run = Self {
            run: vec![(step.name, step.leg)],
            started_at: step.started_at,
            progress: retry_at.or(step.finished_at().map(Progress::FinishedAt))?,
        };
        run.can_hold(step).then_some(run)
    }

    fn can_hold(&self, step: &Step) -> bool {
        self.step(step.name, step.leg) == *step
    }

    fn step(&self, name: StepName, leg: u8) -> Step {
        let task = plan::tasks(name, Rail::Ledger)[0];
        Step {
            is_in_run: true,
            state: match self.progress {
                Progress::FinishedAt(at) => StepState::Completed { at },
                Progress::RetryAt(at) => StepState::Sent {
                    last_error: None,
                    retry_at: Some(at),
                },
            },
            ..Step::new(name, leg, task, self.started_at)
        }
    }
}

impl Serialize for StoredSteps<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut entries = Vec::new();
        for step in self.0.iter() {
            match entries.last_mut() {
                Some(Entry::Run(last)) if last.can_hold(step) => {
                    last.run.push((step.name, step.leg))
                }
                _ => entries.push(Entry::of(step)),
            }
        }
        entries.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for StoredSteps<'_> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut steps = Vec::new();
        for entry in Vec::<Entry<'_>>::deserialize(deserializer)? {
            match entry {
                Entry::Run(run) => {
                    steps.extend(run.run.iter().map(|&(name, leg)| run.step(name, leg)))
                }
                Entry::InRun { in_run } => steps.push(Step {
                    is_in_run: true,
                    ..in_run.into_owned()
                }),
                Entry::Step(step) => steps.push(step.into_owned()),
            }
        }
        Ok(Self(steps.into()))
    }
}
