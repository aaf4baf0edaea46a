//! Reads and writes the files that go to and come from a bank.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::Path;

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use crate::exit::Exit;

pub fn read(path: &Path, most_bytes: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|it| it.take(most_bytes as u64 + 1).read_to_end(&mut bytes));
    let problem = match read {
        Ok(size) if size <= most_bytes => return Ok(bytes),
        Ok(_) => format!("it is larger than {} MiB", most_bytes >> 20),
        Err(error) => error.to_string(),
    };
    Err(Exit::BadInput.because(format_args!("can't read {}: {problem}", path.display())))
}

/// Fails unless a new file can be saved at `path`.
pub fn check_is_free(path: &Path) -> Result<()> {
    if path.symlink_metadata().is_ok() {
        return Err(Exit::BadInput.because(format_args!(
            "{} exists already; --output names another file",
            path.display()
        )));
    }
    draft_beside(path).map(drop)
}

/// The file appears whole or not at all, and replaces no other. Saving it again is no error.
pub fn save_new(path: &Path, content: &[u8]) -> Result<()> {
    if path.is_file() && fs::read(path).is_ok_and(|there| there == content) {
        return Ok(());
    }
    check_is_free(path)?;
    let mut draft = draft_beside(path)?;
    let written = draft
        .write_all(content)
        .and_then(|()| draft.as_file().sync_all());
    let saved = written.and_then(|()| draft.persist_noclobber(path).map_err(|it| it.error));
    saved.map(drop).with_context(|| cannot_write(path))
}

fn draft_beside(path: &Path) -> Result<NamedTempFile> {
    let folder = path.parent().unwrap_or(Path::new("."));
    NamedTempFile::new_in(folder).with_context(|| cannot_write(path))
}

pub fn cannot_write(path: &Path) -> String {
    format!("can't write {}", path.display())
}
