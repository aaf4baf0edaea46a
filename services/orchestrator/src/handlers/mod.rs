//! One module per use case. Only these begin and commit transactions.

mod apply_replies;
pub mod batch;
pub mod call_provider;
pub mod instruct;
pub mod keep_time;
pub mod prune_steps;
pub mod report_missing_provider;
mod resume_sagas;
mod start_sagas;
