//! The options of every command, and the server that they lead to.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use remit_client::Client;
use remit_runtime::settings;
use remit_stack::{Manifest, TokenSigner};

use crate::exit::Exit;
use crate::output::{note, say_json};

const A_DAY: Duration = Duration::from_secs(24 * 3600);

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct GlobalOptions {
    /// Where the local stack keeps its data [default: ~/.local/share/remit]
    #[arg(long, global = true, value_name = "DIR", env = "REMIT_DATA_DIR")]
    data_dir: Option<PathBuf>,

    /// Use this server, with REMIT_TOKEN, even if a local stack runs
    #[arg(long, global = true)]
    url: Option<String>,

    /// Print JSON, with amounts in minor units
    #[arg(long, global = true)]
    pub json: bool,
}

/// Where commands go, and as whom.
pub struct Server {
    pub client: Client,
    /// The token's `role` claim, which is all that the first release goes by.
    pub claimed_role: Option<String>,
}

impl Server {
    /// Ask this only after a GET, whose answer names the role. The server's settings can give a
    /// token a role that it doesn't claim.
    pub fn caller_is_customer(&self) -> bool {
        self.client.role().or(self.claimed_role.as_deref()) == Some("customer")
    }
}

impl GlobalOptions {
    pub fn has_url(&self) -> bool {
        self.url.is_some()
    }

    pub fn has_data_dir(&self) -> bool {
        self.data_dir.is_some()
    }

    pub fn data_dir(&self) -> remit_stack::Result<PathBuf> {
        let given = self.data_dir.clone();
        given.map_or_else(remit_stack::default_data_dir, Ok)
    }

    /// Prints `value` as JSON under `--json`, and otherwise with `for_people`.
    pub fn show<T: serde::Serialize>(&self, value: &T, for_people: impl FnOnce(&T)) -> Result<()> {
        if self.json {
            return say_json(value);
        }
        for_people(value);
        Ok(())
    }

    pub fn client(&self) -> Result<Client> {
        Ok(self.server()?.client)
    }

    pub fn server(&self) -> Result<Server> {
        let (url, token) = self.url_and_token()?;
        Ok(Server {
            client: Client::new(&url, &token)?,
            claimed_role: role_of(&token),
        })
    }

    pub fn url_and_token(&self) -> Result<(String, String)> {
        let (url, token) = self.find_server()?;
        let token = token.ok_or_else(|| {
            Exit::BadInput.because("set REMIT_TOKEN to a bearer token; `remit token` makes one")
        })?;
        Ok((url, token))
    }

    fn find_server(&self) -> Result<(String, Option<String>)> {
        let token = settings::optional("REMIT_TOKEN")?;
        if let Some(url) = &self.url {
            return Ok((url.clone(), token));
        }
        let remote = std::env::var("REMIT_URL")
            .ok()
            .filter(|url| !url.is_empty());
        let data_dir = self.data_dir();
        let local = match &data_dir {
            Ok(data_dir) => Manifest::read(data_dir)?,
            Err(_) => None,
        };
        match (local, remote) {
            (Some(mut local), remote) => {
                let is_local = |url: String| {
                    url.trim_end_matches('/').trim_end_matches("/api/v1") == local.url
                };
                // If `REMIT_URL` names another server, `REMIT_TOKEN` is for that one. Don't send it
                // to the local stack.
                let token_fits = remote.is_none_or(is_local);
                if !token_fits && !self.has_data_dir() {
                    note("Using the local `remit up`, not REMIT_URL. To use that, pass --url.");
                }
                let token = token.filter(|_| token_fits);
                Ok((local.url, token.or(local.tokens.remove("operator"))))
            }
            (None, Some(url)) if !self.has_data_dir() => match token {
                Some(token) => Ok((url, Some(token))),
                None => Ok((url, own_operator_token()?)),
            },
            (None, _) => Err(Exit::Unreachable.because(format_args!(
                "no `remit up` runs in {}; start one, or {}",
                data_dir?.display(),
                match self.has_data_dir() {
                    true => "name a server with --url",
                    false => "set REMIT_URL and REMIT_TOKEN",
                }
            ))),
        }
    }
}

/// In a service's container, the command has the secret that checks tokens, and so needs none.
/// This token goes only to `REMIT_URL`, since `--url` may name someone else's server.
fn own_operator_token() -> Result<Option<String>> {
    let secrets = settings::secrets("REMIT_JWT_SECRET")?;
    let sign = |secret: &String| TokenSigner::new(secret)?.sign("operator", "operator", A_DAY);
    Ok(secrets.first().map(sign).transpose()?)
}

fn role_of(token: &str) -> Option<String> {
    let claims = BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?);
    let claims: serde_json::Value = serde_json::from_slice(&claims.ok()?).ok()?;
    Some(claims["role"].as_str()?.to_owned())
}
