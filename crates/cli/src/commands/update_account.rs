//! `remit accounts update`.

use anyhow::Result;
use remit_api::{Account, Metadata, Name, UpdateAccount};

use super::submission::label;
use crate::amounts;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::Verbatim;

/// Change an account's names, metadata or overdraft limit; an empty text clears one
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit accounts update alice --display-name 'Alice Liddell' --overdraft 50
  remit accounts update alice --name '' --metadata tier=gold")]
pub struct Update {
    /// Its id or external_id
    account: String,

    /// What people call it
    #[arg(long)]
    name: Option<String>,

    /// The name that the other side of a movement sees
    #[arg(long, value_name = "NAME")]
    display_name: Option<String>,

    /// Your own id for it
    #[arg(long, value_name = "ID")]
    external_id: Option<String>,

    /// How far below zero it may go, in major units
    #[arg(long, value_name = "AMOUNT")]
    overdraft: Option<String>,

    /// Set one label and keep the others; KEY= removes it; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = label)]
    metadata: Vec<(String, String)>,

    /// Refuse if the account is at another version
    #[arg(long, value_name = "N")]
    expected_version: Option<i64>,
}

impl Update {
    pub async fn run(self, options: &GlobalOptions) -> Result<Verbatim<Account>> {
        let server = options.server()?;
        let account = server.account(&self.account).await?;
        let text =
            |text: Option<String>| text.map(|it| (!it.is_empty()).then(|| Name::unchecked(it)));
        let limit = self
            .overdraft
            .map(|text| amounts::typed_or_zero(&text, account.currency));
        let mut change = UpdateAccount {
            name: text(self.name),
            display_name: text(self.display_name),
            external_id: text(self.external_id),
            overdraft_limit: limit.transpose()?,
            ..UpdateAccount::default()
        };
        if !self.metadata.is_empty() {
            let mut labels = account.metadata.clone();
            for (key, value) in self.metadata {
                match value.is_empty() {
                    true => labels.remove(&key),
                    false => labels.insert(key, value),
                };
            }
            change.metadata = Some(Some(Metadata(labels)));
            // The API replaces all labels, so one that was set since they were read would be lost.
            change.expected_version = Some(account.version);
        }
        if change == UpdateAccount::default() {
            return Err(Exit::BadInput.because("name something to change, such as --name"));
        }
        change.expected_version = self.expected_version.or(change.expected_version);
        Ok(server
            .client
            .patch_as(&["accounts", &account.id.to_string()], &change)
            .await?)
    }
}
