//! `remit console`.

use anyhow::Result;
use remit_runtime::settings;

use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::say;

/// Print a link that signs you in to the console
///
/// The link holds the token that other commands would use. Set REMIT_CONSOLE_URL if a browser
/// reaches the server at another address than this command does.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  docker compose exec account remit console")]
pub struct Console {}

impl Console {
    pub fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let (url, token) = options.url_and_token()?;
        let for_browsers = settings::optional("REMIT_CONSOLE_URL")?;
        let url = for_browsers.filter(|_| !options.has_url()).unwrap_or(url);
        let link = sign_in_link(&url, &token);
        options.show(&serde_json::json!({ "url": link }), |_| say(&link))?;
        Ok(Exit::Done)
    }
}

pub fn sign_in_link(url: &str, token: &str) -> String {
    let root = url.trim_end_matches('/').trim_end_matches("/api/v1");
    format!("{root}/sign-in?token={token}")
}
