//! `make fixture`, `make upgrade-test` and `make upgrade-bench`.

use std::path::PathBuf;

use clap::Parser;
use remit_upgrade::{Order, fixture, reopen_folder, rolling_upgrade, upgrade_at_size};

#[derive(Parser)]
enum Command {
    /// Have a release store one of everything, and save that as the fixture of its format
    Fixture {
        /// The folder of the release's binaries
        release: PathBuf,
        format: u32,
    },
    /// Replace a release's processes under load, and open its `remit up` folder
    Test {
        /// The folder of the release's binaries
        release: PathBuf,
    },
    /// Measure how long writes wait while a large database of a release is upgraded
    Bench {
        /// The folder of the release's binaries
        release: PathBuf,
        /// There are twice as many transfers
        #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(u32).range(2..))]
        accounts: u32,
    },
}

#[tokio::main]
async fn main() {
    let absolute = |folder: PathBuf| folder.canonicalize().expect("the release's folder");
    match Command::parse() {
        Command::Fixture { release, format } => {
            let folder = fixture::folder_of(format);
            fixture::make(&absolute(release)).await.save(&folder);
            println!("Wrote {}", folder.display());
        }
        Command::Bench { release, accounts } => upgrade_at_size(&absolute(release), accounts).await,
        Command::Test { release } => {
            let release = absolute(release);
            for order in [Order::AsInTheManual, Order::Reversed] {
                rolling_upgrade(&release, order).await;
            }
            reopen_folder(&release).await;
        }
    }
}
