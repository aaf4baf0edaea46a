//! The rules of transactions. No clock, SQL or Kafka.

mod activity;
pub mod bank;
mod events;
pub mod intake;
mod lost_snapshots;
mod open_work;
mod progress;
mod record;
mod refund;
mod view;
pub mod webhooks;

pub use activity::Side;
pub use events::events_of;
pub use lost_snapshots::LostSnapshots;
pub use open_work::{Limits, NoRoom, OpenWork};
pub use progress::{Progress, answered_up_to};
pub use record::{GivenBack, Record, Request, first_id_at, time_of};
pub use refund::{
    Answers, Question, RefundDecision, RefundRefusal, RefundTerms, Reversal, decide_refund,
};
