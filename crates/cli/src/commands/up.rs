//! `remit up`.

use remit_client::Client;
use remit_stack::{Options, Stack};
use tokio::signal::unix::{SignalKind, signal};

use super::console::sign_in_link;
use crate::demo;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{note, say};

pub const DEFAULT_PORT: u16 = 8080;

/// Run Postgres, Kafka and every service on this machine, until Ctrl-C
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  remit up --demo\n  remit up --data-dir /tmp/second --port 8090"
)]
pub struct Up {
    /// The API's port on 127.0.0.1; 0 picks a free one
    #[arg(long, value_name = "N", default_value_t = DEFAULT_PORT)]
    port: u16,

    /// Open a few accounts and show transfers and payments step by step, once per data folder
    #[arg(long)]
    demo: bool,
}

impl Up {
    pub async fn run(self, options: &GlobalOptions) -> anyhow::Result<Exit> {
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let mut asked_to_stop = async || {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        };

        let stack = tokio::select! {
            started = Stack::start(self.stack_options(options)?) => started?,
            () = asked_to_stop() => return Ok(Exit::Done),
        };
        tokio::select! {
            Err(error) = self.welcome(&stack) => return Err(error),
            () = asked_to_stop() => {}
        }
        note("Stopping; Ctrl-C again stops at once");
        tokio::select! {
            () = stack.shutdown() => {}
            () = asked_to_stop() => {}
        }
        Ok(Exit::Done)
    }

    fn stack_options(&self, options: &GlobalOptions) -> anyhow::Result<Options> {
        let in_ci = std::env::var_os("CI").is_some_and(|value| value == "true");
        Ok(Options::persistent(options.data_dir()?)
            .port(self.port)
            .inherit_settings()
            .allow_mock_broker(!in_ci)
            .report_to(|news| note(news)))
    }

    async fn welcome(&self, stack: &Stack) -> anyhow::Result<()> {
        let (url, token) = (stack.url(), stack.token("operator", "operator")?);
        let mut suggestion = Suggestion::open_an_account();
        if self.demo {
            // The demo can fail if its accounts have been changed. The stack keeps running.
            match demo::run(&Client::new(&url, &token)?).await {
                Ok(transfer) => suggestion = Suggestion::send(serde_json::to_string(&transfer)?),
                Err(error) => note(format_args!("The demo stopped: {error:#}")),
            }
        }
        let Suggestion { title, path, body } = suggestion;
        say(format_args!(
            "\nRemit is ready. Ctrl-C stops it.\n\n  \
             URL      {url}\n  \
             Data     {data}\n  \
             Token    {token}\n  \
             Console  {console}\n\n\
             {title}:\n\n\
             curl -s {url}/api/v1/{path} -H 'Authorization: Bearer {token}' \
             -H \"Idempotency-Key: $(date +%s)-$RANDOM\" -H 'Prefer: wait=10' \
             -H 'Content-Type: application/json' -d '{body}'\n",
            console = sign_in_link(&url, &token),
            data = stack.data_dir().display(),
        ));
        Ok(())
    }
}

/// A first request for the user to paste.
struct Suggestion {
    title: &'static str,
    path: &'static str,
    body: String,
}

impl Suggestion {
    fn open_an_account() -> Self {
        Self {
            title: "Open an account",
            path: "accounts",
            body: r#"{"owner":"me","currency":"EUR"}"#.to_owned(),
        }
    }

    fn send(transfer: String) -> Self {
        Self {
            title: "Send money from Alice to Bob",
            path: "transfers",
            body: transfer,
        }
    }
}
