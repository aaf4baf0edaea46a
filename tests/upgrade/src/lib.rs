//! Upgrades from a released version, as tests.
//!
//! A [`Fixture`] is what a release had stored at one busy moment. It is made once and committed, so
//! `make test` opens it without building that release. [`rolling_upgrade`] and [`reopen_folder`]
//! run the release's own binaries beside today's.
//!
//! As in the end-to-end harness, whatever goes wrong panics, with what was seen.

pub mod fixture;
mod folder;
mod large;
mod programs;
mod rolling;

pub use fixture::Fixture;
pub use folder::reopen_folder;
pub use large::upgrade_at_size;
pub use programs::{remit, run, todays_binaries};
pub use rolling::{Order, rolling_upgrade};
