//! Reads and judges the next page of a run, by its stage. Nothing here writes.

use remit_api::DiscrepancyKind;
use remit_contracts::{
    SagaId, Timestamp,
    inspection::{CheckAccounts, CheckHistory, CheckedHistory, LedgerEnd, LedgerPlace},
};
use remit_web::internal::{self, Call};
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

async fn read_stage(app: &App, run: Uuid, progress: &mut Progress) -> Result<Page, PageError> {
    let stripe = app.provider.as_ref().map(|provider| &provider.stripe);
    match (&progress.stage, stripe) {
        (Stage::Books, _) => books(app, progress).await,
        (Stage::Seals { after }, _) => {
            let (kind, next) = (DiscrepancyKind::SealBroken, |after| Stage::Seals { after });
            history(app, progress, internal::CHECK_SEALS, *after, kind, next).await
        }
        (Stage::Checkpoints { after }, _) => {
            let (kind, next) = (DiscrepancyKind::CheckpointMismatch, |after| {
                Stage::Checkpoints { after }
            });
            history(
                app,
                progress,
                internal::CHECK_CHECKPOINTS,
                *after,
                kind,
                next,
            )
            .await
        }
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

async fn books(app: &App, progress: &mut Progress) -> Result<Page, PageError> {
    let imbalances = app.peers.call(internal::IMBALANCES, &()).await?;
    let mut found = Vec::from_iter(imbalances.into_iter().map(Discrepancy::of_books));

    let end = app
        .peers
        .call_if_known(internal::LEDGER_END, &progress.known_seal)
        .await?;
    let end = end.unwrap_or_else(|| LedgerEnd {
        newest_seal: progress.known_seal.clone(),
        ..LedgerEnd::default()
    });
    found.extend(end.lost_seal.as_ref().map(Discrepancy::of_lost_seal));
    found.extend(end.dated_ahead.map(Discrepancy::of_future_posting));
    progress.lacks_known_seal = end.lost_seal.is_some();
    progress.known_seal = end.lost_seal.or(progress.known_seal.take());
    progress.newest_seal = end.newest_seal;
    Ok(Page {
        found,
        ..Page::default()
    })
}

async fn history(
    app: &App,
    progress: &Progress,
    check: Call<CheckHistory, CheckedHistory>,
    after: Timestamp,
    kind: DiscrepancyKind,
    next: fn(Timestamp) -> Stage,
) -> Result<Page, PageError> {
    let asked = &CheckHistory { after };
    // An account service of format 1 lacks these calls. Once there are seals, the page waits for a newer one.
    let page = match progress.newest_seal {
        Some(_) => app.peers.call(check, asked).await?,
        None => app
            .peers
            .call_if_known(check, asked)
            .await?
            .unwrap_or_default(),
    };
    Ok(Page {
        found: Vec::from_iter(
            page.faults
                .into_iter()
                .map(|it| Discrepancy::of_ledger(kind, it)),
        ),
        next: page.next.map(next),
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
