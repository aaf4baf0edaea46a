//! Children's log files.
//!
//! A child appends straight to its file, so logging costs it one write and never waits for the
//! supervisor. The price is that rotation must copy and truncate: a line written in the
//! microseconds between those two is lost.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Duration;

const ROTATE_AT_BYTES: u64 = 64 << 20;
const TAIL_BYTES: i64 = 4096;
const TAIL_LINES: usize = 12;

pub(crate) fn open_for_append(path: &Path) -> io::Result<File> {
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)?;
    }
    File::options().create(true).append(true).open(path)
}

/// The last few lines, for an error message.
pub(crate) fn tail(path: &Path) -> String {
    let mut bytes = Vec::new();
    if let Ok(mut file) = File::open(path) {
        // A short file refuses the seek, and is read whole.
        let _ = file.seek(SeekFrom::End(-TAIL_BYTES));
        let _ = file.read_to_end(&mut bytes);
    }
    let text = String::from_utf8_lossy(&bytes);
    let lines: Vec<_> = text.lines().collect();
    lines[lines.len().saturating_sub(TAIL_LINES)..].join("\n")
}

pub(crate) async fn rotate_when_large(path: PathBuf) {
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        if fs::metadata(&path).is_ok_and(|file| file.len() > ROTATE_AT_BYTES) {
            let path = path.clone();
            // A rotation that fails is tried again in a second.
            let _ = tokio::task::spawn_blocking(move || rotate(&path)).await;
        }
    }
}

/// Moves the content of `NAME.log` to `NAME.log.1`.
fn rotate(path: &Path) -> io::Result<()> {
    let previous = path.with_added_extension("1");
    let _ = fs::remove_file(&previous);
    let mut log = File::options().read(true).write(true).open(path)?;
    let copied = File::create(previous).and_then(|mut copy| io::copy(&mut log, &mut copy));
    // Truncate even if the copy failed: on a full disk, the database needs the space more.
    log.set_len(0)?;
    copied.map(drop)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_writer_carries_on_at_the_start_of_a_rotated_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("account.log");
        let mut writer = open_for_append(&path).unwrap();
        for line in ["oldest", "older"] {
            writeln!(writer, "{line}").unwrap();
            rotate(&path).unwrap();
        }
        writeln!(writer, "new").unwrap();

        let previous = folder.path().join("account.log.1");
        assert_eq!(fs::read_to_string(previous).unwrap(), "older\n");
        assert_eq!(fs::read_to_string(&path).unwrap(), "new\n");
    }
}
