//! Compares with the provider in both directions: what it lists against our calls, and then any
//! call of ours whose object it did not list.

use std::collections::HashMap;

use chrono::TimeDelta;
use remit_contracts::SagaId;
use remit_provider::{Kind, Stripe};
use uuid::Uuid;

use super::page::{Page, PageError, page_after};
use crate::{
    App,
    reconciliation::{
        domain::{Progress, ProviderHistory, Stage},
        store,
    },
    store::{provider_calls, sagas},
};

/// Small, since each object that the provider did not list takes a request of its own.
const UNLISTED_SAGAS_PER_PAGE: usize = 10;
/// The provider's timestamps are in whole seconds.
pub const ROUNDING: TimeDelta = TimeDelta::seconds(1);

pub async fn listed(
    app: &App,
    stripe: &Stripe,
    progress: &Progress,
    kind: Kind,
    after: Option<&str>,
) -> Result<Page, PageError> {
    let created = progress.provider_since(kind)..progress.started_at + ROUNDING;
    let list = stripe.list(kind, created, after).await?;
    let origins = list.records.iter().filter_map(|record| record.origin);
    let sagas = Vec::from_iter(origins.map(|origin| origin.saga_id));
    let histories = histories(app, &sagas).await?;

    let (mut page, nothing) = (Page::default(), ProviderHistory::default());
    for record in &list.records {
        let Some(origin) = record.origin else {
            continue;
        };
        let history = histories.get(&origin.saga_id).unwrap_or(&nothing);
        let maker = history.maker_of(record);
        let mut found = history.compare(record, maker);
        if let Some(maker) = maker {
            if found.is_some() {
                // The list was read before the saga, and may only be out of date.
                let fresh = stripe.look_up(&maker.call.operation, &record.provider_id);
                found = history.compare(fresh.await?.as_ref().unwrap_or(record), Some(maker));
            }
            if maker.object_id() == Some(&record.provider_id) {
                page.listed.push(maker.call.clone());
            }
        }
        page.found.extend(found);
        page.checked += 1;
    }
    page.next = (list.next).map(|after| Stage::ProviderObjects {
        kind,
        after: Some(after),
    });
    Ok(page)
}

pub async fn unlisted(
    app: &App,
    stripe: &Stripe,
    run: Uuid,
    progress: &Progress,
    after: SagaId,
) -> Result<Page, PageError> {
    let covered = progress.first_id()..SagaId::first_at(progress.started_at);
    let pool = &app.database.reads;
    let sagas = store::records::sagas_at_provider(pool, run, covered, page_after(after)).await?;
    let unlisted = sagas.iter().filter(|(_, is_unlisted)| *is_unlisted);
    let unlisted = Vec::from_iter(unlisted.map(|(id, _)| *id).take(UNLISTED_SAGAS_PER_PAGE));
    let last = (unlisted.get(UNLISTED_SAGAS_PER_PAGE - 1)).or(sagas.last().map(|(id, _)| id));

    let mut page = Page {
        next: last.map(|last| Stage::ProviderCalls { after: *last }),
        ..Page::default()
    };
    for history in histories(app, &unlisted).await?.into_values() {
        for stored in &history.calls {
            let Some(object_id) = stored.object_id() else {
                continue;
            };
            let record = stripe.look_up(&stored.call.operation, object_id).await?;
            page.found.extend(match record {
                Some(record) => history.compare(&record, Some(stored)),
                None => stored.missing_at_provider(),
            });
            page.checked += 1;
        }
    }
    Ok(page)
}

async fn histories(app: &App, ids: &[SagaId]) -> sqlx::Result<HashMap<SagaId, ProviderHistory>> {
    let mut histories = HashMap::<_, ProviderHistory>::new();
    for saga in sagas::find_all(&app.database.reads, ids).await? {
        let history = histories.entry(saga.id).or_default();
        history.saga = Some(saga);
    }
    for stored in provider_calls::of_sagas(&app.database.reads, ids).await? {
        let history = histories.entry(stored.call.saga_id).or_default();
        history.calls.push(stored);
    }
    Ok(histories)
}
