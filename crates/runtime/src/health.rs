//! Readiness: the things that a process is waiting for, each in plain words.

use std::{collections::BTreeMap, sync::Arc};

use axum::{Json, Router, extract::State, http::StatusCode, routing::get};
use parking_lot::Mutex;
use serde_json::{Value, json};

#[derive(Clone, Default)]
pub struct Health {
    problems: Arc<Mutex<BTreeMap<String, String>>>,
}

/// One thing that must hold for the process to be ready. It starts out unmet.
#[derive(Clone)]
pub struct Condition {
    health: Health,
    name: String,
}

impl Health {
    pub fn condition(&self, name: impl Into<String>) -> Condition {
        let name = name.into();
        self.problems
            .lock()
            .insert(name.clone(), "starting".to_owned());
        Condition {
            health: self.clone(),
            name,
        }
    }

    /// Empty when the process is ready.
    pub fn problems(&self) -> BTreeMap<String, String> {
        self.problems.lock().clone()
    }

    pub(crate) fn routes(&self) -> Router {
        Router::new()
            .route("/healthz", get(async || Json(json!({"status": "ok"}))))
            .route("/readyz", get(readiness))
            .with_state(self.clone())
    }
}

async fn readiness(State(health): State<Health>) -> (StatusCode, Json<Value>) {
    let problems = health.problems();
    if problems.is_empty() {
        return (StatusCode::OK, Json(json!({"status": "ready"})));
    }
    let body = json!({"status": "not_ready", "problems": problems});
    (StatusCode::SERVICE_UNAVAILABLE, Json(body))
}

impl Condition {
    pub fn met(&self) {
        if self.health.problems.lock().remove(&self.name).is_some() {
            tracing::info!(condition = self.name, "ready");
        }
    }

    /// Logs a problem once, however long it lasts.
    pub fn unmet(&self, problem: impl Into<String>) {
        let problem = problem.into();
        let before = self
            .health
            .problems
            .lock()
            .insert(self.name.clone(), problem.clone());
        if before.as_ref() != Some(&problem) {
            tracing::warn!(condition = self.name, problem, "not ready");
        }
    }
}
