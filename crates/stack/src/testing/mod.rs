//! What only tests need of a stack. The `remit` command is built without it.

mod routes;
mod scratch;
mod standby;
mod wipe;

pub use scratch::ScratchDatabase;
pub use standby::Standby;
