//! What a saga's page says of a withdrawal to a bank account.

use maud::{Markup, html};
use remit_api::{BankPayoutStatus, FailureCode, Phase, SagaType, Status};

use super::SagaDetail;
use crate::console::{
    pages::bank::payment_file,
    view::{
        Tone,
        format::{quoted, sentence},
        notice,
    },
};

impl SagaDetail {
    pub fn is_bank_withdrawal(&self) -> bool {
        self.saga.kind == SagaType::Withdrawal && self.summary.has_bank_leg()
    }
}

/// `None` where the notice of any other saga fits as well.
pub fn state_notice(detail: &SagaDetail) -> Option<Markup> {
    let saga = &detail.saga;
    if !detail.is_bank_withdrawal() || detail.summary.was_redirected() {
        return None;
    }
    let status = detail.payout.as_ref().and_then(|it| it.status.known());
    let file = (detail.payout.as_ref()).and_then(|it| it.payment_file_id);
    let file = html! { @if let Some(id) = file.filter(|_| detail.may_open_bank) { " See " a href=(payment_file::page(id)) { "its payment file" } "." } };
    let rejection = (saga.failure.as_ref()).filter(|it| it.code == FailureCode::BankRejected);
    let (tone, title, text) = match (saga.status, rejection) {
        (Status::InProgress, _) if saga.phase == Phase::AwaitingBank => (
            Tone::Info,
            "Waiting for the bank",
            html! { "The account is debited, and the money is in transit until a statement shows it paid. That can take days. " (progress(status)) },
        ),
        (Status::Failed, Some(rejection)) => (
            Tone::Plain,
            "The bank rejected it",
            html! { (quoted(&sentence(&rejection.message))) " The money is back in " (detail.directory.parties(&saga.sources)) "." },
        ),
        (Status::Completed, _) if status == Some(BankPayoutStatus::Returned) => (
            Tone::Plain,
            "The payee's bank sent it back",
            html! { "It was paid and then returned. A reversal books the return." },
        ),
        (Status::Completed, _) => (
            Tone::Good,
            "The bank has paid it",
            html! { "The bank has booked the payment to " (detail.directory.parties(&saga.destinations)) "." },
        ),
        (Status::InProgress | Status::Failed, _) => return None,
    };
    Some(notice(tone, title, html! { (text) (file) }))
}

fn progress(status: Option<BankPayoutStatus>) -> &'static str {
    use BankPayoutStatus::*;
    match status {
        Some(Waiting) => "It is in no payment file yet, so it can still be canceled.",
        Some(Filed) => "It is in a payment file, so it can no longer be canceled.",
        Some(Accepted) => "It is in a payment file, and the bank has accepted it.",
        Some(Booked | Returned | Rejected | Canceled) => {
            "Its outcome is known, and is being booked."
        }
        None => "",
    }
}
