//! Reads and judges the next page of a run, by its stage. Nothing here writes.

use remit_api::DiscrepancyKind;
use remit_contracts::{
    SagaId,
    inspection::{CheckAccounts, LedgerPlace},
};
use remit_web::internal;
use uuid::Uuid;

use super::{
    card_returns,
    page::{Page, PageError, TIMEOUT, page_after},
    provider, transactions,
};
use crate::{
    App,
    reconciliation::domain::{Discrepancy, Progress, Stage},
    store::contradictions,
};

/// Moves `progress` on past the page.
pub async fn read(app: &App, run: Uuid, progress: &mut Progress) -> Result<Page, PageError> {
    let page = tokio::time::timeout(TIMEOUT, read_stage(app, run, progress)).await;
    let mut page = page.map_err(|_| PageError::TimedOut)??;
    let checked = &mut progress.checked;
    *match progress.stage {
        Stage::Accounts(_) => &mut checked.accounts,
        Stage::Rechecks { .. } | Stage::Transactions { .. } => &mut checked.transactions,
        _ => &mut checked.provider_objects,
    } += page.checked as u64;
    progress.turn_page(page.next.take());
    Ok(page)
}

async fn read_stage(app: &App, run: Uuid, progress: &Progress) -> Result<Page, PageError> {
    let stripe = app.provider.as_ref().map(|provider| &provider.stripe);
    match (&progress.stage, stripe) {
        (Stage::Books, _) => books(app).await,
        (Stage::Accounts(from), _) => accounts(app, progress, *from).await,
        (Stage::Rechecks { after }, _) => transactions::left_open(app, progress, *after).await,
        (Stage::Transactions { after }, _) => transactions::next(app, progress, *after).await,
        (Stage::Contradictions { after }, _) => contradictions(app, progress, *after).await,
        (Stage::ProviderObjects { kind, after }, Some(stripe)) => {
            provider::listed(app, stripe, progress, *kind, after.as_deref()).await
        }
        (Stage::ProviderCalls { after }, Some(stripe)) => {
            provider::unlisted(app, stripe, run, progress, *after).await
        }
        (Stage::CardReturns { kind, after }, Some(stripe)) => {
            card_returns::listed(app, stripe, progress, *kind, after.as_deref()).await
        }
        (
            Stage::ProviderObjects { .. } | Stage::ProviderCalls { .. } | Stage::CardReturns { .. },
            None,
        )
        | (Stage::Done, _) => Ok(Page::default()),
    }
}

async fn books(app: &App) -> Result<Page, PageError> {
    let imbalances = app.peers.call(internal::IMBALANCES, &()).await?;
    Ok(Page {
        found: imbalances.into_iter().map(Discrepancy::of_books).collect(),
        ..Page::default()
    })
}

async fn accounts(app: &App, progress: &Progress, from: LedgerPlace) -> Result<Page, PageError> {
    let request = CheckAccounts {
        from,
        since: progress.since,
        until: progress.started_at,
    };
    let page = app.peers.call(internal::CHECK_ACCOUNTS, &request).await?;
    Ok(Page {
        found: page
            .flaws
            .into_iter()
            .map(Discrepancy::of_account)
            .collect(),
        checked: page.accounts as usize,
        next: page.next.map(Stage::Accounts),
        ..Page::default()
    })
}

async fn contradictions(app: &App, progress: &Progress, after: SagaId) -> Result<Page, PageError> {
    let pool = &app.database.reads;
    let replies = contradictions::page(pool, progress.since, page_after(after)).await?;
    let report =
        |(id, detail)| Discrepancy::of_saga(id, DiscrepancyKind::ContradictingReply, detail);
    Ok(Page {
        next: (replies.last()).map(|(last, _)| Stage::Contradictions { after: *last }),
        found: replies.into_iter().map(report).collect(),
        ..Page::default()
    })
}
