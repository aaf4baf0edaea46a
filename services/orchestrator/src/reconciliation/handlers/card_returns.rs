//! Looks for disputes and dashboard refunds at the provider that the ledger has not followed.

use remit_contracts::Status;
use remit_provider::{ReturnKind, Stripe};
use remit_web::internal;

use super::{
    page::{Page, PageError},
    provider::ROUNDING,
};
use crate::{
    App,
    reconciliation::domain::{Progress, ReturnedCard, Stage},
};

pub async fn listed(
    app: &App,
    stripe: &Stripe,
    progress: &Progress,
    kind: ReturnKind,
    after: Option<&str>,
) -> Result<Page, PageError> {
    let created = progress.returns_since(kind)..progress.started_at + ROUNDING;
    let (payments, next) = stripe.returned_payments(kind, created, after).await?;
    let mut page = Page {
        checked: payments.len(),
        next: next.map(|after| Stage::CardReturns {
            kind,
            after: Some(after),
        }),
        ..Page::default()
    };

    let ids = Vec::from_iter(payments.iter().map(|payment| payment.origin.saga_id));
    let transactions = (app.peers.look_up(internal::TRANSACTIONS, ids.clone())).await?;
    let reversals = app.peers.look_up(internal::REVERSALS, ids).await?;
    for payment in &payments {
        let id = payment.origin.saga_id;
        // Another stage reports a missing transaction, and a later run looks at an open one.
        let mut ended = transactions
            .iter()
            .filter(|it| it.status != Status::InProgress);
        let Some(transaction) = ended.find(|it| it.id == id) else {
            continue;
        };
        let its_reversals = (reversals.iter()).filter(|it| it.original_transaction_id == Some(id));
        let card = ReturnedCard {
            payment,
            returns: &stripe.returns_of(&payment.payment_id).await?,
            transaction,
            reversals: &Vec::from_iter(its_reversals),
        };
        page.found.extend(card.compare());
    }
    Ok(page)
}
