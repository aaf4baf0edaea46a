//! Evidence that another installation uses this one's topics or consumer groups, for `GET /status`.
//!
//! A clash doesn't make a service unready: it still serves requests and its own messages.

use std::{
    collections::BTreeMap,
    convert::Infallible,
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use remit_runtime::metrics::on_scrape;

use crate::{
    metrics::{FOREIGN_CONSUMERS, REFUSED_MESSAGES},
    record::Record,
    signature::Provenance,
};

/// How long the status reports a problem after it last happened.
const REMEMBERED_FOR: Duration = Duration::from_secs(60);
const REMEDY: &str = "Give each installation its own REMIT_KAFKA_PREFIX, \
                      and the services of one installation the same REMIT_INTERNAL_SECRET";

#[derive(Clone, Default)]
pub(crate) struct Clashes(Arc<Mutex<Seen>>);

#[derive(Default)]
struct Seen {
    /// Each problem in words, and when it last happened.
    recent: BTreeMap<String, Instant>,
    /// How many members of each consumer group are another installation's.
    foreign_members: BTreeMap<String, usize>,
}

impl Clashes {
    pub fn problems(&self) -> Vec<String> {
        let seen = self.0.lock();
        let shared = seen.foreign_members.iter().filter(|(_, count)| **count > 0);
        let recent = (seen.recent.iter()).filter(|(_, at)| at.elapsed() < REMEMBERED_FOR);
        let shared = shared.map(|(group, _)| shared_group(group));
        shared
            .chain(recent.map(|(problem, _)| problem.clone()))
            .collect()
    }

    pub fn set_foreign_members(&self, group: &str, count: usize) {
        let before = (self.0.lock().foreign_members).insert(group.to_owned(), count);
        if count > before.unwrap_or_default() {
            tracing::error!(problem = shared_group(group), "a consumer group is shared");
        }
    }

    /// Has each scrape report the number of foreign members.
    pub fn export_metrics(&self) {
        let seen = self.0.clone();
        on_scrape("consumer_groups", move || {
            for (group, count) in &seen.lock().foreign_members {
                FOREIGN_CONSUMERS.set([group], *count as f64);
            }
            std::future::ready(Ok::<_, Infallible>(()))
        });
    }

    /// `topic` is the record's topic with its prefix, as an operator sees it in the cluster.
    pub fn report_refused(&self, record: &Record, topic: &str) {
        let problem = match record.provenance {
            Provenance::ThisInstallation => return,
            Provenance::OtherInstallation => {
                format!("another installation writes to {topic}, and is ignored. {REMEDY}")
            }
            Provenance::Unsigned => format!(
                "unsigned messages on {topic} are ignored. If another installation writes them, \
                 give it its own REMIT_KAFKA_PREFIX. If a process of an older release does, \
                 upgrade it or raise REMIT_UPGRADE_WINDOW_SECONDS"
            ),
            Provenance::BadSignature => format!(
                "messages on {topic} have a false signature, and are ignored. \
                 Check who may write to that topic"
            ),
        };
        REFUSED_MESSAGES.add([record.position.topic, record.provenance.into()], 1);
        if self.remember(problem.clone()) {
            let (partition, offset) = (record.position.partition, record.position.offset);
            tracing::error!(topic, partition, offset, problem, "refused a message");
        }
    }

    /// Reports that Kafka has given this process's place in `group` to another process.
    pub fn report_fenced(&self, group: &str) {
        self.remember(format!(
            "another process in the consumer group {group} has this one's REMIT_INSTANCE_ID. \
             Give each replica its own, and each installation its own REMIT_KAFKA_PREFIX"
        ));
    }

    /// Returns whether the problem is new, which it is again once it has been forgotten.
    fn remember(&self, problem: String) -> bool {
        let before = self.0.lock().recent.insert(problem, Instant::now());
        before.is_none_or(|at| at.elapsed() >= REMEMBERED_FOR)
    }
}

fn shared_group(group: &str) -> String {
    format!(
        "another installation is in the consumer group {group}, \
         and takes messages that are meant for this one. {REMEDY}"
    )
}
