//! Uses all that was released of the types that the client takes from `remit-contracts`.
//! cargo-semver-checks doesn't follow a re-export from another crate. Only add to this file.

use std::{
    fmt::{Debug, Display},
    hash::Hash,
    str::FromStr,
};

use remit_client::{
    AccountId, Amount, Currency, MAX_MINOR_UNITS, MoneyError, SagaId, Status, Timestamp,
};
use serde::{Serialize, de::DeserializeOwned};
use uuid::Uuid;

fn json<T: Copy + Debug + Display + Eq + Send + Sync + Serialize + DeserializeOwned>(
    value: T,
) -> String {
    serde_json::to_string(&value).unwrap()
}

fn key<T: Ord + Hash>(value: T) -> T {
    value
}

fn reparsed<T: Display + FromStr<Err: std::error::Error>>(value: T) -> T {
    value.to_string().parse().unwrap()
}

#[test]
fn ids_are_as_released() {
    let (AccountId(account), SagaId(saga)) = (AccountId::generate(), SagaId::generate());
    let _: [Uuid; 2] = [account, saga];
    assert_eq!(json(key(reparsed(AccountId::from(account)))), json(account));
    assert_eq!(json(key(reparsed(SagaId::from(saga)))), json(saga));
    assert!(SagaId::first_at(Timestamp::UNIX_EPOCH) < SagaId(saga));
}

#[test]
fn money_is_as_released() {
    let amount: Result<Amount, MoneyError> = Amount::sum([Amount::new(1250_i64).unwrap()]);
    let (amount, euro) = (amount.unwrap(), Currency::in_use("eur").unwrap());
    assert_eq!(json(key(amount)), "1250");
    assert_eq!(json(key(reparsed(euro))), r#""EUR""#);
    assert_eq!((euro.code(), euro.decimals()), ("EUR", 2_u32));
    assert_eq!(amount.minor_units(), 1250_i64);
    assert_eq!(euro.major_units(1250_i128), "12.50");

    let error = Amount::new(MAX_MINOR_UNITS + 1).unwrap_err();
    let _: &dyn std::error::Error = &error;
    match error.clone() {
        MoneyError::TooLarge => assert_eq!(error, MoneyError::TooLarge),
        MoneyError::NotMinorUnits
        | MoneyError::Zero
        | MoneyError::Negative
        | MoneyError::UnknownCurrency => panic!("{error}"),
    }
}

#[test]
fn a_status_is_one_of_the_three_released() {
    for status in [Status::InProgress, Status::Completed, Status::Failed] {
        let name = match status {
            Status::InProgress => "in_progress",
            Status::Completed => "completed",
            Status::Failed => "failed",
        };
        assert_eq!([status.as_str(), status.into()], [name; 2]);
        assert_eq!(json(reparsed(status)), format!("{name:?}"));
    }
}
