//! Each service's health, outbox and consumers.

use chrono::TimeDelta;
use futures_util::{TryFutureExt, future::join_all};
use remit_api::{ConsumerStatus, Health, OutboxStatus, Projection, ServiceStatus};
use remit_contracts::Service;
use remit_messaging::{LagProbe, Vitals};
use remit_web::internal;

use super::probe::promptly;
use crate::App;

/// Longer than a crashed replica's rows wait for another to take them.
const OUTBOX_STALLED_AFTER: TimeDelta = TimeDelta::seconds(5);
/// Offsets are committed once a second, so a busy consumer always lags by a second of messages.
const CONSUMER_BEHIND_AT: i64 = 50_000;
const PROJECTION_BEHIND_AT_SECONDS: f64 = 30.0;

pub async fn read(app: &App, name: Service) -> ServiceStatus {
    let vitals = async {
        match name {
            Service::Orchestrator => Ok(app.messaging.vitals().await),
            Service::Account => promptly(app.peers.call(internal::ACCOUNT_VITALS, &())).await,
            Service::Transaction => {
                promptly(app.peers.call(internal::TRANSACTION_VITALS, &())).await
            }
        }
    };
    let probes = (app.lag_probes.iter()).filter(|probe| probe.topic().consumer() == name);
    let (vitals, lags) = tokio::join!(vitals, join_all(probes.map(measure)));

    let mut status = ServiceStatus {
        name: name.into(),
        health: Health::Ok.into(),
        problems: Vec::new(),
        outbox: None,
        consumers: Vec::new(),
        projection: None,
    };
    match vitals {
        Ok(vitals) => add_vitals(&mut status, vitals),
        Err(error) => (status.health, status.problems) = (Health::Down.into(), vec![error]),
    }
    for (topic, lag) in lags {
        add_consumer(&mut status, topic, lag);
    }
    status
}

async fn measure(probe: &LagProbe) -> (&'static str, Result<i64, String>) {
    let lag = probe.measure().map_err(std::io::Error::other);
    (probe.topic().as_str(), promptly(lag).await)
}

/// The cause in a consumer's or lag probe's Kafka error, without the prefix that names the topic.
fn kafka_cause(problem: &str) -> Option<&str> {
    let (subject, cause) = problem.split_once(": ")?;
    (subject.starts_with("kafka ") || subject.starts_with("can't ask Kafka")).then_some(cause)
}

pub fn degrade(status: &mut ServiceStatus, problem: String) {
    if status.health == Health::Ok {
        status.health = Health::Degraded.into();
    }
    status.problems.push(problem);
}

pub fn add_projection(status: &mut ServiceStatus, projection: Option<Projection>) {
    let lag = projection.as_ref().map_or(0.0, |known| known.lag_seconds);
    if lag > PROJECTION_BEHIND_AT_SECONDS {
        degrade(
            status,
            format!("transactions are {lag:.0} s behind their sagas"),
        );
    }
    status.projection = projection;
}

fn add_vitals(status: &mut ServiceStatus, vitals: Vitals) {
    for problem in vitals.problems {
        let cause = kafka_cause(&problem);
        if cause.is_none() || status.problems.iter().all(|it| kafka_cause(it) != cause) {
            degrade(status, problem);
        }
    }
    let Some(outbox) = vitals.outbox else {
        return degrade(status, "its database doesn't answer".to_owned());
    };
    let waited = outbox.oldest_at.map(|oldest| remit_runtime::now() - oldest);
    if let Some(waited) = waited.filter(|waited| *waited > OUTBOX_STALLED_AFTER) {
        let seconds = waited.num_seconds();
        degrade(
            status,
            format!("the outbox has not drained for {seconds} s"),
        );
    }
    status.outbox = Some(OutboxStatus {
        messages: outbox.messages,
        oldest_at: outbox.oldest_at,
        last_error: outbox.last_error,
    });
}

fn add_consumer(status: &mut ServiceStatus, topic: &'static str, lag: Result<i64, String>) {
    match &lag {
        Ok(..CONSUMER_BEHIND_AT) => {}
        Ok(lag) => degrade(status, format!("{lag} messages wait on {topic}")),
        // One outage is one problem, however many topics it keeps from being read.
        Err(_) if status.problems.iter().any(|it| kafka_cause(it).is_some()) => {}
        Err(error) => degrade(status, format!("can't ask Kafka about {topic}: {error}")),
    }
    let lag = lag.ok();
    status.consumers.push(ConsumerStatus {
        topic: topic.to_owned(),
        lag,
    });
}
