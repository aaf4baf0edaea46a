//! Remit's own programs: their names, and where their binaries are.

use std::path::PathBuf;

use crate::error::Doing;
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Service {
    Account,
    Transaction,
    Orchestrator,
    Gateway,
    /// The sandbox payment provider.
    Provider,
}

impl Service {
    pub const ALL: [Self; 5] = [
        Self::Account,
        Self::Transaction,
        Self::Orchestrator,
        Self::Provider,
        Self::Gateway,
    ];

    /// The services that own a schema and talk through Kafka.
    pub const WITH_SCHEMA: [Self; 3] = [Self::Account, Self::Transaction, Self::Orchestrator];

    pub fn name(self) -> &'static str {
        match self {
            Self::Account => "account",
            Self::Transaction => "transaction",
            Self::Orchestrator => "orchestrator",
            Self::Gateway => "gateway",
            Self::Provider => "provider",
        }
    }

    pub fn binary_name(self) -> String {
        match self {
            Self::Provider => "remit-sandbox-provider".to_owned(),
            Self::Account | Self::Transaction | Self::Orchestrator | Self::Gateway => {
                format!("remit-{}", self.name())
            }
        }
    }

    /// The binary beside the current executable or, for a test binary, one folder up.
    pub fn binary(self) -> Result<PathBuf> {
        let file = self.binary_name();
        let executable = std::env::current_exe()
            .and_then(std::fs::canonicalize)
            .doing("find this program's folder")?;
        let folders = executable.ancestors().skip(1).take(2);
        let mut candidates = folders.map(|folder| folder.join(&file));
        candidates.find(|path| path.is_file()).ok_or_else(|| {
            Error::Missing(format!(
                "{file} is not beside {}; Remit's binaries must share a folder. \
                 In a checkout, `make build` builds them all",
                executable.display()
            ))
        })
    }
}
