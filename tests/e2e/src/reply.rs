//! An HTTP answer, and the checks that most tests make of one.

use std::fmt;

use reqwest::header::HeaderMap;
use serde_json::Value;

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    /// Null unless the body is JSON.
    pub body: Value,
    pub text: String,
    asked: String,
}

impl Reply {
    pub(crate) async fn read(asked: String, response: reqwest::Response) -> reqwest::Result<Self> {
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let text = String::from_utf8_lossy(&response.bytes().await?).into_owned();
        Ok(Self {
            status,
            headers,
            body: serde_json::from_str(&text).unwrap_or_default(),
            text,
            asked,
        })
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn is_replay(&self) -> bool {
        self.header("idempotent-replayed") == Some("true")
    }

    /// The body, given that status.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{self:?}");
        self.body.clone()
    }

    /// The body, given that it is a complete problem+json with that status and code.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str) -> Value {
        let problem = self.expect(status);
        let content_type = self.header("content-type");
        assert_eq!(content_type, Some("application/problem+json"), "{self:?}");
        assert_eq!(problem["code"], code, "{self:?}");
        assert_eq!(problem["status"], status, "{self:?}");
        for member in ["type", "title", "detail"] {
            let text = problem[member].as_str().unwrap_or_default();
            assert!(!text.is_empty(), "no `{member}` in {self:?}");
        }
        problem
    }

    /// The message about `field`, given that the request was refused because of it.
    #[track_caller]
    pub fn invalid(&self, field: &str) -> String {
        let problem = self.problem(422, "VALIDATION_FAILED");
        let mut errors = problem["errors"].as_array().into_iter().flatten();
        let error = errors.find(|error| error["field"] == field);
        match error.and_then(|error| error["message"].as_str()) {
            Some(message) => message.to_owned(),
            None => panic!("nothing about `{field}` in {self:?}"),
        }
    }
}

impl fmt::Debug for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} → {} {:.2000}", self.asked, self.status, self.text)
    }
}
