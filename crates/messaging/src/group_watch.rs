//! Looks at who is in a consumer group whenever its members change.
//!
//! Another installation's consumer takes a share of our messages even if it never sends one, so no
//! signature would show it.

use std::{sync::Arc, time::Duration};

use rdkafka::{
    consumer::{BaseConsumer, Consumer},
    error::KafkaResult,
};
use remit_runtime::{StartError, with_db_timeout};
use tokio::{sync::Notify, task::spawn_blocking, time::timeout};

use crate::{
    Messaging,
    kafka::{Kafka, Quiet},
    upgrade_window::UpgradeWindow,
};

/// Each look is by a new client, so this covers TLS and SASL too.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(20);
const ASK_AGAIN_AFTER: Duration = Duration::from_secs(15);

#[derive(Default)]
struct Members {
    with_another_key: usize,
    /// Those of a release that doesn't sign. During an upgrade, they may be our own.
    without_a_key: usize,
}

pub(crate) async fn run(messaging: Messaging, group: String, rebalanced: Arc<Notify>) {
    let window = UpgradeWindow::new(&messaging, None);
    loop {
        rebalanced.notified().await;
        while !check_members(&messaging, &group, &window)
            .await
            .unwrap_or(false)
        {
            // Checks again after the next rebalance or the timeout, whichever comes first.
            let _ = timeout(ASK_AGAIN_AFTER, rebalanced.notified()).await;
        }
    }
}

/// Counts the foreign members. Returns `false` if the count can change without a rebalance, as it
/// does when an upgrade window closes.
async fn check_members(
    messaging: &Messaging,
    group: &str,
    window: &UpgradeWindow,
) -> Result<bool, StartError> {
    let (kafka, name) = (messaging.kafka.clone(), group.to_owned());
    let members = spawn_blocking(move || members_of(&kafka, &name)).await??;
    let is_upgrading = members.without_a_key > 0 && with_db_timeout(window.is_open()).await?;
    let outdated = if is_upgrading {
        0
    } else {
        members.without_a_key
    };
    let clashes = &messaging.kafka.clashes;
    clashes.set_foreign_members(group, members.with_another_key + outdated);
    Ok(!is_upgrading)
}

fn members_of(kafka: &Kafka, group: &str) -> KafkaResult<Members> {
    let client: BaseConsumer<Quiet> = kafka.connection().create_with_context(Quiet)?;
    let list = client.fetch_group_list(Some(group), REQUEST_TIMEOUT)?;
    let (unsigned, mut members) = (format!("remit-{}", kafka.service), Members::default());
    for member in list.groups().iter().flat_map(|group| group.members()) {
        // The user can choose what comes before the key's id.
        match member.client_id().rsplit_once('.') {
            Some((_, key_id)) if !kafka.keys.has(key_id) => members.with_another_key += 1,
            None if member.client_id() == unsigned => members.without_a_key += 1,
            _ => {}
        }
    }
    Ok(members)
}
