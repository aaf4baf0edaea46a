//! One module per use case. Only these begin and commit transactions.

mod apply_commands;
pub mod change_status;
pub mod check_accounts;
pub mod check_history;
pub mod close_ledger;
pub mod make_checkpoints;
pub mod make_seals;
pub mod open_accounts;
pub mod open_suspense;
mod record_events;
pub mod search_accounts;
pub mod update_account;
