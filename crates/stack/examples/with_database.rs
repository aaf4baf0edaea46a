//! Runs a command with `DATABASE_URL` set to the superuser of a scratch Postgres, whose three
//! schemas are empty. `make sqlx` uses it.

use std::error::Error;
use std::process::ExitCode;

use remit_stack::ScratchDatabase;
use tokio::process::Command;

#[tokio::main]
async fn main() -> Result<ExitCode, Box<dyn Error>> {
    let mut arguments = std::env::args_os().skip(1);
    let program = arguments.next().ok_or("usage: with_database COMMAND...")?;
    let database = ScratchDatabase::start().await?;
    let status = Command::new(program)
        .args(arguments)
        .env("DATABASE_URL", database.superuser_url())
        .env("PATH", database.search_path())
        .status()
        .await?;
    Ok(ExitCode::from(u8::from(!status.success())))
}
