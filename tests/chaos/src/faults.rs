//! The faults of a chaos run, and their seeded schedule.

use std::{fmt, time::Duration};

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};
use remit_e2e::{Service, with};
use remit_stack::Child;
use serde_json::json;
use tokio::time::sleep;

use crate::{Rig, Server};

const AT_ONCE: usize = 4;
/// Longer than a consumer's session, so that its partitions go to the other replica meanwhile.
const LONG_PAUSE: Duration = Duration::from_millis(7500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// One of its replicas.
    Service(Service),
    Server(Server),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Kill(Target),
    Pause(Target),
    WipeKafka,
    Cut(Service, Server),
    Delay(Service, Server),
    LoseCommitAnswer(Service),
}

/// A fault, with its randomly chosen delay, duration and replica.
#[derive(Clone, Copy, Debug)]
pub struct ScheduledFault {
    pub fault: Fault,
    after: Duration,
    lasts: Duration,
    seed: u32,
}

impl Fault {
    pub fn all() -> Vec<Self> {
        let servers = [Server::Postgres, Server::Kafka];
        let targets = Service::ALL.map(Target::Service).into_iter();
        let mut all = vec![Self::WipeKafka];
        for target in targets.chain(servers.map(Target::Server)) {
            all.extend([Self::Kill(target), Self::Pause(target)]);
        }
        for service in Service::WITH_SCHEMA {
            all.push(Self::LoseCommitAnswer(service));
            all.extend(servers.map(|server| Self::Cut(service, server)));
            all.extend(servers.map(|server| Self::Delay(service, server)));
        }
        all
    }

    pub fn kind(self) -> &'static str {
        match self {
            Self::Kill(_) => "kill -9",
            Self::Pause(_) => "SIGSTOP",
            Self::WipeKafka => "wipe",
            Self::Cut(..) => "cut",
            Self::Delay(..) => "delay",
            Self::LoseCommitAnswer(_) => "lost COMMIT answer",
        }
    }

    /// The process or the link that it acts on. Two faults on one would undo each other.
    fn place(self) -> (Target, Option<Server>) {
        match self {
            Self::Kill(target) | Self::Pause(target) => (target, None),
            Self::WipeKafka => (Target::Server(Server::Kafka), None),
            Self::Cut(service, server) | Self::Delay(service, server) => {
                (Target::Service(service), Some(server))
            }
            Self::LoseCommitAnswer(service) => (Target::Service(service), Some(Server::Postgres)),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (target, link) = self.place();
        match target {
            Target::Service(service) => write!(f, "{}: {}", self.kind(), service.name())?,
            Target::Server(server) => write!(f, "{}: {server}", self.kind())?,
        }
        link.map_or(Ok(()), |server| write!(f, " to {server}"))
    }
}

/// `count` faults in rounds of a few at once. Every fault comes once before any comes again.
pub fn schedule(count: usize, seed: u64) -> Vec<Vec<ScheduledFault>> {
    let mut dice = StdRng::seed_from_u64(seed);
    let mut faults = Vec::new();
    while faults.len() < count {
        let mut deck = Fault::all();
        deck.shuffle(&mut dice);
        faults.extend(deck);
    }

    let mut rounds: Vec<Vec<ScheduledFault>> = Vec::new();
    for fault in faults.into_iter().take(count) {
        let is_long = matches!(fault, Fault::Pause(_)) && dice.random_bool(0.3);
        let usual = Duration::from_millis(dice.random_range(200..2500));
        let blow = ScheduledFault {
            fault,
            after: Duration::from_millis(dice.random_range(0..400)),
            lasts: if is_long { LONG_PAUSE } else { usual },
            seed: dice.random(),
        };
        let has_room = |round: &&mut Vec<ScheduledFault>| {
            round.len() < AT_ONCE && round.iter().all(|it| it.fault.place() != fault.place())
        };
        match rounds.iter_mut().find(has_room) {
            Some(round) => round.push(blow),
            None => rounds.push(vec![blow]),
        }
    }
    rounds
}

impl ScheduledFault {
    /// Injects the fault and later removes it. Recovering is up to Remit.
    pub async fn strike(self, rig: &Rig) {
        sleep(self.after).await;
        match self.fault {
            Fault::Kill(target) => {
                let victim = self.victim(rig, target);
                victim.crash().await;
                sleep(self.lasts).await;
                victim.start();
                if target == Target::Service(Service::Provider) {
                    victim.wait_ready().await.expect("the provider is back");
                    make_provider_fail(rig, self.seed.into()).await;
                }
            }
            Fault::Pause(target) => {
                let victim = self.victim(rig, target);
                victim.pause().await.expect("it is running");
                sleep(self.lasts).await;
                victim.resume().await.expect("it is running");
            }
            Fault::WipeKafka => rig.stack().wipe_kafka().await.expect("Kafka is wiped"),
            Fault::Cut(service, server) => {
                rig.link(service, server).cut();
                sleep(self.lasts).await;
                rig.link(service, server).mend();
            }
            Fault::Delay(service, server) => {
                rig.link(service, server).delay(self.lasts / 4);
                sleep(self.lasts).await;
                rig.link(service, server).mend();
            }
            Fault::LoseCommitAnswer(service) => {
                let link = rig.link(service, Server::Postgres);
                link.lose_next_commit_answer().await;
            }
        }
    }

    fn victim(self, rig: &Rig, target: Target) -> &Child {
        match target {
            Target::Server(server) => rig.server(server),
            Target::Service(service) => {
                let replicas = rig.running(service);
                replicas[self.seed as usize % replicas.len()]
            }
        }
    }
}

/// Injects faults into about one provider request in four, of every kind that needs no operator.
pub async fn make_provider_fail(rig: &Rig, seed: u64) {
    let switches = [
        (0.04, json!({"effect": "rate_limit"})),
        (0.04, json!({"effect": "error_before"})),
        (0.04, json!({"effect": "error_after"})),
        (0.04, json!({"effect": "no_answer"})),
        (0.02, json!({"effect": "slow_before", "ms": 2500})),
        (0.02, json!({"effect": "slow_after", "ms": 2500})),
        (
            0.05,
            json!({"effect": "error_stored", "operation": "capture"}),
        ),
        (0.05, json!({"effect": "pending", "ms": 700})),
        (0.05, json!({"effect": "refuse", "operation": "authorize"})),
        (0.10, json!({"effect": "refuse", "operation": "capture"})),
        (0.05, json!({"effect": "expire"})),
    ];
    for (index, (probability, rule)) in (0..).zip(switches) {
        let chance = json!({"probability": probability, "seed": seed.wrapping_add(index)});
        rig.provider().switch(with(rule, chance)).await;
    }
}
