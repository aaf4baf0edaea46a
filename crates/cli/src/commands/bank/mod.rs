//! `remit bank`.

mod accounts;
mod assign;
mod disk;
mod entries;
mod payment_files;
mod payouts;
mod reconcile;
mod sandbox;
mod upload;
mod void;

use anyhow::Result;

use crate::exit::Exit;
use crate::options::GlobalOptions;

/// Pay to bank accounts by payment file, and book what the bank sends back
#[derive(clap::Subcommand)]
pub enum Bank {
    Add(accounts::Add),
    List(accounts::List),
    Status(accounts::Status),
    Payouts(payouts::Payouts),
    MakeFile(payment_files::MakeFile),
    Files(payment_files::Files),
    Download(payment_files::Download),
    Void(void::Void),
    Upload(upload::Upload),
    Uploads(upload::Uploads),
    Entries(entries::Entries),
    Assign(assign::Assign),
    Reconcile(reconcile::Reconcile),
    Sandbox(sandbox::Sandbox),
}

impl Bank {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        match self {
            Self::Add(add) => add.run(options).await,
            Self::List(list) => list.run(options).await,
            Self::Status(status) => status.run(options).await,
            Self::Payouts(payouts) => payouts.run(options).await,
            Self::MakeFile(make) => make.run(options).await,
            Self::Files(files) => files.run(options).await,
            Self::Download(download) => download.run(options).await,
            Self::Void(void) => void.run(options).await,
            Self::Upload(upload) => upload.run(options).await,
            Self::Uploads(uploads) => uploads.run(options).await,
            Self::Entries(entries) => entries.run(options).await,
            Self::Assign(assign) => assign.run(options).await,
            Self::Reconcile(reconcile) => reconcile.run(options).await,
            Self::Sandbox(sandbox) => sandbox.run(options).await,
        }
    }
}
