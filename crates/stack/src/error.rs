//! What can go wrong with a stack, worded for the person who started it.

use std::io;
use std::path::PathBuf;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("port {0} is already in use; stop what listens there, or choose another with --port")]
    PortTaken(u16),

    #[error("no free port is left between {0} and {1}")]
    NoFreePort(u16, u16),

    #[error(
        "the data folder {} is in use by another `remit up`; stop that one, or choose another folder with --data-dir",
        .0.display()
    )]
    DataDirInUse(PathBuf),

    #[error(
        "{} exists, but there is no secrets.json beside it, so it may not be Remit's; choose another folder with --data-dir",
        .0.display()
    )]
    ForeignData(PathBuf),

    #[error("`remit up` has never run in {}; start it first, or name its folder with --data-dir", .0.display())]
    NeverStarted(PathBuf),

    /// A program that the stack needs is not installed.
    #[error("{0}")]
    Missing(String),

    /// Java or Kafka's jars can't be had.
    #[error("Apache Kafka can't run here: {0}")]
    KafkaUnavailable(String),

    #[error("{0}")]
    Invalid(String),

    #[error("{name} failed:\n{output}")]
    CommandFailed { name: String, output: String },

    #[error("{name} {problem}. The end of {}:\n{tail}", log.display())]
    NotReady {
        name: String,
        problem: String,
        log: PathBuf,
        tail: String,
    },

    #[error("{0} is not running")]
    NotRunning(String),

    #[error("Kafka: {0}")]
    Kafka(#[from] rdkafka::error::KafkaError),

    #[error("could not sign a token: {0}")]
    Token(#[from] jsonwebtoken::errors::Error),

    #[error("could not {action}: {cause}")]
    Io { action: String, cause: io::Error },
}

/// Says what was being done when the operating system refused.
pub(crate) trait Doing<T> {
    fn doing(self, action: impl Into<String>) -> Result<T>;
}

impl<T, E: Into<io::Error>> Doing<T> for Result<T, E> {
    fn doing(self, action: impl Into<String>) -> Result<T> {
        self.map_err(|cause| Error::Io {
            action: action.into(),
            cause: cause.into(),
        })
    }
}
