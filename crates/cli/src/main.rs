//! The `remit` command.

mod commands;
mod data_dir;
mod demo;
mod output;

use std::process::ExitCode;

use clap::Parser;

use crate::commands::Command;

/// Moves money between accounts, exactly once.
#[derive(Parser)]
#[command(name = "remit", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match Cli::parse().command.run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::note(format_args!("remit: {error:#}"));
            ExitCode::FAILURE
        }
    }
}
