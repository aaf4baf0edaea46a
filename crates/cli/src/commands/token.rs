//! `remit token`.

use std::io::{self, Write};
use std::time::Duration;

use clap::builder::NonEmptyStringValueParser;
use remit_runtime::settings;
use remit_stack::TokenSigner;

use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::say_json;

/// Print a bearer token for the API
///
/// It is signed with the secret of the stack in --data-dir. Without that option, it is signed with
/// REMIT_JWT_SECRET or REMIT_JWT_SECRET_FILE if one is set, and else with the default stack's.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  TOKEN=$(remit token --role customer --subject alice)")]
pub struct Token {
    /// What the caller may do
    #[arg(long, value_parser = ["customer", "viewer", "service", "operator"])]
    role: String,

    /// Who the caller is; for a customer, the owner of its accounts
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    subject: String,

    /// How long the token is valid; the default is 30 days
    #[arg(long, value_name = "SECONDS", default_value_t = 30 * 24 * 3600)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    expires_in: u32,
}

impl Token {
    pub fn run(self, options: &GlobalOptions) -> anyhow::Result<Exit> {
        let lifetime = Duration::from_secs(self.expires_in.into());
        let token = Self::signer(options)?.sign(&self.role, &self.subject, lifetime)?;
        match options.json {
            true => say_json(&serde_json::json!({ "token": token }))?,
            false => writeln!(io::stdout(), "{token}")?,
        }
        Ok(Exit::Done)
    }

    fn signer(options: &GlobalOptions) -> anyhow::Result<TokenSigner> {
        if !options.has_data_dir()
            && let Some(secret) = settings::secrets("REMIT_JWT_SECRET")?.first()
        {
            return Ok(TokenSigner::new(secret)?);
        }
        Ok(TokenSigner::of_data_dir(&options.data_dir()?)?)
    }
}
