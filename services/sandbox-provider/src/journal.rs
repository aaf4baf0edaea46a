//! The file that makes the books durable: one line of JSON for each change, only ever appended to.

use std::{
    fs::{self, File},
    io::{self, BufRead, BufReader, Write},
    path::Path,
};

use anyhow::Context;
use serde::{Serialize, de::DeserializeOwned};

pub struct Journal {
    file: File,
    /// Where the last whole line ends.
    length: u64,
}

impl Journal {
    /// Takes the journal for this process alone, and hands each line in it to `replay`.
    pub fn open<T: DeserializeOwned>(
        directory: &Path,
        mut replay: impl FnMut(T),
    ) -> anyhow::Result<Self> {
        let path = directory.join("journal.jsonl");
        let shown = path.display();
        let file = fs::create_dir_all(directory)
            .and_then(|()| {
                File::options()
                    .read(true)
                    .append(true)
                    .create(true)
                    .open(&path)
            })
            .with_context(|| format!("cannot open {shown}"))?;
        file.try_lock()
            .with_context(|| format!("cannot lock {shown}; is another sandbox using it?"))?;

        let mut reader = BufReader::new(&file);
        let mut line = Vec::new();
        let mut length = 0;
        for number in 1.. {
            line.clear();
            reader.read_until(b'\n', &mut line)?;
            // A line with no end was cut short by a crash, before its request was answered.
            if line.last() != Some(&b'\n') {
                break;
            }
            let entry = serde_json::from_slice(&line)
                .with_context(|| format!("line {number} of {shown} is damaged"))?;
            replay(entry);
            length += line.len() as u64;
        }
        file.set_len(length)?;
        Ok(Self { file, length })
    }

    /// Returns once the line is on disk.
    pub fn append(&mut self, entry: &impl Serialize) -> io::Result<()> {
        let mut line = serde_json::to_vec(entry)?;
        line.push(b'\n');
        if let Err(error) = (self.file.write_all(&line)).and_then(|()| self.file.sync_data()) {
            // The next line must not be glued to half of this one.
            self.file.set_len(self.length)?;
            return Err(error);
        }
        self.length += line.len() as u64;
        Ok(())
    }
}
