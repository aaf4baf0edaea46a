//! What `account.commands` carries: the steps that the ledger is to apply together.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use uuid::Uuid;

use super::{Book, Command};
use crate::{Format, Payload, Topic, object_or_array::ObjectOrArray};

/// Commands of one saga, which the ledger applies in order in one transaction: all or none.
///
/// In JSON a run of one is that command, as format 1 has it, and a longer run is an array.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run(Vec<Command>);

impl Run {
    /// `None` if there is no step.
    pub fn new(steps: Vec<Command>) -> Option<Self> {
        (!steps.is_empty()).then_some(Self(steps))
    }

    pub fn steps(&self) -> &[Command] {
        &self.0
    }

    pub fn first(&self) -> &Command {
        &self.0[0]
    }

    /// The books that it changes, each once, in the order of its steps.
    pub fn books(&self) -> Vec<Book> {
        let mut books = Vec::new();
        for step in &self.0 {
            if !books.contains(&step.book) {
                books.push(step.book);
            }
        }
        books
    }
}

impl From<Command> for Run {
    fn from(only: Command) -> Self {
        Self(vec![only])
    }
}

impl Payload for Run {
    const TOPIC: Topic = Topic::AccountCommands;

    fn event_type(&self) -> &'static str {
        match self.steps() {
            [only] => only.event_type(),
            _ => "RunRequested",
        }
    }

    fn format(&self) -> Format {
        match self.steps() {
            [only] => only.format(),
            _ => Format::SECOND,
        }
    }

    /// Keyed by the first account that it changes, so that one consumer serves a busy payer.
    fn key(&self) -> Option<Uuid> {
        self.steps().iter().find_map(Command::key)
    }

    fn leg(&self) -> Option<u8> {
        self.first().leg()
    }
}

impl Serialize for Run {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.steps() {
            [only] => only.serialize(serializer),
            steps => steps.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Run {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expected = "a command, or an array of commands";
        match ObjectOrArray::<Command, _>::read(deserializer, expected)? {
            ObjectOrArray::Object(command) => Ok(command.into()),
            ObjectOrArray::Array(steps) => {
                Self::new(steps).ok_or_else(|| de::Error::invalid_length(0, &expected))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn step(action: &str, account: Option<u128>) -> Value {
        let account_id = account.map(Uuid::from_u128);
        json!({"action": action, "leg": 0, "attempt": 1, "account_id": account_id,
               "amount": 5, "currency": "EUR"})
    }

    #[test]
    fn a_run_of_one_is_a_command_of_format_1() {
        let run = Run::deserialize(step("debit", Some(1))).unwrap();
        assert_eq!(json!(run), step("debit", Some(1)));
        assert_eq!(
            (run.event_type(), run.format()),
            ("DebitRequested", Format::FIRST)
        );
    }

    #[test]
    fn a_longer_run_is_keyed_by_its_first_account_and_no_command_of_format_1() {
        let steps = json!([
            step("debit", None),
            step("debit", Some(1)),
            step("credit", Some(2))
        ]);
        let run = Run::deserialize(&steps).unwrap();
        assert_eq!(json!(run), steps);
        assert_eq!(
            (run.key(), run.format()),
            (Some(Uuid::from_u128(1)), Format::SECOND)
        );
        assert!(Command::deserialize(steps).is_err());
    }

    #[test]
    fn a_run_needs_a_step() {
        assert!(Run::deserialize(json!([])).is_err());
    }
}
