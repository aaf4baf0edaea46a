//! `remit refund` and `remit reverse`.

use anyhow::Result;
use remit_api::{NewRefund, NewReversal, ReversalReason};

use super::listing::one_of;
use super::part::Part;
use super::submission::{Remarks, Submission};
use crate::exit::Exit;
use crate::options::GlobalOptions;

/// Give back all or part of a completed payment, transfer or card topup
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit refund $ID
  remit refund $ID 4.99 EUR -d 'One was broken'
  remit refund $ID --leg 2=20 --force")]
pub struct Refund {
    #[command(flatten)]
    part: Part,

    /// Take the money even from a payee that is short, which is then in debt
    #[arg(long)]
    force: bool,

    #[command(flatten)]
    remarks: Remarks,

    #[command(flatten)]
    submission: Submission,
}

impl Refund {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let (amount, from) = self.part.read(&client).await?;
        let request = NewRefund {
            transaction_id: self.part.id,
            amount,
            from,
            force: self.force.then_some(true),
            reference: self.remarks.reference(),
            description: self.remarks.description(),
            metadata: self.remarks.metadata(),
        };
        self.submission.start(options, &client, &request).await
    }
}

/// Book a completed transaction backwards, in the ledger alone: the provider is not asked
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit reverse $ID --reason mistake
  remit reverse $ID 40 EUR --reason chargeback --force")]
pub struct Reverse {
    #[command(flatten)]
    part: Part,

    /// Why
    #[arg(long, value_parser = one_of::<ReversalReason>())]
    reason: ReversalReason,

    /// The one source that gets the money, such as the disputed card
    #[arg(long, value_name = "LEG")]
    to_leg: Option<u8>,

    /// Take the money even from an account that is short, or, as an operator, frozen
    #[arg(long)]
    force: bool,

    #[command(flatten)]
    remarks: Remarks,

    #[command(flatten)]
    submission: Submission,
}

impl Reverse {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        let (amount, from) = self.part.read(&client).await?;
        let request = NewReversal {
            transaction_id: self.part.id,
            reason: self.reason,
            amount,
            from,
            to_leg: self.to_leg,
            force: self.force.then_some(true),
            reference: self.remarks.reference(),
            description: self.remarks.description(),
            metadata: self.remarks.metadata(),
        };
        self.submission.start(options, &client, &request).await
    }
}
