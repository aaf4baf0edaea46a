//! Remit under faults. Each test ends with the checks of `Rig::settle`.
//!
//! Tests run in the order of their names, and one hands its stack on to the next. So those that
//! need several replicas, or a stack of their own, are in modules of their own.

mod chaos_run;
mod crashes;
mod messages;
mod outages;
mod replicas;
mod rigs;
mod scale_out;
mod scene;
