//! Java, Kafka's jars and a class-data archive of them, cached per user.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use sha2::{Digest, Sha256};
use tokio::process::Command;

use crate::context::Context;
use crate::error::Doing;
use crate::files::{create_private_dir, remove, try_lock};
use crate::{Error, Result, Tuning, host};

const POM: &str = include_str!("../../../../infra/kafka/pom.xml");
const LOG_CONFIG: &str = include_str!("../../../../infra/kafka/log4j2.properties");
const OLDEST_JAVA: u32 = 17;

/// Homebrew keeps its Java off the PATH.
const HOMEBREW_JAVAS: [&str; 2] = [
    "/opt/homebrew/opt/openjdk/bin/java",
    "/usr/local/opt/openjdk/bin/java",
];

const QUICK_START: &[&str] = &[
    "-Xms256m",
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
];
const THROUGHPUT: &[&str] = &["-Xms512m", "-Xmx1g", "-XX:+UseParallelGC"];

/// Where the first broker lists the classes that it loads, relative to the data folder.
const CLASS_LIST: &str = "run/kafka.classlist";

pub(super) struct Install {
    java: PathBuf,
    libs: PathBuf,
    archive: PathBuf,
    data_dir: PathBuf,
}

impl Install {
    /// Fails with [`Error::KafkaUnavailable`] if Java or the jars can't be had.
    pub async fn ensure(context: &Context) -> Result<Self> {
        let (java, banner) = find_java().await?;
        let cache = fetch_jars(context).await.map_err(|error| {
            Error::KafkaUnavailable(format!("its jars could not be fetched: {error}"))
        })?;
        context
            .data_dir
            .write_run_file("log4j2.properties", LOG_CONFIG)?;
        Ok(Self {
            java,
            libs: cache.join("libs"),
            // An archive fits only the Java build that made it.
            archive: cache.join(format!("classes-{}.jsa", fingerprint(&banner))),
            data_dir: context.data_dir.root().to_owned(),
        })
    }

    /// Java with Kafka on its class path; the main class comes next.
    ///
    /// It runs in the data folder, so that Kafka's settings need only relative paths, which no odd
    /// character in the folder's name can break.
    pub fn java(&self, tuning: Tuning) -> Command {
        let mut command = self.bare_java();
        command.args(match tuning {
            Tuning::QuickStart => QUICK_START,
            Tuning::Throughput => THROUGHPUT,
        });
        command.args([
            "-XX:-UsePerfData",
            "-XX:+ExitOnOutOfMemoryError",
            "-Djava.awt.headless=true",
            "-Djava.net.preferIPv4Stack=true",
            "-Dlog4j2.configurationFile=run/log4j2.properties",
        ]);
        if self.archive.exists() {
            command.arg(option("-XX:SharedArchiveFile=", &self.archive));
        }
        command
    }

    /// The option that makes a broker list its classes, while there is no archive of them yet.
    pub fn class_recording(&self) -> Option<String> {
        (!self.archive.exists()).then(|| format!("-XX:DumpLoadedClassList={CLASS_LIST}"))
    }

    /// Archives the classes that the running broker has loaded, so that later JVMs start sooner.
    pub async fn archive_classes(&self, context: &Context) -> Result<()> {
        let lock = try_lock(&self.archive.with_extension("lock"))?;
        if lock.is_none() || self.archive.exists() {
            return Ok(());
        }
        context.report("Archiving Kafka's classes, so that it starts faster from now on");
        // The broker is still writing, so the list's last line may be cut short.
        let list = fs::read_to_string(self.data_dir.join(CLASS_LIST)).doing("read a class list")?;
        let whole_lines = &list[..list.rfind('\n').map_or(0, |end| end + 1)];
        let list = context
            .data_dir
            .write_run_file("archive.classlist", whole_lines)?;

        let partial = self.archive.with_extension("partial");
        let mut dump = self.bare_java();
        dump.arg("-Xshare:dump")
            .arg(option("-XX:SharedClassListFile=", &list))
            .arg(option("-XX:SharedArchiveFile=", &partial));
        context.watchdog.run("java -Xshare:dump", &mut dump).await?;
        fs::rename(partial, &self.archive).doing("keep the class archive")
    }

    /// Writes stand-ins for the scripts of Kafka's distribution into `run/`, as Maven has none.
    pub fn write_launchers(&self, context: &Context) -> Result<()> {
        let java = self.java(Tuning::QuickStart);
        let java = java.as_std();
        let exports: String = java
            .get_envs()
            .filter_map(|(name, value)| Some((name.display(), quoted(value?))))
            .map(|(name, value)| format!("export {name}={value}\n"))
            .collect();
        let words = std::iter::once(java.get_program()).chain(java.get_args());
        let java = words.map(quoted).collect::<Vec<_>>().join(" ");
        for (name, class) in [
            ("kafka-run-class.sh", ""),
            ("kafka-acls.sh", "org.apache.kafka.tools.AclCommand"),
            ("kafka-topics.sh", "org.apache.kafka.tools.TopicCommand"),
        ] {
            let script = format!(
                "#!/bin/sh\ncd \"$(dirname \"$0\")/..\" || exit\n{exports}exec {java} {class} \"$@\"\n"
            );
            let path = context.data_dir.write_run_file(name, &script)?;
            fs::set_permissions(path, Permissions::from_mode(0o700))
                .doing(format!("write {name}"))?;
        }
        Ok(())
    }

    fn bare_java(&self) -> Command {
        let mut command = host::command(&self.java);
        command
            .current_dir(&self.data_dir)
            .env("CLASSPATH", self.libs.join("*"))
            // In an ASCII locale, Java can't name a folder with other letters.
            .env("LC_ALL", "C.UTF-8");
        command
    }
}

fn option(name: &str, path: &Path) -> OsString {
    let mut option = OsString::from(name);
    option.push(path);
    option
}

fn quoted(word: &OsStr) -> String {
    format!("'{}'", word.to_string_lossy().replace('\'', r"'\''"))
}

fn fingerprint(text: &str) -> String {
    let digest = Sha256::digest(text);
    digest[..6].iter().map(|b| format!("{b:02x}")).collect()
}

/// The first Java that is new enough, and its version banner.
pub(crate) async fn find_java() -> Result<(PathBuf, String)> {
    let candidates: Vec<PathBuf> = match host::path_from_env("REMIT_JAVA") {
        Some(chosen) => vec![chosen],
        None => {
            let home = host::path_from_env("JAVA_HOME").map(|home| home.join("bin"));
            let folders = home.into_iter().chain(host::search_path());
            let on_path = folders.map(|folder| folder.join("java"));
            on_path.chain(HOMEBREW_JAVAS.map(PathBuf::from)).collect()
        }
    };
    for java in candidates.iter().flat_map(std::path::absolute) {
        let Ok(answer) = host::command(&java).arg("--version").output().await else {
            continue;
        };
        let banner = String::from_utf8_lossy(&answer.stdout).into_owned();
        if host::major_version(&banner).is_some_and(|major| major >= OLDEST_JAVA) {
            return Ok((java, banner));
        }
    }
    Err(Error::KafkaUnavailable(format!(
        "Java {OLDEST_JAVA} or later was not found"
    )))
}

/// The folder's `libs` is moved into place whole, so if it exists, it has every jar.
pub(crate) fn jar_cache() -> Result<PathBuf> {
    let cache = host::user_dir("XDG_CACHE_HOME", ".cache")?;
    Ok(cache.join(format!("kafka-{}", fingerprint(POM))))
}

/// Returns the cache folder.
async fn fetch_jars(context: &Context) -> Result<PathBuf> {
    let cache = jar_cache()?;
    let libs = cache.join("libs");
    if libs.exists() {
        return Ok(cache);
    }
    context.report("Fetching Apache Kafka with Maven; this happens once");
    create_private_dir(&cache)?;
    let _lock = wait_for_lock(&cache.join("fetch.lock")).await?;
    if libs.exists() {
        return Ok(cache);
    }

    let staging = cache.join("fetching");
    remove(&staging)?;
    create_private_dir(&staging)?;
    fs::write(staging.join("pom.xml"), POM).doing("write Maven's project file")?;
    let mut maven = host::command("mvn");
    maven
        .args(["--batch-mode", "--quiet", "--strict-checksums"])
        // Otherwise Maven remembers a failed download for a day.
        .arg("--update-snapshots")
        .current_dir(&staging);
    context.watchdog.run("mvn", &mut maven).await?;
    fs::rename(staging.join("libs"), libs).doing("keep Kafka's jars")?;
    remove(&staging)?;
    Ok(cache)
}

async fn wait_for_lock(path: &Path) -> Result<File> {
    loop {
        if let Some(lock) = try_lock(path)? {
            return Ok(lock);
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}
