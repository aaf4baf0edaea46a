//! The ways in which a call fails. A saga that fails is not one of them: it is an answer.

use crate::{ErrorCode, Problem};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The server answered with problem+json. After a 4xx, that attempt changed nothing.
    #[error("{0}")]
    Refused(Box<Problem>),
    /// No whole answer arrived. The request may have taken effect all the same.
    #[error("can't reach {url}")]
    Unreachable {
        url: String,
        #[source]
        source: reqwest::Error,
    },
    /// An answer arrived that is not the API's, such as a proxy's error page.
    #[error("can't read the answer of {url} (status {status}): {reason}")]
    Unreadable {
        url: String,
        status: u16,
        reason: String,
    },
    /// Nothing was sent: the URL, the token or the idempotency key can't be used.
    #[error("{0}")]
    Invalid(String),
}

impl Error {
    pub fn problem(&self) -> Option<&Problem> {
        match self {
            Self::Refused(problem) => Some(problem),
            _ => None,
        }
    }

    pub fn code(&self) -> Option<&ErrorCode> {
        self.problem().map(|problem| &problem.code)
    }

    /// Whether the same request may succeed later.
    pub fn is_transient(&self) -> bool {
        match self {
            Self::Refused(problem) => matches!(problem.status, 502..=504),
            Self::Unreadable { status, .. } => matches!(status, 502..=504),
            Self::Unreachable { .. } => true,
            Self::Invalid(_) => false,
        }
    }
}
