//! The `--data-dir` option, which names a local stack.

use std::path::PathBuf;

#[derive(clap::Args)]
pub struct DataDirOption {
    /// Where the local stack keeps its data [default: ~/.local/share/remit]
    #[arg(long, value_name = "DIR", env = "REMIT_DATA_DIR")]
    data_dir: Option<PathBuf>,
}

impl DataDirOption {
    pub fn is_given(&self) -> bool {
        self.data_dir.is_some()
    }

    pub fn resolve(&self) -> remit_stack::Result<PathBuf> {
        match &self.data_dir {
            Some(given) => Ok(given.clone()),
            None => remit_stack::default_data_dir(),
        }
    }
}
