//! Adds to transactions what only their sagas know: the provider's ids, how far a parked saga has
//! got, and the account to which an operator redirected a leg.
//!
//! If the orchestrator is down, these details are left out and the transaction is still readable.

use std::collections::HashMap;

use remit_api::{Phase, Transaction};
use remit_web::{Caller, internal};

use crate::App;

/// For the routes that a viewer may call too.
pub async fn add_saga_legs_for(caller: &Caller, app: &App, transactions: &mut [Transaction]) {
    add_saga_legs(app, transactions).await;
    if !caller.may_hold_secrets() {
        transactions.iter_mut().for_each(|it| it.next_action = None);
    }
}

pub async fn add_saga_legs(app: &App, transactions: &mut [Transaction]) {
    let lacking = transactions.iter().filter(|it| it.saga_may_know_more());
    let ids = lacking.map(|transaction| transaction.id).collect();
    let sagas = app.peers.try_look_up(internal::SAGA_LEGS, ids).await;
    let mut sagas: HashMap<_, _> = sagas.into_iter().map(|it| (it.saga_id, it)).collect();
    for transaction in transactions {
        if let Some(saga) = sagas.remove(&transaction.id) {
            transaction.take_legs_from(saga);
        }
        // A client stops waiting in this phase, and could do nothing without the secret.
        if transaction.phase == Phase::AwaitingCustomer && transaction.next_action.is_none() {
            transaction.phase = Phase::Running.into();
        }
    }
}
