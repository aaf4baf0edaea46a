//! Finds the PostgreSQL programs on this machine.

use std::fs;
use std::path::{Path, PathBuf};

use crate::{Error, Result, host};

const OLDEST_MAJOR: u32 = 14;
const PROGRAMS: [&str; 4] = ["initdb", "postgres", "pg_isready", "psql"];

/// Package managers keep the server off the PATH, in `PARENT/PREFIX*/bin`.
const PACKAGE_FOLDERS: [(&str, &str); 4] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
];

pub(crate) struct Install {
    bin: PathBuf,
    pub has_stat_statements: bool,
}

impl Install {
    /// The version that wrote `data`, or the newest if there is no data yet.
    pub async fn find(data: &Path) -> Result<Self> {
        let written_by = fs::read_to_string(data.join("PG_VERSION")).ok();
        let written_by = written_by.as_deref().and_then(host::major_version);
        let mut usable = Vec::new();
        for bin in candidates() {
            let banner = ask(&bin.join("postgres"), "--version").await;
            if let Some(major) = banner.as_deref().and_then(host::major_version)
                && written_by.map_or(major >= OLDEST_MAJOR, |wanted| major == wanted)
            {
                usable.push((major, bin));
            }
        }
        let (_, bin) = usable.into_iter().max().ok_or_else(|| {
            let wanted = match written_by {
                Some(major) => format!("{major}, which wrote {},", data.display()),
                None => format!("{OLDEST_MAJOR} or later"),
            };
            Error::Missing(format!(
                "PostgreSQL {wanted} was not found; install it (`apt-get install postgresql` or \
                 `brew install postgresql@17`), or set REMIT_POSTGRES_BIN to the folder of its initdb"
            ))
        })?;
        let shared = ask(&bin.join("pg_config"), "--sharedir").await;
        let has_stat_statements = shared.is_some_and(|shared| {
            let extension = Path::new(shared.trim()).join("extension/pg_stat_statements.control");
            extension.exists()
        });
        Ok(Self {
            bin,
            has_stat_statements,
        })
    }

    pub fn program(&self, name: &str) -> PathBuf {
        self.bin.join(name)
    }

    /// A PATH on which this installation's psql comes first.
    pub fn search_path(&self) -> std::ffi::OsString {
        let folders = std::iter::once(self.bin.clone()).chain(host::search_path());
        std::env::join_paths(folders).unwrap_or_default()
    }
}

fn candidates() -> Vec<PathBuf> {
    let folders = match host::path_from_env("REMIT_POSTGRES_BIN") {
        Some(chosen) => vec![chosen],
        None => packaged().chain(host::search_path()).collect(),
    };
    // A folder on the PATH may hold links to only some of the programs.
    let real_folder = |bin: PathBuf| {
        let initdb = fs::canonicalize(bin.join("initdb")).ok()?;
        Some(initdb.parent()?.to_owned())
    };
    let mut folders: Vec<_> = folders.into_iter().filter_map(real_folder).collect();
    folders.retain(|bin| PROGRAMS.iter().all(|name| bin.join(name).is_file()));
    folders.sort();
    folders.dedup();
    folders
}

fn packaged() -> impl Iterator<Item = PathBuf> {
    PACKAGE_FOLDERS.into_iter().flat_map(|(parent, prefix)| {
        let entries = fs::read_dir(parent).into_iter().flatten().flatten();
        entries
            .filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix))
            .map(|entry| entry.path().join("bin"))
    })
}

async fn ask(program: &Path, question: &str) -> Option<String> {
    let output = host::command(program).arg(question).output().await.ok()?;
    String::from_utf8(output.stdout).ok()
}
