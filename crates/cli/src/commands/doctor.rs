//! `remit doctor`.

use remit_stack::Verdict;

use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, say};

/// Say what this machine lacks for `remit up`, and how to get it
///
/// It changes nothing, and exits with 1 if `remit up` would not start.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit doctor --port 8090")]
pub struct Doctor {
    /// The port that `remit up` will be given
    #[arg(long, value_name = "N", default_value_t = super::up::DEFAULT_PORT)]
    port: u16,
}

impl Doctor {
    pub async fn run(self, options: &GlobalOptions) -> anyhow::Result<Exit> {
        let findings = remit_stack::examine(&options.data_dir()?, self.port).await;
        let worst = findings.iter().map(|finding| finding.verdict).max();
        options.show(&findings, |findings| {
            let table = Table::without_headings().status_in(0);
            table.print(findings.iter().map(|finding| {
                let verdict = format!("{:?}", finding.verdict).to_lowercase();
                [verdict, finding.subject.to_owned(), finding.detail.clone()]
            }));
            say(match worst {
                Some(Verdict::Missing) => "\n`remit up` won't start until that is put right.",
                Some(Verdict::Warning) => "\n`remit up` can run here, but see the warnings.",
                _ => "\nThis machine has all that `remit up` needs.",
            });
        })?;
        let can_start = worst != Some(Verdict::Missing);
        Ok(if can_start { Exit::Done } else { Exit::Other })
    }
}
