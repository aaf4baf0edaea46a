//! No input makes the decoder panic, or the domain code that gets the decoded message. The inputs
//! are real messages of every type, caught in flight and damaged.

use std::{collections::BTreeMap, fmt::Debug, sync::LazyLock};

use chrono::TimeDelta;
use proptest::{prelude::*, sample::Index, test_runner::RngSeed};
use remit_account::domain::Ledger;
use remit_contracts::{
    Message, Movement, Payload, SagaSnapshot, Timestamp,
    ledger::{AccountEvent, Run},
};
use remit_orchestrator::domain::{Input, LedgerSteps, Saga, SagaSettings};
use remit_transaction::domain::Progress;
use serde_json::{Value, json};

use crate::{broker::AnyMessage, world::World};

/// Seven requests and two outcomes from a bank, the commands and a run, the replies that a correct
/// orchestrator can get, three changes of status and six snapshots.
const TYPES_OF_MESSAGE: usize = 36;
const NOW: Timestamp = Timestamp::UNIX_EPOCH;

/// A message, and the saga and the ledger as they were when it was published.
struct Specimen {
    bytes: Vec<u8>,
    saga: Option<Saga>,
    ledger: Ledger,
}

static SPECIMENS: LazyLock<Vec<Specimen>> = LazyLock::new(|| {
    let mut by_type = BTreeMap::new();
    for seed in 0..1000 {
        if seed >= 100 && by_type.len() >= TYPES_OF_MESSAGE {
            break;
        }
        let (mut world, mut seen) = (World::stormy(seed), 0);
        while world.step() {
            for stored in &world.broker.messages[seen..] {
                match &**stored {
                    AnyMessage::Request(it) => collect(&mut by_type, it, &world, None),
                    AnyMessage::Run(it) => collect(&mut by_type, it, &world, Some(&it.data)),
                    AnyMessage::AccountEvent(it) => collect(&mut by_type, it, &world, None),
                    AnyMessage::Snapshot(it) => collect(&mut by_type, it, &world, None),
                }
            }
            seen = world.broker.messages.len();
        }
    }
    assert_eq!(by_type.len(), TYPES_OF_MESSAGE, "{:?}", by_type.keys());
    by_type.into_values().collect()
});

fn collect<T: Payload>(
    by_type: &mut BTreeMap<&'static str, Specimen>,
    message: &Message<T>,
    world: &World,
    run: Option<&Run>,
) {
    let id = message.saga_id();
    let ledger = |run| world.accounts.load(id, run);
    (by_type.entry(message.data.event_type())).or_insert_with(|| Specimen {
        bytes: message.encode().unwrap(),
        saga: world.orchestrator.find(id).cloned(),
        ledger: run.map(ledger).unwrap_or_default(),
    });
}

/// Whatever decodes must also encode, and then decode to the same thing.
fn decode<T: Payload + PartialEq + Debug>(bytes: &[u8]) -> Option<Message<T>> {
    let message = Message::<T>::decode(bytes).ok()?;
    assert_eq!(
        Message::decode(&message.encode().unwrap()).unwrap(),
        message
    );
    Some(message)
}

impl Specimen {
    /// Puts the bytes on every topic. Returns whether a rule got to see them.
    fn survives(&self, bytes: &[u8]) -> bool {
        if let Some(request) = decode::<Movement>(bytes) {
            let settings = SagaSettings {
                reserve_timeout: TimeDelta::zero(),
                customer_timeout: TimeDelta::minutes(30),
                ledger_steps: LedgerSteps::Runs,
            };
            let (mut saga, _) = Saga::start(&request, settings, NOW);
            saga.handle(Input::TimePassed, NOW);
        } else if let Some(run) = decode::<Run>(bytes) {
            (self.ledger.clone()).apply(run.saga_id(), &run.data, NOW);
        } else if let Some(event) = decode::<AccountEvent>(bytes) {
            if let Some(mut saga) = self.saga.clone() {
                saga.handle(Input::LedgerReplied(event.data.replies().to_vec()), NOW);
            }
        } else if let Some(snapshot) = decode::<SagaSnapshot>(bytes) {
            Progress::accepted(NOW).apply_snapshot(&snapshot.data, NOW);
        } else {
            return false;
        }
        true
    }
}

fn pointers_into(value: &Value, at: &str) -> Vec<String> {
    let children: Vec<(String, &Value)> = match value {
        Value::Object(fields) => fields.iter().map(|(name, it)| (name.clone(), it)).collect(),
        Value::Array(items) => (0..).map(|n: u32| n.to_string()).zip(items).collect(),
        _ => Vec::new(),
    };
    let below = children.iter();
    let below = below.flat_map(|(name, child)| pointers_into(child, &format!("{at}/{name}")));
    below.chain([at.to_owned()]).collect()
}

#[test]
fn no_value_in_any_field_of_any_message_makes_a_service_panic() {
    let awkward = json!([
        null,
        0,
        1,
        -1,
        255,
        u32::MAX,
        (1u64 << 53) - 1,
        u64::MAX,
        0.5,
        "",
        [],
        {},
        "+262142-12-31T23:59:59Z",
        "ffffffff-ffff-ffff-ffff-ffffffffffff",
        "JPY",
        "card",
    ]);
    for specimen in &*SPECIMENS {
        let intact: Value = serde_json::from_slice(&specimen.bytes).unwrap();
        let mut got_through = 0;
        for pointer in pointers_into(&intact["data"], "/data") {
            for value in awkward.as_array().unwrap() {
                let mut damaged = intact.clone();
                *damaged.pointer_mut(&pointer).unwrap() = value.clone();
                got_through += u32::from(specimen.survives(damaged.to_string().as_bytes()));
            }
        }
        assert!(got_through > 0, "nothing like {intact} reached a rule");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 3000, ..Default::default() })]

    #[test]
    fn no_damage_to_the_bytes_of_any_message_makes_a_service_panic(
        which in any::<Index>(),
        edits in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), b'0'..=b'9']), 1..4),
        cut in prop::option::weighted(0.1, any::<Index>()),
    ) {
        let specimen = which.get(&SPECIMENS);
        let mut bytes = specimen.bytes.clone();
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        specimen.survives(&bytes);
    }
}
