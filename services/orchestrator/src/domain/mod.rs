//! The saga, as a pure state machine: an input and the time go in, effects come out.
//!
//! Start with [`plan`], which is the whole of what a saga does.

mod allowed_actions;
mod commands;
mod disputed_capture;
mod instructions;
mod moved;
pub mod plan;
mod provider_calls;
mod replies;
mod saga;
mod step;
#[cfg(test)]
pub(crate) mod tests;
mod timers;
mod turn;

pub use allowed_actions::SagaAction;
pub use instructions::{Instruction, Intervention, InterventionKind, Note, Rejection};
pub use provider_calls::StoredCall;
pub use saga::{Decisions, Request, Saga};
pub use step::{ProviderTask, Step, StepName, StepStatus, Task};
pub use turn::{Effect, Input};
