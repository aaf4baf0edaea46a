//! Messages that can't be handled, and what an operator can do with them.

use remit_e2e::{Account, Remit, Service, eventually, id_of, transfer, unique};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{execute, items, read_until};

const COMMANDS: &str = "account.commands";

async fn letters_with_key(remit: &Remit, key: &str, count: usize) -> Vec<Value> {
    eventually("the dead letters", async || {
        let mut letters = remit.operator().list("/dead-letters").await;
        letters.retain(|letter| letter["key"] == key);
        match letters.len() == count {
            true => Ok(letters),
            false => Err(letters),
        }
    })
    .await
}

async fn close(remit: &Remit, letter: &Value, action: &str) -> remit_e2e::Reply {
    let path = format!("/dead-letters/{}/{action}", id_of(letter));
    let body = json!({"reason": "looked into it"});
    remit.operator().post(path, &body).await
}

#[tokio::test]
async fn undecodable_messages_are_each_kept_once_with_their_origin_and_delay_nothing() {
    let remit = Remit::shared().await;
    let (payer, payee) = remit.pair(50).await;
    let messages: [(Option<&[u8]>, Value); 4] = [
        (Some(b"not JSON"), json!("bm90IEpTT04=")),
        (Some(b"\xff\x00\xfe"), json!("/wD+")),
        (None, Value::Null),
        (Some(br#"{"type":"Odd"}"#), json!("eyJ0eXBlIjoiT2RkIn0=")),
    ];
    let mut origins = Vec::new();
    for (payload, _) in &messages {
        // The payer's key puts them on the partition of the transfer's own commands.
        origins.push(remit.kafka().produce(COMMANDS, &payer.id, *payload).await);
    }

    remit
        .complete("/transfers", &transfer(&payer, &payee, 50))
        .await;

    let letters = letters_with_key(&remit, &payer.id, 4).await;
    let buried = remit.kafka().read("account.commands.DLT").await;
    for ((payload, base64), (partition, offset)) in messages.into_iter().zip(origins) {
        let listed = letters.iter().find(|letter| letter["offset"] == offset);
        let id = id_of(listed.expect("a letter for each offset"));
        let letter = remit.operator().get(format!("/dead-letters/{id}")).await;
        let letter = letter.expect(200);
        assert_eq!(letter["topic"], COMMANDS);
        assert_eq!(letter["partition"], partition);
        assert_eq!(letter["payload_base64"], base64);
        assert_eq!(letter["attempts"], 1);
        assert_eq!(letter["status"], "open");
        assert_ne!(letter["error"], "");

        let on_topic = buried
            .iter()
            .find(|record| record.header("remit-id") == Some(&id));
        assert_eq!(on_topic.expect("a record").payload.as_deref(), payload);
        close(&remit, &letter, "discard").await.expect(200);
    }
    assert!(letters.iter().any(|letter| letter["message_type"] == "Odd"));
    remit.audit().await;
}

#[tokio::test]
async fn every_topic_has_its_dead_letters_kept_and_a_list_shortens_them() {
    let (remit, key) = (Remit::shared().await, unique("junk"));
    let junk = [b'x'; 10_000];
    let topics = [
        "transaction.events",
        COMMANDS,
        "account.events",
        "saga.events",
    ];
    for topic in topics {
        remit.kafka().produce(topic, &key, Some(&junk)).await;
    }

    letters_with_key(&remit, &key, 4).await;
    for topic in topics {
        let path = format!("/dead-letters?status=open&topic={topic}");
        let mut letters = remit.operator().list(path).await;
        letters.retain(|letter| letter["key"] == key);
        let [letter] = &letters[..] else {
            panic!("not one letter on {topic}: {letters:?}");
        };
        assert_eq!(letter["payload"], "x".repeat(4096));
        assert_eq!(letter["payload_bytes"], 10_000);
        let whole = close(&remit, letter, "discard").await.expect(200);
        assert_eq!(whole["payload"], "x".repeat(10_000));
    }
}

#[tokio::test]
async fn a_letter_is_closed_once_with_who_and_why_and_a_replay_sends_the_same_bytes() {
    let (remit, key) = (Remit::shared().await, unique("junk"));
    remit
        .kafka()
        .produce(COMMANDS, &key, Some(b"\xff\x00"))
        .await;
    let letter = letters_with_key(&remit, &key, 1).await.remove(0);
    let path = format!("/dead-letters/{}/replay", id_of(&letter));
    let replay = remit.operator().post(path, &json!({"reason": "upgraded"}));
    let keyed = replay.clone().fresh_key();

    let (first, second) = tokio::join!(keyed.clone().into_future(), keyed.into_future());

    let replayed = first.expect(200);
    assert_eq!(second.expect(200), replayed);
    assert_ne!(first.is_replay(), second.is_replay());
    assert_eq!(replayed["status"], "replayed");
    assert_eq!(replayed["closed"]["by"], "olive");
    assert_eq!(replayed["closed"]["reason"], "upgraded");
    replay.await.problem(409, "INVALID_STATE");
    close(&remit, &letter, "discard")
        .await
        .problem(409, "INVALID_STATE");

    let again = letters_with_key(&remit, &key, 2).await.remove(0);
    let discarded = close(&remit, &again, "discard").await.expect(200);
    assert_eq!(discarded["status"], "discarded");
    assert_eq!(discarded["payload_base64"], replayed["payload_base64"]);
}

/// Has the ledger fail on every command that writes a leg on this account.
async fn poison(remit: &Remit, account: &Account) -> String {
    let name = format!("poison_{}", Uuid::new_v4().simple());
    let script = format!(
        "CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS
             $$ BEGIN RAISE EXCEPTION 'poisoned by a test'; END $$;
         CREATE TRIGGER {name} BEFORE INSERT ON legs FOR EACH ROW
             WHEN (NEW.account_id = '{}') EXECUTE FUNCTION {name}()",
        account.id
    );
    execute(&mut remit.database(Service::Account).await, &script).await;
    name
}

#[tokio::test]
async fn a_message_that_its_handler_fails_on_is_retried_then_kept_and_its_batch_mates_succeed() {
    let remit = Remit::shared().await;
    let (victim, payer) = (
        remit.account("EUR", 7).await,
        remit.account("EUR", 20).await,
    );
    let payee = remit.account("EUR", 0).await;
    let trigger = poison(&remit, &victim).await;
    let item = |from: &Account, amount| {
        let key = json!({"idempotency_key": unique("mate")});
        remit_e2e::with(transfer(from, &payee, amount), key)
    };
    let mut transfers = Vec::from_iter((0..20).map(|_| item(&payer, 1)));
    transfers.insert(10, item(&victim, 7));

    let bulk = json!({"transfers": transfers});
    let accepted = remit
        .service()
        .post("/transfers/bulk", &bulk)
        .await
        .expect(202);
    let accepted = items(&accepted["data"]).iter();
    let mut mates = Vec::from_iter(accepted.map(|item| id_of(&item["transaction"])));
    let stuck = mates.remove(10);

    for mate in mates {
        assert_eq!(remit.outcome(&mate).await["status"], "completed");
    }
    // The saga sends its command again, and that copy is dead-lettered too.
    eventually("two copies on the dead-letter topic", async || {
        let mut buried = remit.kafka().read("account.commands.DLT").await;
        buried.retain(|record| record.header("remit-saga-id") == Some(&stuck));
        (buried.len() >= 2).then_some(()).ok_or(buried.len())
    })
    .await;
    // That topic has one partition, so once this is listed both copies have been read.
    let marker = unique("marker");
    remit.kafka().produce(COMMANDS, &marker, None).await;
    close(
        &remit,
        &letters_with_key(&remit, &marker, 1).await[0],
        "discard",
    )
    .await
    .expect(200);

    let path = format!("/dead-letters?transaction_id={stuck}");
    let letters = read_until(&remit, &path, |page| page["data"] != json!([])).await;
    let [letter] = items(&letters["data"]) else {
        panic!("more than one letter for a leg: {letters}");
    };
    assert_eq!(letter["message_type"], "RunRequested");
    assert_eq!(
        (&letter["leg"], &letter["attempts"]),
        (&json!(0), &json!(4))
    );
    assert!(letter["error"].to_string().contains("poisoned by a test"));
    let message: Value = serde_json::from_str(letter["payload"].as_str().unwrap()).unwrap();
    let tries = remit.log_lines(Service::Account, &id_of(&message));
    assert_eq!(
        tries
            .iter()
            .filter(|line| line["failures"].is_number())
            .count(),
        4
    );

    // The cure is committed only after the replay, so that the saga can't end before it.
    let mut ledger = remit.database(Service::Account).await;
    execute(
        &mut ledger,
        &format!("BEGIN; DROP FUNCTION {trigger} CASCADE"),
    )
    .await;
    close(&remit, letter, "replay").await.expect(200);
    execute(&mut ledger, "COMMIT").await;
    eventually("the replayed message to be handled", async || {
        sqlx::query("SELECT FROM processed_events WHERE event_id = $1::uuid")
            .bind(id_of(&message))
            .fetch_one(&mut ledger)
            .await
    })
    .await;
    assert_eq!(remit.outcome(&stuck).await["status"], "completed");
    assert_eq!(remit.balance(&payee).await, 27);
    remit.audit().await;
}

#[tokio::test]
async fn operations_are_for_operators_and_name_what_is_wrong_with_a_request() {
    let (remit, id) = (Remit::shared().await, Uuid::now_v7());
    let about_one = [
        ("GET", format!("/dead-letters/{id}")),
        ("POST", format!("/dead-letters/{id}/replay")),
        ("POST", format!("/dead-letters/{id}/discard")),
        ("GET", format!("/reconciliations/{id}")),
        ("GET", format!("/reconciliations/{id}/discrepancies")),
    ];
    let others = [
        ("GET", "/status".to_owned()),
        ("GET", "/status/activity".to_owned()),
        ("GET", "/dead-letters".to_owned()),
        ("GET", "/reconciliations".to_owned()),
        ("POST", "/reconciliations".to_owned()),
        ("POST", format!("/reconciliations/{id}/acknowledge")),
    ];
    for (method, path) in about_one.iter().chain(&others) {
        remit
            .service()
            .request(method, path)
            .await
            .problem(403, "FORBIDDEN");
    }
    let operator = remit.operator();
    for (method, path) in &about_one {
        operator
            .request(method, path)
            .await
            .problem(404, "NOT_FOUND");
    }

    for (path, field) in [
        ("/dead-letters?topic=orders", "topic"),
        ("/dead-letters?status=lost", "status"),
        ("/status/activity?window=0", "window"),
        ("/status/activity?window=86401", "window"),
        ("/status/activity?step=0", "step"),
        ("/status/activity?window=3600&step=3", "step"),
        ("/status/activity?window=7200&step=90", "step"),
    ] {
        operator.get(path).await.invalid(field);
    }
    let body = json!({"scope": "some"});
    operator
        .post("/reconciliations", &body)
        .await
        .invalid("scope");
}
