//! The saga, as a pure state machine: an input and the time go in, effects come out.
//!
//! Start with [`plan`], which is the whole of what a saga does.

pub mod activity;
mod allowed_actions;
mod answers;
mod disputed_capture;
mod instructions;
mod moved;
pub mod plan;
mod questions;
pub mod reconciliation;
mod saga;
mod step;
#[cfg(test)]
mod tests;
mod timers;
mod turn;

pub use allowed_actions::SagaAction;
pub use instructions::{Instruction, Intervention, InterventionKind, Note, Rejection};
pub use saga::{Decisions, Request, Saga};
pub use step::{ProviderTask, Step, StepName, StepStatus, Task};
pub use turn::{Effect, Input};
