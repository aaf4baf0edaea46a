//! `remit create-topics`, a step of `docker-compose.yml`. Others use `init-topics.sh`.

use anyhow::{Context, Result};

use crate::exit::Exit;
use crate::output::say;

/// Create the topics that a lone, plain-text Kafka broker lacks
#[derive(clap::Args)]
pub struct CreateTopics {
    #[arg(value_name = "HOST:PORT")]
    broker: String,
}

impl CreateTopics {
    pub async fn run(self) -> Result<Exit> {
        let created = remit_stack::create_topics(&self.broker).await;
        let failure = || format!("can't create the topics on {}", self.broker);
        say(match created.with_context(failure)? {
            true => "Created the missing topics.",
            false => "Every topic exists.",
        });
        Ok(Exit::Done)
    }
}
