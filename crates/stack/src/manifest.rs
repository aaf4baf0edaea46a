//! `stack.json`: how other programs find and reach a running stack.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::data_dir::{MANIFEST_FILE, write_private_json};
use crate::error::Doing;
use crate::files::remove;

#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    /// The gateway.
    pub url: String,
    /// By role.
    pub tokens: BTreeMap<String, String>,
    /// `kafka`, or `mock` for librdkafka's in-process broker.
    pub broker: String,
    /// Bootstrap servers.
    pub kafka: String,
    /// By service.
    pub database_urls: BTreeMap<String, String>,
    /// Where `/metrics` is served, by child.
    #[serde(default)]
    pub metrics: BTreeMap<String, SocketAddr>,
    /// By child. One that is restarting keeps its last pid until it has a new one.
    pub pids: BTreeMap<String, u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub provider: Option<ProviderAccess>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ProviderAccess {
    pub url: String,
    pub key: String,
}

impl Manifest {
    /// `None` unless a stack is ready in `data_dir`.
    pub fn read(data_dir: &Path) -> Result<Option<Self>> {
        let path = data_dir.join(MANIFEST_FILE);
        let action = format!("read {}", path.display());
        match std::fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            bytes => serde_json::from_slice(&bytes.doing(&action)?).doing(action),
        }
    }
}

/// The file, which exists between `publish` and `withdraw`.
pub(crate) struct ManifestFile {
    path: PathBuf,
    content: Mutex<Content>,
}

#[derive(Default)]
struct Content {
    published: Option<Manifest>,
    pids: BTreeMap<String, u32>,
}

impl ManifestFile {
    pub fn new(data_dir: &Path) -> Self {
        Self {
            path: data_dir.join(MANIFEST_FILE),
            content: Mutex::default(),
        }
    }

    pub fn publish(&self, manifest: Manifest) -> Result<()> {
        self.update(|content| content.published = Some(manifest))
    }

    pub fn record_pid(&self, name: &str, pid: u32) -> Result<()> {
        self.update(|content| {
            content.pids.insert(name.to_owned(), pid);
        })
    }

    pub fn withdraw(&self) -> Result<()> {
        self.update(|content| content.published = None)
    }

    fn update(&self, change: impl FnOnce(&mut Content)) -> Result<()> {
        let mut content = self.content.lock();
        change(&mut content);
        let Content { published, pids } = &mut *content;
        match published {
            Some(manifest) => {
                manifest.pids.clone_from(pids);
                write_private_json(&self.path, manifest)
            }
            None => remove(&self.path),
        }
    }
}
