//! What a command comes to: its response, and the events to store.

use chrono::Utc;

use crate::{
    books::{Event, Timer, Transition},
    errors::ApiError,
    objects::Object,
};

/// An answer and the changes behind it. An error can have some too: a decline changes the intent.
pub struct Execution {
    pub answer: Result<Object, ApiError>,
    pub events: Vec<Event>,
}

impl Execution {
    pub fn stored(object: Object) -> Self {
        Self {
            events: vec![Event::Put(object.clone())],
            answer: Ok(object),
        }
    }

    pub fn failed(error: ApiError) -> Self {
        Self {
            answer: Err(error),
            events: vec![],
        }
    }

    /// Keeps the changes, but answers with an error. A refusal that changed nothing keeps its own
    /// error.
    pub fn answering(self, error: ApiError) -> Self {
        if self.answer.is_err() && self.events.is_empty() {
            return self;
        }
        Self {
            answer: Err(error),
            ..self
        }
    }

    /// Schedules `fate` for the stored object, if `after_ms` is given.
    pub fn then(mut self, fate: Transition, after_ms: Option<u32>) -> Self {
        if let (Ok(object), Some(after_ms)) = (&self.answer, after_ms) {
            self.events.push(Event::Schedule(Timer {
                due_ms: Utc::now().timestamp_millis() + i64::from(after_ms),
                id: object.head().id.clone(),
                fate,
            }));
        }
        self
    }
}
