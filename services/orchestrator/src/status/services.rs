//! Each service's health, outbox and consumers.

use chrono::{DateTime, TimeDelta, Utc};
use futures_util::{TryFutureExt, future::join_all};
use remit_contracts::Service;
use remit_messaging::{LagProbe, Vitals};
use serde::Serialize;
use utoipa::ToSchema;

use super::{probe::promptly, work::Projection};
use crate::App;

/// Longer than a crashed replica's rows wait for another to take them.
const OUTBOX_STALLED_AFTER: TimeDelta = TimeDelta::seconds(5);
/// Offsets are committed once a second, so a busy consumer always shows a second's worth.
const CONSUMER_BEHIND_AT: i64 = 50_000;
const PROJECTION_BEHIND_AT_SECONDS: f64 = 30.0;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Health {
    Ok,
    Degraded,
    Down,
}

#[derive(Serialize, ToSchema)]
pub struct ServiceStatus {
    name: Service,
    pub health: Health,
    /// Why it isn't `ok`. With several replicas, as the one that answered sees it.
    problems: Vec<String>,
    outbox: Option<OutboxStatus>,
    consumers: Vec<ConsumerStatus>,
    /// The transaction service only.
    projection: Option<Projection>,
}

/// What a service has committed and Kafka has not yet acknowledged.
#[derive(Serialize, ToSchema)]
pub struct OutboxStatus {
    messages: i64,
    oldest_at: Option<DateTime<Utc>>,
    last_error: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct ConsumerStatus {
    topic: &'static str,
    /// How many messages wait for the service. Null if Kafka can't be asked.
    lag: Option<i64>,
}

pub async fn read(app: &App, name: Service) -> ServiceStatus {
    let vitals = async {
        match name {
            Service::Orchestrator => Ok(app.messaging.vitals().await),
            peer => promptly(app.peers.ask(peer, "vitals", &())).await,
        }
    };
    let probes = (app.lag_probes.iter()).filter(|probe| probe.topic().consumer() == name);
    let (vitals, lags) = tokio::join!(vitals, join_all(probes.map(measure)));

    let mut status = ServiceStatus {
        name,
        health: Health::Ok,
        problems: Vec::new(),
        outbox: None,
        consumers: Vec::new(),
        projection: None,
    };
    match vitals {
        Ok(vitals) => status.add_vitals(vitals),
        Err(error) => (status.health, status.problems) = (Health::Down, vec![error]),
    }
    for (topic, lag) in lags {
        status.add_consumer(topic, lag);
    }
    status
}

async fn measure(probe: &LagProbe) -> (&'static str, Result<i64, String>) {
    let lag = probe.measure().map_err(std::io::Error::other);
    (probe.topic().as_str(), promptly(lag).await)
}

/// What a consumer's complaint, or a lag probe's, says after the name of its topic.
fn kafka_cause(problem: &str) -> Option<&str> {
    let (subject, cause) = problem.split_once(": ")?;
    (subject.starts_with("kafka ") || subject.starts_with("can't ask Kafka")).then_some(cause)
}

impl ServiceStatus {
    pub fn degrade(&mut self, problem: String) {
        self.health = self.health.max(Health::Degraded);
        self.problems.push(problem);
    }

    pub fn add_projection(&mut self, projection: Option<Projection>) {
        let lag = projection.as_ref().map_or(0.0, |known| known.lag_seconds);
        if lag > PROJECTION_BEHIND_AT_SECONDS {
            self.degrade(format!("transactions are {lag:.0} s behind their sagas"));
        }
        self.projection = projection;
    }

    fn add_vitals(&mut self, vitals: Vitals) {
        for problem in vitals.problems {
            let cause = kafka_cause(&problem);
            if cause.is_none() || self.problems.iter().all(|it| kafka_cause(it) != cause) {
                self.degrade(problem);
            }
        }
        let Some(outbox) = vitals.outbox else {
            return self.degrade("its database doesn't answer".to_owned());
        };
        let waited = outbox.oldest_at.map(|oldest| remit_runtime::now() - oldest);
        if let Some(waited) = waited.filter(|waited| *waited > OUTBOX_STALLED_AFTER) {
            let seconds = waited.num_seconds();
            self.degrade(format!("the outbox has not drained for {seconds} s"));
        }
        self.outbox = Some(OutboxStatus {
            messages: outbox.messages,
            oldest_at: outbox.oldest_at,
            last_error: outbox.last_error,
        });
    }

    fn add_consumer(&mut self, topic: &'static str, lag: Result<i64, String>) {
        match &lag {
            Ok(..CONSUMER_BEHIND_AT) => {}
            Ok(lag) => self.degrade(format!("{lag} messages wait on {topic}")),
            // One outage is one problem, however many topics it keeps from being read.
            Err(_) if self.problems.iter().any(|it| kafka_cause(it).is_some()) => {}
            Err(error) => self.degrade(format!("can't ask Kafka about {topic}: {error}")),
        }
        let lag = lag.ok();
        self.consumers.push(ConsumerStatus { topic, lag });
    }
}
