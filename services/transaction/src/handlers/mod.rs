//! One module per use case. Only these begin and commit database transactions.

pub mod accept_refund;
pub mod accept_requests;
pub mod announce_again;
pub mod bank;
pub mod manage_webhooks;
pub mod preview_refund;
mod queue_webhooks;
pub mod record_snapshots;
pub mod send_webhooks;

use remit_contracts::{AggregateType, SagaId};

/// The actor in the log for changes that the service makes by itself.
const SYSTEM: &str = "remit:transaction";

fn aggregate(id: SagaId) -> (AggregateType, uuid::Uuid) {
    (AggregateType::Transaction, id.0)
}
