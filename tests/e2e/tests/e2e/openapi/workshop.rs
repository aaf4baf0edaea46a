//! Runs other people's tools on the document.

use std::{
    fs,
    path::{Path, PathBuf},
};

use serde_json::Value;
use tempfile::TempDir;
use tokio::process::Command;

use super::ROOT;

pub const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/python");

/// A folder with the document in it, from which Python's tools run.
pub struct Workshop {
    pub folder: TempDir,
    bin: PathBuf,
}

impl Workshop {
    pub async fn with(document: &Value) -> Self {
        let folder = folder_with(document);
        let mut prepare = Command::new(format!("{ROOT}/scripts/python_env.py"));
        let bin = run(prepare.arg(format!("{SCRIPTS}/requirements.txt"))).await;
        let bin = bin.trim_end().into();
        Self { folder, bin }
    }

    pub fn tool(&self, name: &str) -> Command {
        let mut command = Command::new(self.bin.join(name));
        command.current_dir(&self.folder).kill_on_drop(true);
        command.env("PATH", &self.bin).env("no_proxy", "*");
        command.env("PYTHONPATH", self.folder.path());
        command
    }

    pub fn script(&self, name: &str) -> Command {
        let mut command = self.tool("python");
        command.arg(Path::new(SCRIPTS).join(name));
        command
    }
}

pub fn folder_with(document: &Value) -> TempDir {
    let folder = TempDir::new().expect("a folder");
    fs::write(folder.path().join("openapi.json"), document.to_string()).expect("a file");
    folder
}

pub async fn run(command: &mut Command) -> String {
    let output = command.output().await.expect("a program");
    let [out, errors] = [output.stdout, output.stderr].map(String::from_utf8);
    let (out, errors) = (out.expect("text"), errors.expect("text"));
    assert!(output.status.success(), "{out}\n{errors}");
    out
}
