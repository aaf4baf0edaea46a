//! The subcommands, one module each: its arguments, and a `run` that takes them.

mod token;
mod up;

#[derive(clap::Subcommand)]
pub enum Command {
    Up(up::Up),
    Token(token::Token),
}

impl Command {
    pub async fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Up(up) => up.run().await,
            Self::Token(token) => token.run(),
        }
    }
}
