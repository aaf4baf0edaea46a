//! One module per use case. Only these begin and commit transactions.

mod apply_commands;
pub mod change_status;
pub mod check_accounts;
pub mod open_accounts;
