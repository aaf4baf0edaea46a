//! A person at a terminal, with a folder and accounts of their own on the shared stack.

use std::fs;
use std::path::PathBuf;
use std::process::{Output, Stdio};

use remit_client::{AccountId, Amount, Client, NewAccount, NewTopup, Status};
use remit_stack::{Options, Stack};
use serde_json::Value;
use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use tokio::process::Command;
use tokio::sync::{Mutex, MutexGuard, OnceCell};
use uuid::Uuid;

use crate::running::{PATIENCE, remit};

pub struct Session {
    pub stack: &'static Stack,
    pub client: Client,
    /// Stands for `@` in commands and files, which keeps this session's names apart.
    pub suffix: String,
    folder: TempDir,
    /// One session at a time, since some pause a service.
    _turn: MutexGuard<'static, ()>,
}

impl Session {
    pub async fn begin() -> Self {
        static STACK: OnceCell<Stack> = OnceCell::const_new();
        static TURN: Mutex<()> = Mutex::const_new(());
        let turn = TURN.lock().await;
        // As with an identity provider whose customers' tokens name no role.
        let options = Options::temporary().env_for_all("REMIT_JWT_DEFAULT_ROLE", "customer");
        let start = async || Stack::start(options).await.unwrap();
        let stack = STACK.get_or_init(start).await;
        let token = stack.token("operator", "test").unwrap();
        Self {
            stack,
            client: Client::new(&stack.url(), &token).unwrap(),
            suffix: format!("-{}", Uuid::new_v4().simple()),
            folder: tempfile::tempdir().unwrap(),
            _turn: turn,
        }
    }

    /// Opens the euro account `NAME@`, which `NAME@` owns.
    pub async fn open(&self, name: &str, cents: i64) -> AccountId {
        let name = format!("{name}{}", self.suffix);
        let account = NewAccount {
            external_id: Some(name.clone()),
            ..NewAccount::new(name, "EUR".parse().unwrap())
        };
        let account = self.client.open_account(&account).await.unwrap();
        if let Ok(amount) = Amount::new(cents) {
            let topup = NewTopup::new(account.id, amount, account.currency);
            let topup = self.client.topup(&topup).wait(PATIENCE).await.unwrap();
            assert_eq!(topup.status, Status::Completed);
        }
        account.id
    }

    /// Adds the euro bank account `bank@`.
    pub async fn add_bank_account(&self) -> String {
        let number = &self.suffix[1..21];
        self.make(&format!("bank add bank@ EUR --number {number}"))
            .await
    }

    pub async fn balances<const N: usize>(&self, accounts: [AccountId; N]) -> [i64; N] {
        let mut balances = [0; N];
        for (balance, id) in balances.iter_mut().zip(accounts) {
            *balance = self.client.account(id).await.unwrap().balance;
        }
        balances
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text.replace('@', &self.suffix)).unwrap();
    }

    /// `remit` with the words of `line`.
    pub fn command(&self, line: &str) -> Command {
        let mut command = remit();
        command.args(line.replace('@', &self.suffix).split(' '));
        command.env("REMIT_DATA_DIR", self.stack.data_dir());
        command.current_dir(&self.folder);
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub async fn run(&self, line: &str) -> Ran {
        Ran::of(&mut self.command(line)).await
    }

    pub async fn answer(&self, line: &str, answer: &str) -> Ran {
        let mut process = self.command(line).stdin(Stdio::piped()).spawn().unwrap();
        let mut keyboard = process.stdin.take().unwrap();
        keyboard.write_all(answer.as_bytes()).await.unwrap();
        drop(keyboard);
        Ran(process.wait_with_output().await.unwrap())
    }

    /// The id of what `line` makes.
    pub async fn make(&self, line: &str) -> String {
        let made = self.run(&format!("{line} --json")).await.exits(0).json();
        made["id"].as_str().unwrap().to_owned()
    }
}

pub struct Ran(pub Output);

impl Ran {
    pub async fn of(command: &mut Command) -> Self {
        let output = tokio::time::timeout(PATIENCE, command.output()).await;
        Self(output.expect("the command kept running").unwrap())
    }

    /// Standard error, then standard output, with each run of spaces as one.
    pub fn text(&self) -> String {
        let text = String::from_utf8([&self.0.stderr[..], &self.0.stdout].concat()).unwrap();
        let words: Vec<_> = text.split(' ').filter(|word| !word.is_empty()).collect();
        words.join(" ")
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.0.stdout).unwrap()
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.0.status.code(), Some(code), "{}", self.text());
        self
    }

    #[track_caller]
    pub fn says(self, part: &str) -> Self {
        assert!(
            self.text().contains(part),
            "no {part:?} in:\n{}",
            self.text()
        );
        self
    }
}
