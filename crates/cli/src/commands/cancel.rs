//! `remit cancel`.

use anyhow::Result;
use remit_api::{CancelPayment, CancelWithdrawal, Phase, SagaId, SagaType, Transaction};

use super::submission::Submission;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::Verbatim;

/// Release a held payment, or refund a withdrawal to an IBAN that is in no payment file yet
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit cancel $ID")]
pub struct Cancel {
    /// The payment's or the withdrawal's id
    id: SagaId,

    #[command(flatten)]
    submission: Submission,
}

impl Cancel {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let (client, id) = (options.client()?, self.id.to_string());
        let transaction: Transaction = client.get_as(&["transactions", &id], &()).await?;
        let request = if transaction.kind == SagaType::Withdrawal {
            let cancel = CancelWithdrawal::default();
            client.cancel_withdrawal(self.id, &cancel).read_as()
        } else {
            let cancel = CancelPayment {
                description: None,
                metadata: None,
            };
            client.post_as(&["payments", &id, "cancel"], &cancel)
        };
        // A withdrawal stays in `awaiting_bank` until its saga has heard of the cancel.
        let is_over =
            |it: &Verbatim<Transaction>| it.is_at_rest() && it.phase != Phase::AwaitingBank;
        let ending = self
            .submission
            .follow_until(options, &client, request, is_over);
        Ok(match ending.await? {
            // What is canceled ends as `failed`, which is what was asked for.
            Exit::SagaFailed => Exit::Done,
            other => other,
        })
    }
}
