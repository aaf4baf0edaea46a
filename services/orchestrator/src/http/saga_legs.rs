//! Gathers what a saga's legs show and the saga itself doesn't hold: the provider's ids of its
//! payouts, the payees of an old resolve, and its refunds and reversals.
//!
//! A saga must be readable while the other services are down, so a figure that one of them can't
//! give in time is left out.

use std::collections::HashMap;

use remit_api::SagaLegs;
use remit_contracts::SagaId;
use remit_web::internal;

use super::saga_view;
use crate::{App, domain::Saga, store};

/// In the order of `sagas`.
pub async fn read(app: &App, sagas: &[Saga]) -> sqlx::Result<Vec<SagaLegs>> {
    let ids = |test: fn(&Saga) -> bool| -> Vec<SagaId> {
        (sagas.iter().filter(|saga| test(saga)).map(|saga| saga.id)).collect()
    };
    let calls = match ids(Saga::pays_through_provider).as_slice() {
        [] => Vec::new(),
        ids => store::provider_calls::of_sagas(&app.database.reads, ids).await?,
    };
    let resolved = ids(Saga::needs_ledger_to_name_payees);
    let ledger = app.peers.try_look_up(internal::LEG_RECORDS, resolved).await;
    let legs = sagas.iter().map(|saga| SagaLegs {
        saga_id: saga.id,
        phase: saga.phase(),
        legs: saga.leg_views(&calls, &ledger),
        next_action: saga.next_action(),
    });
    Ok(legs.collect())
}

/// Only the transaction service knows which refund belongs to which payment.
pub async fn add_refunds(app: &App, sagas: &mut [remit_api::Saga]) {
    let refundable = sagas
        .iter_mut()
        .filter(|saga| saga_view::may_have_gone_back(saga));
    let refundable: Vec<&mut remit_api::Saga> = refundable.collect();
    let ids = refundable.iter().map(|saga| saga.id).collect();
    let found = app.peers.try_look_up(internal::TRANSACTIONS, ids).await;
    let found: HashMap<_, _> = found.iter().map(|it| (it.id, it)).collect();
    for saga in refundable {
        let mut known = (found.get(&saga.id).into_iter()).flat_map(|it| it.legs());
        for leg in saga.sources.iter_mut().chain(&mut saga.destinations) {
            let known = known.next();
            leg.refunded_amount = known.and_then(|known| known.refunded_amount);
            leg.reversed_amount = known.and_then(|known| known.reversed_amount);
        }
    }
}
