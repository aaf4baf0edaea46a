//! Readiness: the things that a process is waiting for, each in plain words.

use std::{collections::BTreeMap, sync::Arc};

use axum::{Json, Router, extract::State, http::StatusCode, routing::get};
use parking_lot::Mutex;
use serde_json::{Value, json};

#[derive(Clone, Default)]
pub struct Health {
    unmet: Arc<Mutex<BTreeMap<String, (Kind, String)>>>,
}

/// One named health check, which is either met or unmet.
#[derive(Clone)]
pub struct Condition {
    health: Health,
    name: String,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Essential,
    Dependency,
    Fault,
    Warning,
}

impl Health {
    /// Something that the process needs in order to be ready. It starts out unmet.
    pub fn condition(&self, name: impl Into<String>) -> Condition {
        self.starting(name.into(), Kind::Dependency)
    }

    /// Like a [condition](Self::condition), and without it the process can't take requests at all.
    pub fn essential(&self, name: impl Into<String>) -> Condition {
        self.starting(name.into(), Kind::Essential)
    }

    /// Starts out met. While it is unmet the process is not ready, and says why in a full sentence.
    pub fn fault(&self, name: impl Into<String>) -> Condition {
        self.handle(name.into(), Kind::Fault)
    }

    /// Like a [fault](Self::fault), but the process stays ready.
    pub fn warning(&self, name: impl Into<String>) -> Condition {
        self.handle(name.into(), Kind::Warning)
    }

    /// Empty when the process is ready.
    pub fn problems(&self) -> BTreeMap<String, String> {
        self.unmet_where(|kind| kind != Kind::Warning)
    }

    /// Every problem and warning, for a person to read.
    pub fn sentences(&self) -> Vec<String> {
        let sentence = |(name, (kind, text)): (&String, &(Kind, String))| match kind {
            Kind::Essential | Kind::Dependency => format!("{name}: {text}"),
            Kind::Fault | Kind::Warning => text.clone(),
        };
        self.unmet.lock().iter().map(sentence).collect()
    }

    pub(crate) fn routes(&self) -> Router {
        Router::new()
            .route("/healthz", get(async || Json(json!({"status": "ok"}))))
            .route("/readyz", get(readiness))
            .route("/readyz/serving", get(serving))
            .with_state(self.clone())
    }

    fn starting(&self, name: String, kind: Kind) -> Condition {
        (self.unmet.lock()).insert(name.clone(), (kind, "starting".to_owned()));
        self.handle(name, kind)
    }

    fn handle(&self, name: String, kind: Kind) -> Condition {
        let health = self.clone();
        Condition { health, name, kind }
    }

    fn unmet_where(&self, is_wanted: impl Fn(Kind) -> bool) -> BTreeMap<String, String> {
        let unmet = self.unmet.lock();
        (unmet.iter().filter(|(_, (kind, _))| is_wanted(*kind)))
            .map(|(name, (_, text))| (name.clone(), text.clone()))
            .collect()
    }
}

async fn readiness(State(health): State<Health>) -> (StatusCode, Json<Value>) {
    let problems = health.problems();
    let (status, mut body) = if problems.is_empty() {
        (StatusCode::OK, json!({"status": "ready"}))
    } else {
        let body = json!({"status": "not_ready", "problems": problems});
        (StatusCode::SERVICE_UNAVAILABLE, body)
    };
    let warnings = health.unmet_where(|kind| kind == Kind::Warning);
    if !warnings.is_empty() {
        body["warnings"] = json!(warnings);
    }
    (status, Json(body))
}

async fn serving(State(health): State<Health>) -> (StatusCode, Json<Value>) {
    let problems = health.unmet_where(|kind| kind == Kind::Essential);
    if problems.is_empty() {
        return (StatusCode::OK, Json(json!({"status": "serving"})));
    }
    let body = json!({"status": "not_serving", "problems": problems});
    (StatusCode::SERVICE_UNAVAILABLE, Json(body))
}

impl Condition {
    pub fn met(&self) {
        if self.health.unmet.lock().remove(&self.name).is_some() {
            tracing::info!(condition = self.name, "ready");
        }
    }

    /// Logs a problem once, however long it lasts.
    pub fn unmet(&self, problem: impl Into<String>) {
        let problem = problem.into();
        let entry = (self.kind, problem.clone());
        let before = self.health.unmet.lock().insert(self.name.clone(), entry);
        if before.is_none_or(|(_, text)| text != problem) {
            let message = match self.kind {
                Kind::Essential | Kind::Dependency | Kind::Fault => "not ready",
                Kind::Warning => "degraded",
            };
            tracing::warn!(condition = self.name, problem, "{message}");
        }
    }
}
