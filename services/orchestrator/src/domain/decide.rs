//! One function per kind of input to a saga. A handler loads the saga, calls one of these and saves
//! the result. The simulation calls the same functions.

use remit_contracts::{
    AccountId, Message, Movement, SagaId, Timestamp,
    ledger::{AccountEvent, AccountStatus},
};
use remit_provider::{Call, Outcome, Tries, Unsettled};

use super::{Effect, Input, Instruction, Note, Rejection, Saga, SagaSettings, provider_calls};

/// A saga after it has handled an input, and the effects that must be committed with it.
pub struct Decision {
    pub saga: Saga,
    /// Zero for a saga that has just started.
    pub version_before: i32,
    pub effects: Vec<Effect>,
}

impl Decision {
    pub fn has_changed(&self) -> bool {
        self.saga.version != self.version_before
    }
}

/// Starts a saga. A request for one that is `known` brings a bank's outcome, or else is a
/// repeat whose sender has missed the saga's end, and gets its snapshot.
pub fn on_request(
    known: Option<Saga>,
    request: &Message<Movement>,
    settings: SagaSettings,
    now: Timestamp,
) -> Decision {
    if let Some(saga) = known {
        let input = Input::AskedAgain {
            asked_at: request.time,
            bank_outcome: request.data.bank_outcome.clone(),
        };
        return on_input(saga, input, now);
    }
    let (saga, effects) = Saga::start(request, settings, now);
    Decision {
        saga,
        version_before: 0,
        effects,
    }
}

pub fn on_input(mut saga: Saga, input: Input, now: Timestamp) -> Decision {
    let version_before = saga.version;
    let effects = saga.handle(input, now);
    Decision {
        saga,
        version_before,
        effects,
    }
}

pub fn on_instruction(
    mut saga: Saga,
    instruction: Instruction,
    note: Note,
    now: Timestamp,
) -> Result<Decision, Rejection> {
    let version_before = saga.version;
    let effects = saga.instruct(instruction, note, now)?;
    Ok(Decision {
        saga,
        version_before,
        effects,
    })
}

/// Which sagas an account event is for, and what it tells them.
pub enum Addressed {
    ToSaga(SagaId, Input),
    /// To each saga that has this among its [blocking accounts](Saga::blocking_accounts).
    ToSagasBlockedBy(AccountId, Input),
    ToNobody,
}

pub fn on_account_event(event: &Message<AccountEvent>) -> Addressed {
    match &event.data {
        AccountEvent::Reply(_) | AccountEvent::Replies(_) => {
            let replies = event.data.replies().to_vec();
            Addressed::ToSaga(event.saga_id(), Input::LedgerReplied(replies))
        }
        &AccountEvent::StatusChanged {
            account_id,
            status,
            ref by,
            ref reason,
        } => match status {
            AccountStatus::Active => {
                let note = Note {
                    by: by.clone(),
                    reason: reason.clone(),
                    ..Note::default()
                };
                Addressed::ToSagasBlockedBy(account_id, Input::Unfrozen { account_id, note })
            }
            AccountStatus::Frozen | AccountStatus::Closed => Addressed::ToNobody,
        },
    }
}

/// What becomes of a stored call after a try at it.
pub enum CallUpdate {
    Settle(Outcome),
    RetryAt(Timestamp),
}

/// Decides what happens to a stored call after a try, and what input its saga gets.
pub fn on_provider_try(
    call: Call,
    tries: Tries,
    result: Result<Outcome, Unsettled>,
    now: Timestamp,
) -> (CallUpdate, Input) {
    let age = now - tries.first_at;
    match result {
        Ok(outcome) => (
            CallUpdate::Settle(outcome.clone()),
            Input::ProviderAnswered { call, outcome },
        ),
        Err(Unsettled::AwaitsCustomer(client_secret)) => (
            CallUpdate::RetryAt(now + provider_calls::customer_poll_delay(age)),
            Input::CustomerAsked {
                call,
                client_secret,
            },
        ),
        Err(unsettled) => {
            let retry_at = now + provider_calls::retry_delay(tries.earlier, age);
            let input = Input::ProviderUnsettled {
                call,
                reason: unsettled.to_string(),
                needs_a_person: provider_calls::needs_a_person(&unsettled, age),
                retry_at,
            };
            (CallUpdate::RetryAt(retry_at), input)
        }
    }
}
