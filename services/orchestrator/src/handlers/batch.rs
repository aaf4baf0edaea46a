//! The one write path for sagas: lock some, record what is decided, and commit it all together.

use std::collections::{BTreeMap, BTreeSet};

use remit_contracts::{AggregateType, Message, SagaId, SagaSnapshot, Timestamp};
use remit_messaging::{Change, Work};
use remit_provider::Call;

use crate::{
    App,
    domain::{
        Effect, Input, Saga,
        decide::{self, Decision},
    },
    store, telemetry,
};

/// The actor in the log for what timers and the provider cause.
const SYSTEM: &str = "remit:orchestrator";

pub struct Batch<'a> {
    app: &'a App,
    pub work: Work,
    pub now: Timestamp,
    sagas: BTreeMap<SagaId, Saga>,
    started: BTreeSet<SagaId>,
    changed: BTreeSet<SagaId>,
    calls: Vec<Call>,
    announced: Vec<SagaSnapshot>,
    contradictions: Vec<(SagaId, String)>,
    retries_before: u64,
}

pub fn aggregate(id: SagaId) -> (AggregateType, uuid::Uuid) {
    (AggregateType::Saga, id.0)
}

pub fn caused_by_system(command: &'static str, id: SagaId) -> Change {
    Change::new(command, SYSTEM, aggregate(id))
}

impl<'a> Batch<'a> {
    pub async fn lock(app: &'a App, mut work: Work, ids: Vec<SagaId>) -> sqlx::Result<Self> {
        let sagas = store::sagas::lock(work.connection(), &ids).await?;
        Ok(Self {
            app,
            work,
            now: remit_runtime::now(),
            retries_before: telemetry::retries(&sagas),
            sagas: sagas.into_iter().map(|saga| (saga.id, saga)).collect(),
            started: BTreeSet::new(),
            changed: BTreeSet::new(),
            calls: Vec::new(),
            announced: Vec::new(),
            contradictions: Vec::new(),
        })
    }

    pub fn saga(&self, id: SagaId) -> Option<&Saga> {
        self.sagas.get(&id)
    }

    /// Hands a saga out for a decision, which must then be [recorded](Self::record).
    pub fn take(&mut self, id: SagaId) -> Option<Saga> {
        self.sagas.remove(&id)
    }

    pub fn feed(&mut self, id: SagaId, input: Input, cause: Change) -> sqlx::Result<()> {
        let Some(saga) = self.take(id) else {
            let detail = format!("{} arrived for a saga that doesn't exist", cause.command);
            self.contradictions.push((id, detail));
            return Ok(());
        };
        self.record(decide::on_input(saga, input, self.now), cause)
    }

    /// Keeps the saga and its effects for the commit.
    pub fn record(&mut self, decision: Decision, cause: Change) -> sqlx::Result<()> {
        let has_changed = decision.has_changed();
        let Decision {
            saga,
            version_before,
            effects,
        } = decision;
        let id = saga.id;
        let origin = || saga.request.origin.clone();
        for effect in effects {
            match effect {
                Effect::Run(run) => {
                    self.work
                        .publish(&Message::new(id.0, origin(), self.now, run))?
                }
                Effect::Announce { snapshot, asked_at } => {
                    let event = Message {
                        asked_at,
                        ..Message::new(id.0, origin(), self.now, snapshot)
                    };
                    self.work.publish(&event)?;
                    self.announced.push(event.data);
                }
                Effect::Call(call) => self.calls.push(call),
                Effect::Contradiction(detail) => self.contradictions.push((id, detail)),
            }
        }

        if version_before == 0 {
            self.started.insert(id);
        } else if has_changed && !self.started.contains(&id) {
            self.changed.insert(id);
        }
        self.work.log(Change {
            version_before: version_before.into(),
            version_after: saga.version.into(),
            outcome: match (has_changed, saga.decisions.has_ended) {
                (false, _) => cause.outcome,
                (true, false) => saga.phase().as_str(),
                (true, true) => saga.status().as_str(),
            },
            failure_reason: saga.decisions.failure.as_ref().map(|failure| failure.code),
            trace: telemetry::trace_of(&saga),
            ..cause
        });
        self.sagas.insert(id, saga);
        Ok(())
    }

    pub async fn commit(mut self) -> sqlx::Result<()> {
        let pick =
            |ids: &BTreeSet<SagaId>| ids.iter().map(|id| &self.sagas[id]).collect::<Vec<_>>();
        let connection = self.work.connection();
        store::provider_calls::store(connection, &self.calls).await?;
        store::contradictions::record(connection, &self.contradictions).await?;
        let (started, changed) = (pick(&self.started), pick(&self.changed));
        let mut last = None;
        if !started.is_empty() {
            last = Some(store::sagas::insert(&started)?);
        }
        if !changed.is_empty()
            && let Some(earlier) = last.replace(store::sagas::update(&changed)?)
        {
            earlier.execute(connection).await?;
        }
        self.work.commit_with(last).await?;

        let changed = self.started.union(&self.changed).map(|id| &self.sagas[id]);
        let retries = telemetry::retries(self.sagas.values()).saturating_sub(self.retries_before);
        self.app.activity.count(changed.clone());
        telemetry::committed(changed, retries, self.now);
        self.app.watch.announce(&self.announced);
        if !self.calls.is_empty() {
            self.app.calls_stored.notify_one();
        }
        for (id, detail) in self.contradictions {
            tracing::error!(correlation_id = %id, detail, "a reply contradicts its saga");
        }
        Ok(())
    }
}
