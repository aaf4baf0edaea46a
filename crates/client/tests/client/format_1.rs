//! Holds the frozen types of format 1 to those in `remit-api`, which the server uses.

use remit_client::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use strum::VariantArray;

/// An example of each answer, as the OpenAPI document shows it.
const EXAMPLES: &str = include_str!("../../../../services/gateway/src/openapi/examples.json");

/// The server's type must take every field of `request`, and lose none.
fn is_accepted_as<Api: Serialize + DeserializeOwned>(request: impl Serialize) {
    let sent = api::request_json(&request).unwrap();
    let read: Api = serde_json::from_value(sent.clone()).unwrap();
    assert_eq!(api::request_json(&read).unwrap(), sent);
}

/// `Released` must read what the server's type writes, also with its optional fields unset.
fn is_read_as<Api: Serialize + DeserializeOwned, Released: DeserializeOwned>(example: &Value) {
    let read = |json: &Value| serde_json::from_str::<Api>(&json.to_string());
    let mut sparse = example.clone();
    for field in example.as_object().unwrap().keys() {
        let mut without = sparse.clone();
        without.as_object_mut().unwrap().remove(field);
        if read(&without).is_ok() {
            sparse = without;
        }
    }
    for json in [example, &sparse] {
        let written = serde_json::to_string(&read(json).unwrap()).unwrap();
        if let Err(error) = serde_json::from_str::<Released>(&written) {
            panic!("{error}: {written}");
        }
    }
}

fn values_exist_in<Api: Serialize + VariantArray>(released: &[&str]) {
    let current = json!(Api::VARIANTS);
    for value in released {
        assert!(
            current.as_array().unwrap().contains(&json!(value)),
            "{value}"
        );
    }
}

#[test]
fn every_released_request_is_accepted() {
    let (id, amount) = (AccountId::generate(), Amount::new(5).unwrap());
    let (eur, text) = ("EUR".parse().unwrap(), || "text".to_owned());
    let metadata = Metadata::from([(text(), text())]);
    let notes = || Notes {
        description: Some(text()),
        metadata: metadata.clone(),
    };

    is_accepted_as::<api::OpenAccount>(NewAccount {
        name: Some(text()),
        external_id: Some(text()),
        overdraft_limit: Some(5),
        metadata: metadata.clone(),
        ..NewAccount::new("ada", eur)
    });
    is_accepted_as::<api::ChangeStatus>(StatusChange {
        expected_version: Some(1),
        reason: Some(text()),
    });
    let transfer = NewTransfer {
        notes: notes(),
        ..NewTransfer::new(id, id, amount, eur)
    };
    is_accepted_as::<api::NewTransfer>(&transfer);
    is_accepted_as::<api::BulkTransfer>(BulkTransfer {
        idempotency_key: text(),
        transfer,
    });
    is_accepted_as::<api::NewTopup>(NewTopup {
        source: Some(TopupSource::Card {
            payment_method: text(),
        }),
        notes: notes(),
        ..NewTopup::new(id, amount, eur)
    });
    is_accepted_as::<api::NewWithdrawal>(NewWithdrawal {
        destination: Some(Destination::ConnectedAccount {
            connected_account: text(),
        }),
        notes: notes(),
        ..NewWithdrawal::new(id, amount, eur)
    });
    let sources = vec![
        PaymentSource::Account {
            account_id: id,
            amount,
        },
        PaymentSource::Card {
            payment_method: text(),
            amount,
        },
    ];
    is_accepted_as::<api::NewPayment>(NewPayment {
        capture: Some(CaptureMode::Manual),
        expires_in: Some(60),
        notes: notes(),
        ..NewPayment::new(id, eur, sources)
    });
    is_accepted_as::<api::NewRefund>(NewRefund {
        notes: notes(),
        ..NewRefund::new(SagaId::generate(), Some(amount))
    });
    is_accepted_as::<api::ResolveSaga>(NewResolution {
        account_id: id,
        reason: text(),
        leg: Some(1),
    });
    is_accepted_as::<api::RegisterWebhookEndpoint>(NewWebhookEndpoint {
        url: text(),
        event_types: Some(vec!["transaction.failed".to_owned()]),
    });
}

#[test]
fn every_released_filter_is_accepted() {
    let (text, time) = (|| Some("text".to_owned()), Some(Timestamp::UNIX_EPOCH));
    is_accepted_as::<api::AccountFilter>(AccountFilter {
        owner: text(),
        external_id: text(),
        status: Some(AccountStatus::Frozen),
        currency: "EUR".parse().ok(),
    });
    is_accepted_as::<api::Period>(Period {
        from: time,
        to: time,
    });
    is_accepted_as::<api::SagaFilter>(SagaFilter {
        status: Some(Status::Failed),
        phase: Some(Phase::Done),
        kind: Some(SagaType::Topup),
    });
    is_accepted_as::<api::TransactionFilter>(TransactionFilter {
        account_id: Some(AccountId::generate()),
        kind: Some(SagaType::Topup),
        status: Some(Status::Failed),
        idempotency_key: text(),
        from: time,
        to: time,
    });
}

#[test]
fn every_answer_is_read_by_its_released_struct() {
    let examples: Value = serde_json::from_str(EXAMPLES).unwrap();
    is_read_as::<api::Account, Account>(&examples["Account"]);
    is_read_as::<api::Balance, Balance>(&examples["Balance"]);
    is_read_as::<api::BulkOutcome, BulkOutcome>(&examples["BulkOutcome"]);
    is_read_as::<api::DeadLetter, DeadLetter>(&examples["DeadLetter"]);
    is_read_as::<api::Discrepancy, Discrepancy>(&examples["Discrepancy"]);
    is_read_as::<api::Entry, Entry>(&examples["Entry"]);
    is_read_as::<api::Leg, Leg>(&examples["Transaction"]["sources"][0]);
    is_read_as::<api::Reconciliation, Reconciliation>(&examples["Reconciliation"]);
    is_read_as::<api::RegisteredWebhookEndpoint, WebhookEndpoint>(
        &examples["RegisteredWebhookEndpoint"],
    );
    is_read_as::<api::Saga, Saga>(&examples["Saga"]);
    is_read_as::<api::StatusChange, HistoryEntry>(&examples["StatusChange"]);
    is_read_as::<api::Step, Step>(&examples["Saga"]["steps"][0]);
    is_read_as::<api::Transaction, Transaction>(&examples["Transaction"]);
    is_read_as::<api::TrialBalance, CurrencyTotals>(&examples["TrialBalance"]);
    is_read_as::<api::WebhookEndpoint, WebhookEndpoint>(&examples["WebhookEndpoint"]);

    is_read_as::<api::Page<u8>, Page<u8>>(&json!({"data": [1], "next_cursor": "c"}));
    is_read_as::<api::Failure, Failure>(&json!({"code": "CANCELED", "message": "m"}));
    is_read_as::<api::Resolution, Resolution>(
        &json!({"account_id": AccountId::generate(), "by": "b", "reason": "r"}),
    );
    is_read_as::<api::Problem, Problem>(&json!({
        "type": "t", "title": "t", "status": 422, "detail": "d", "code": "VALIDATION_FAILED",
        "errors": [{"field": "f", "message": "m"}], "expected_version": 1, "actual_version": 2,
    }));
}

#[test]
fn every_released_value_still_exists() {
    values_exist_in::<api::AccountStatus>(AccountStatus::VALUES);
    values_exist_in::<api::CaptureMode>(CaptureMode::VALUES);
    values_exist_in::<api::CompensationStatus>(CompensationStatus::VALUES);
    values_exist_in::<api::EntryKind>(EntryKind::VALUES);
    values_exist_in::<api::ErrorCode>(ErrorCode::VALUES);
    values_exist_in::<api::FailureCode>(FailureCode::VALUES);
    values_exist_in::<api::Phase>(Phase::VALUES);
    values_exist_in::<api::SagaType>(SagaType::VALUES);
    values_exist_in::<api::StepName>(StepName::VALUES);
    values_exist_in::<api::StepStatus>(StepStatus::VALUES);
    for kind in PartyType::VALUES {
        let leg = json!({
            "type": kind, "amount": 5, "account_id": AccountId::generate(),
            "payment_method": "pm_1", "connected_account": "acct_1",
        });
        let leg: api::Leg = serde_json::from_value(leg).unwrap();
        assert!(leg.party.as_known().is_some(), "{kind}");
        assert_eq!(leg.party_type(), *kind);
    }
}
