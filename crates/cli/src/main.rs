//! The `remit` command.

mod amounts;
mod commands;
mod demo;
mod directory;
mod exit;
mod iban;
mod options;
mod output;
mod payout;

use std::process::ExitCode;

use clap::Parser;

use crate::commands::Command;
use crate::exit::Exit;
use crate::options::GlobalOptions;

/// Moves money between accounts, exactly once.
#[derive(Parser)]
#[command(
    name = "remit",
    version,
    after_help = "\
Examples:
  remit up --demo
  remit accounts open carol EUR --external-id carol
  remit topup carol 100 EUR
  remit transfer carol bob 12.50 EUR

Commands go to the local `remit up` if one runs, and else to REMIT_URL with REMIT_TOKEN.

Exit codes:
  0  done                   4    the server refused
  1  any other error        5    the server can't be reached
  2  bad usage or input     6    not finished yet
  3  a saga failed          130  interrupted or declined"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    options: GlobalOptions,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let Cli { command, options } = Cli::parse();
    let exit = command.run(&options).await.unwrap_or_else(|error| {
        output::note(format_args!("remit: {error:#}"));
        Exit::for_error(&error)
    });
    ExitCode::from(exit as u8)
}
