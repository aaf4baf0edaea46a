//! A saga's request in `saga_states`. From format 2 on, money that goes from one account to another
//! is stored as an array, since names of fields would be most of its bytes.

use std::borrow::Cow;

use chrono::{TimeDelta, serde::ts_microseconds};
use remit_contracts::{
    AccountId, Amount, Currency, Leg, Movement, Origin, SagaType, Timestamp,
    object_or_array::ObjectOrArray,
};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{LedgerSteps, SagaRequest};

#[derive(Debug)]
pub struct StoredRequest<'a>(pub Cow<'a, SagaRequest>);

/// The accounts are the source and the destination.
#[derive(Serialize, Deserialize)]
struct Short(
    SagaType,
    Amount,
    Currency,
    [AccountId; 2],
    Times,
    LedgerSteps,
    Texts,
);

/// `created_at`, and how many microseconds after it `asked_at` and `reserve_by` are.
#[derive(Serialize, Deserialize)]
struct Times(#[serde(with = "ts_microseconds")] Timestamp, i64, i64);

#[derive(Serialize, Deserialize)]
struct Texts {
    #[serde(rename = "by")]
    actor: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    traceparent: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    customer: Option<String>,
}

impl Short {
    fn of(request: &SagaRequest) -> Option<Self> {
        // Every field is named, so that a new one can't be left out unnoticed.
        let SagaRequest {
            movement:
                Movement {
                    kind,
                    amount,
                    currency,
                    sources,
                    destinations,
                    expires_at: None,
                    description,
                    customer,
                    force: None,
                    bank_outcome: None,
                    created_at,
                },
            origin: Origin { actor, traceparent },
            asked_at,
            reserve_by,
            ledger_steps: ledger_steps @ (LedgerSteps::Runs | LedgerSteps::OneByOne),
        } = request
        else {
            return None;
        };
        let sole_account = |side: &[Leg]| {
            let account = side.first()?.party.account_id()?;
            (side == [Leg::new(account, *amount)]).then_some(account)
        };
        let later_by = |time: &Timestamp| time.timestamp_micros() - created_at.timestamp_micros();
        Some(Self(
            *kind,
            *amount,
            *currency,
            [sole_account(sources)?, sole_account(destinations)?],
            Times(*created_at, later_by(asked_at), later_by(reserve_by)),
            *ledger_steps,
            Texts {
                actor: actor.clone(),
                traceparent: traceparent.clone(),
                description: description.clone(),
                customer: customer.clone(),
            },
        ))
    }
}

impl From<Short> for SagaRequest {
    fn from(Short(kind, amount, currency, accounts, times, ledger_steps, texts): Short) -> Self {
        let [sources, destinations] = accounts.map(|account| vec![Leg::new(account, amount)]);
        let Times(created_at, asked_after, reserve_within) = times;
        let [asked_at, reserve_by] = [asked_after, reserve_within]
            .map(|micros| created_at + TimeDelta::microseconds(micros));
        let Texts {
            actor,
            traceparent,
            description,
            customer,
        } = texts;
        Self {
            movement: Movement {
                kind,
                amount,
                currency,
                sources,
                destinations,
                expires_at: None,
                description,
                customer,
                force: None,
                bank_outcome: None,
                created_at,
            },
            origin: Origin { actor, traceparent },
            asked_at,
            reserve_by,
            ledger_steps,
        }
    }
}

impl Serialize for StoredRequest<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match Short::of(&self.0) {
            Some(short) => short.serialize(serializer),
            None => self.0.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for StoredRequest<'_> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let request = match ObjectOrArray::<_, Short>::read(deserializer, "a saga's request")? {
            ObjectOrArray::Object(long) => long,
            ObjectOrArray::Array(short) => short.into(),
        };
        Ok(Self(Cow::Owned(request)))
    }
}
