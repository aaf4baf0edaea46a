//! The types against answers that a released server really gave.

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::*;

const FORMAT_1: &str = include_str!("../../../tests/upgrade/fixtures/format-1/answers.jsonl");

fn read<T: DeserializeOwned>(body: &Value) -> serde_json::Result<()> {
    serde_json::from_str::<T>(&body.to_string()).map(drop)
}

#[test]
fn every_answer_of_a_format_1_server_can_be_read() {
    for line in FORMAT_1.lines() {
        let answer: Value = serde_json::from_str(line).unwrap();
        let (target, body) = (answer["path"].as_str().unwrap(), &answer["body"]);
        let path = target.split('?').next().unwrap();
        let outcome = match Vec::from_iter(path.split('/').skip(1))[..] {
            ["accounts"] => read::<Page<Account>>(body),
            ["accounts", _] => read::<Account>(body),
            ["accounts", _, "balance"] => read::<Balance>(body),
            ["accounts", _, "entries"] => read::<Statement>(body),
            ["accounts", _, "history"] => read::<Page<StatusChange>>(body),
            ["accounts", _, "holds"] => read::<Page<Hold>>(body),
            ["dead-letters", _] => read::<DeadLetter>(body),
            ["ledger", "trial-balance"] => read::<TrialBalances>(body),
            ["reconciliations", _] => read::<Reconciliation>(body),
            ["sagas"] => read::<Page<Saga>>(body),
            ["sagas", _] => read::<Saga>(body),
            ["transactions"] => read::<Page<Transaction>>(body),
            ["webhook-deliveries", _] => read::<WebhookDelivery>(body),
            ["webhook-endpoints"] => read::<Page<WebhookEndpoint>>(body),
            _ => panic!("no type is named for {target}"),
        };
        outcome.unwrap_or_else(|error| panic!("{target}: {error}"));
    }
}
