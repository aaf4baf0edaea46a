//! Runs the commands in the README and in docs/, and compares their output with what the page shows.
//!
//! A page's `sh tested` blocks run in order in one shell, with `REMIT_URL`, `REMIT_TOKEN` and
//! `REMIT_DATA_DIR` set. A `json result` or `text result` block checks the one before it. A result
//! may leave out fields or lines, and `…` in it stands for any text.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Stdio,
};

use futures_util::future::join_all;
use remit_e2e::{PATIENCE, Remit, Service, fits_pattern, has};
use serde_json::{Deserializer, Value};
use tokio::process::Command;

struct Example {
    line: usize,
    commands: String,
    result: Option<Shown>,
}

enum Shown {
    Json(String),
    Text(String),
}

fn examples_in(page: &str) -> Result<Vec<Example>, String> {
    let mut examples: Vec<Example> = Vec::new();
    let mut lines = (1..).zip(page.lines());
    while let Some((line, text)) = lines.next() {
        let Some((indent, label)) = text
            .split_once("```")
            .filter(|(before, _)| before.trim().is_empty())
        else {
            continue;
        };
        let inside = lines
            .by_ref()
            .map(|(_, text)| text.strip_prefix(indent).unwrap_or(text));
        let block: String = inside
            .take_while(|text| *text != "```")
            .flat_map(|text| [text, "\n"])
            .collect();
        let shown = match label.trim() {
            "sh tested" => {
                examples.push(Example {
                    line,
                    commands: block,
                    result: None,
                });
                continue;
            }
            "json result" => Shown::Json(block),
            "text result" => Shown::Text(block),
            label if label.contains(' ') => return Err(format!("{line}: unknown label {label:?}")),
            _ => continue,
        };
        match examples.last_mut() {
            Some(Example {
                result: result @ None,
                ..
            }) => *result = Some(shown),
            _ => return Err(format!("{line}: a result without commands")),
        }
    }
    Ok(examples)
}

impl Shown {
    fn fits(&self, stdout: &str, stderr: &str) -> bool {
        let values = |text| {
            let values = Deserializer::from_str(text).into_iter::<Value>();
            values.collect::<Result<Value, _>>().ok()
        };
        let squeeze = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
        match self {
            Self::Json(shown) => values(stdout)
                .zip(values(shown))
                .is_some_and(|(a, b)| has(&a, &b)),
            Self::Text(shown) => {
                let mut printed = stdout.lines().chain(stderr.lines()).map(squeeze);
                let mut wanted = shown.lines().map(squeeze).filter(|line| !line.is_empty());
                wanted.all(|wanted| printed.any(|line| fits_pattern(&line, &wanted)))
            }
        }
    }
}

/// Answers with the number of examples, or with the first that is wrong, by its line.
async fn follow(remit: &Remit, page: &str) -> Result<usize, String> {
    let examples = examples_in(page)?;
    match examples.first() {
        None => return Ok(0),
        Some(first) if examples.iter().all(|example| example.result.is_none()) => {
            return Err(format!("{}: the page shows no result to check", first.line));
        }
        Some(_) => {}
    }
    let (folder, outputs) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let output = |example: &Example, kind| outputs.path().join(format!("{}.{kind}", example.line));
    let script = examples.iter().map(|example| {
        let [out, err, done] = ["out", "err", "done"].map(|kind| output(example, kind));
        format!(
            "{{\n{}}} >{out:?} 2>{err:?}\n: >{done:?}\n",
            example.commands
        )
    });
    let ending = run_in_shell(remit, folder.path(), &script.collect::<String>()).await;

    for example in &examples {
        let [out, err] = ["out", "err"]
            .map(|kind| fs::read_to_string(output(example, kind)).unwrap_or_default());
        let problem = match &example.result {
            _ if !output(example, "done").exists() => &ending,
            Some(shown) if !shown.fits(&out, &err) => "the page shows another result",
            _ => continue,
        };
        return Err(format!("{}: {problem}\n{out}{err}", example.line));
    }
    Ok(examples.len())
}

/// Says how the shell ended.
async fn run_in_shell(remit: &Remit, folder: &Path, script: &str) -> String {
    let stack = remit.stack();
    let binaries = Service::Gateway.binary().unwrap().with_file_name("");
    let inherited = stack.search_path();
    let path = std::iter::once(binaries).chain(std::env::split_paths(&inherited));
    let mut shell = Command::new("bash");
    shell
        .args(["-euo", "pipefail", "-c", script])
        .current_dir(folder)
        .env_clear()
        .env("PATH", std::env::join_paths(path).unwrap())
        .env("HOME", folder)
        .env("REMIT_URL", stack.url())
        .env("REMIT_TOKEN", remit.operator().token())
        .env("REMIT_DATA_DIR", stack.data_dir())
        .stdin(Stdio::null())
        .kill_on_drop(true);
    match tokio::time::timeout(PATIENCE, shell.output()).await {
        Ok(ended) => {
            let ended = ended.unwrap();
            format!(
                "{} {}",
                ended.status,
                String::from_utf8_lossy(&ended.stderr)
            )
        }
        Err(_) => "it did not end".to_owned(),
    }
}

fn pages() -> Vec<PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"))
        .ancestors()
        .nth(2)
        .unwrap();
    let files = [root.to_owned(), root.join("docs")].map(|folder| fs::read_dir(folder).unwrap());
    let paths = files.into_iter().flatten().map(|file| file.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .collect()
}

#[tokio::test]
async fn the_commands_in_the_docs_do_what_the_docs_say() {
    let remit = Remit::shared().await;
    let pages = pages();

    let results = join_all(pages.iter().map(async |path| {
        let result = follow(&remit, &fs::read_to_string(path).unwrap()).await;
        result.map_err(|problem| format!("{}:{problem}", path.display()))
    }))
    .await;

    let problems: Vec<_> = results
        .iter()
        .filter_map(|result| result.clone().err())
        .collect();
    assert!(problems.is_empty(), "{}", problems.join("\n"));
    assert!(
        results.into_iter().flatten().sum::<usize>() > 0,
        "no page has commands"
    );
}

#[tokio::test]
async fn a_page_that_is_wrong_is_caught() {
    let remit = Remit::shared().await;
    for (commands, kind, result, is_right) in [
        (
            r#"echo '{"a": "xyz", "b": 2} 3'"#,
            "json",
            r#"{"a": "x…"} 3"#,
            true,
        ),
        (r#"echo '{"a": 1}'"#, "json", r#"{"a": 2}"#, false),
        (r#"echo '{"a": 1}'"#, "json", r#"{"b": null}"#, false),
        ("echo '[1, 2]'", "json", "[1]", false),
        ("echo not json", "json", "{}", false),
        (r"printf 'a  b\nc\nd e\n'", "text", "a b\n… e", true),
        (r"printf 'a\nb\n'", "text", "b\na", false),
        ("echo a; false | true; echo b", "text", "a", false),
    ] {
        let page = format!("```sh tested\n{commands}\n```\n```{kind} result\n{result}\n```\n");
        assert_eq!(follow(&remit, &page).await.is_ok(), is_right, "{page}");
    }
}
