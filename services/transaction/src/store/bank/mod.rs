//! The bank rail's tables.

pub mod accounts;
pub mod differences;
pub mod entries;
mod entry_row;
pub mod files;
pub mod payment_files;
pub mod payouts;
pub mod state;
mod statements;

/// Keeps each statement short and its parameters small, however large the file is.
const ROWS_PER_STATEMENT: usize = 2000;
