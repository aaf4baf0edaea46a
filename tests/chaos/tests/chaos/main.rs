//! Remit under faults. Each test on a rig ends with the checks of `Rig::settle`.
//!
//! Tests run in the order of their names, and one hands its stack on to the next. So those that
//! need several replicas, or a stack of their own, are in modules of their own.

mod chaos_run;
#[cfg(target_os = "linux")]
mod clocks;
mod crashes;
#[cfg(target_os = "linux")]
mod exit_handlers;
mod health;
mod load_balancer;
mod messages;
mod migrations;
mod outages;
mod replicas;
mod rigs;
mod rolling_restart;
mod scale_out;
mod scene;
mod second_installation;
mod small_disk;
mod writes;
