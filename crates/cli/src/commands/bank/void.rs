//! `remit bank void`.

use anyhow::Result;
use remit_api::{PaymentFile, SagaId, Text, VoidPaymentFile};
use remit_client::Client;
use uuid::Uuid;

use super::payment_files::print;
use crate::amounts::money;
use crate::commands::submission::Key;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Verbatim, confirm, note, quoted, time};

/// Refund the withdrawals of a payment file that was never sent, or that the bank refused whole
///
/// This doesn't stop the bank. If it pays the file after all, the money has left twice.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  remit bank void $ID --reason 'the portal refused the file'
  remit bank void $ID --withdrawal $WITHDRAWAL --reason 'rejected by letter'")]
pub struct Void {
    /// The payment file's id
    id: Uuid,

    /// Why, for the record
    #[arg(long)]
    reason: String,

    /// Void only this payment of the file
    #[arg(long, value_name = "ID")]
    withdrawal: Option<SagaId>,

    /// Don't ask first
    #[arg(long, short)]
    yes: bool,

    #[command(flatten)]
    key: Key,
}

impl Void {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let client = options.client()?;
        if !self.yes {
            note(format_args!(
                "This refunds {}.\nIt doesn't stop the bank, so go on only if the bank will never pay that.",
                self.describe(&client).await?
            ));
            confirm("Void?", "nothing was voided")?;
        }
        let void = VoidPaymentFile {
            reason: Text::unchecked(self.reason),
            withdrawal_id: self.withdrawal,
        };
        let request = client.void_payment_file(self.id, &void);
        let file: Verbatim<PaymentFile> = self.key.send(request.read_as()).await?;
        options.show(&file, |file| print(file))?;
        if file.voided.is_some() {
            note("Delete your copies of the file, so that it never reaches the bank.");
        }
        Ok(Exit::Done)
    }

    async fn describe(&self, client: &Client) -> Result<String> {
        if let Some(id) = self.withdrawal {
            let payout = client.bank_payout(id).await?;
            let amount = money(payout.amount.minor_units(), payout.currency);
            let name = quoted(&payout.name);
            return Ok(format!(
                "the payment of {amount} to {name}, {}",
                payout.iban
            ));
        }
        let file = client.payment_file(self.id).await?;
        Ok(format!(
            "{} of the {} payments in the file of {}, whose total is {}",
            file.outstanding,
            file.payments,
            time(file.created_at),
            money(file.amount, file.currency)
        ))
    }
}
