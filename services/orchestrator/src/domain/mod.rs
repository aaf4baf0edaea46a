//! The saga, as a pure state machine: an input and the time go in, effects come out.
//!
//! Start with [`plan`], which is the whole of what a saga does. Handlers enter through [`decide`].

mod allowed_actions;
mod capture;
mod commands;
mod customer;
pub mod decide;
mod delays;
mod disputed_capture;
mod instructions;
mod intervention;
mod moved;
pub mod plan;
mod progress;
mod provider_calls;
mod replies;
mod runs;
mod saga;
mod step;
mod stored_request;
mod stored_run;
mod stored_step;
#[cfg(test)]
pub(crate) mod tests;
mod timers;
mod turn;

pub use instructions::{Instruction, Rejection};
pub use intervention::Intervention;
pub use progress::WaitsFor;
pub use provider_calls::StoredCall;
pub use remit_api::{InterventionKind, Note, SagaAction, StepName, StepStatus};
pub use runs::LedgerSteps;
pub use saga::{Decisions, Saga, SagaRequest, SagaSettings};
pub use step::{LedgerAnswer, ProviderTask, Step, StepState, Task};
pub use stored_request::StoredRequest;
pub use stored_run::StoredSteps;
pub use turn::{Effect, Input};
