//! Exit codes. Scripts rely on the numbers.

use remit_api::{Open, Phase, Status};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Done = 0,
    Other = 1,
    /// clap exits with the same code on a usage error.
    BadInput = 2,
    SagaFailed = 3,
    Refused = 4,
    Unreachable = 5,
    Unfinished = 6,
    Interrupted = 130,
}

/// An error that has an exit code of its own.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Stop {
    exit: Exit,
    message: String,
}

impl Exit {
    pub fn because(self, message: impl ToString) -> anyhow::Error {
        anyhow::Error::new(Stop {
            exit: self,
            message: message.to_string(),
        })
    }

    pub fn for_error(error: &anyhow::Error) -> Self {
        if let Some(stop) = error.downcast_ref::<Stop>() {
            return stop.exit;
        }
        match error.downcast_ref::<remit_client::Error>() {
            None => Self::Other,
            Some(remit_client::Error::Invalid(_)) => Self::BadInput,
            Some(remit_client::Error::Refused(problem)) if problem.status < 500 => Self::Refused,
            Some(_) => Self::Unreachable,
        }
    }

    pub fn for_saga(status: Status, phase: &Open<Phase>) -> Self {
        match (status, phase.known()) {
            (Status::Completed, _)
            | (Status::InProgress, Some(Phase::AwaitingCapture | Phase::AwaitingBank)) => {
                Self::Done
            }
            (Status::Failed, _) => Self::SagaFailed,
            (Status::InProgress, _) => Self::Unfinished,
        }
    }
}
