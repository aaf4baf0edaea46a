//! Remit as a system under test: its stack, its accounts and its books.

mod bulk;
mod sender;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::TryStreamExt;
use futures_util::future::try_join_all;
use hyper::{Request, StatusCode};
use remit_client::{
    AccountFilter, AccountId, Client, CurrencyTotals, Phase, SagaType, Status, Transaction,
    TransactionFilter,
};
use remit_stack::{Manifest, Service, Stack, TokenSigner};
use serde::Deserialize;
use serde_json::json;

pub use self::bulk::{Sample, WhenAccepted};
pub use self::sender::{Awaiting, RemitSender};
use crate::http::Endpoint;
use crate::load::Sender;
use crate::options::{Options, System};
use crate::record::{AccountBalance, Record};
use crate::subject::Subject;
use crate::usage::Processes;
use crate::{host, progress};

const CURRENCY: &str = "EUR";
/// Accounts start empty, and may go this far below zero. So no run needs funding first.
pub(crate) const OVERDRAFT_LIMIT: i64 = 1_000_000_000_000;
const ACCOUNT_OPENERS: usize = 256;
const TOKEN_LIFETIME: Duration = Duration::from_secs(30 * 24 * 3600);
const LONGEST_DRAIN: Duration = Duration::from_secs(900);

pub struct Remit {
    /// `None` when attached to a stack that another program runs.
    stack: Option<Stack>,
    data_dir: PathBuf,
    /// Sends the load, with a `service` token.
    pub(crate) gateway: Endpoint,
    /// Reads the books, with a `viewer` token.
    pub(crate) viewer: Endpoint,
    /// For the checks.
    pub operator: Client,
    /// Tells this run's accounts from those of earlier runs in the same folder.
    run_name: String,
    /// By number.
    pub accounts: Arc<[AccountId]>,
    record: Arc<Record>,
    /// Whether transfers in bulk get a reference and metadata.
    pub(crate) adds_notes: bool,
}

impl Remit {
    /// Starts a stack, or attaches to one, and opens the accounts.
    pub async fn start(options: &Options) -> Result<Self> {
        let (stack, data_dir) = match &options.attach {
            Some(data_dir) => (None, data_dir.clone()),
            None => {
                let stack = start_stack(options).await?;
                let data_dir = stack.data_dir().to_owned();
                (Some(stack), data_dir)
            }
        };
        let Manifest { url, broker, .. } = read_manifest(&data_dir)?;
        ensure!(broker == "kafka", "that stack runs without real Kafka");
        host::warn_unless_on_disk(&data_dir);
        let signer = TokenSigner::of_data_dir(&data_dir)?;
        let token = |role| signer.sign(role, "bench", TOKEN_LIFETIME);
        let address = url.trim_start_matches("http://").parse()?;
        let mut remit = Self {
            stack,
            data_dir,
            gateway: Endpoint::new(address, Some(&token("service")?))?,
            viewer: Endpoint::new(address, Some(&token("viewer")?))?,
            operator: Client::new(&url, &token("operator")?)?,
            run_name: format!("bench-{:08x}", rand::random::<u32>()),
            accounts: Arc::default(),
            record: Arc::default(),
            adds_notes: false,
        };
        remit.open_accounts_up_to(options.accounts).await?;
        Ok(remit)
    }

    pub async fn stop(self) {
        if let Some(stack) = self.stack {
            stack.shutdown().await;
        }
    }

    pub fn data_dir(&self) -> &Path {
        &self.data_dir
    }

    pub(crate) fn own_stack(&self) -> Result<&Stack> {
        let stack = self.stack.as_ref();
        stack.context("this scenario can't run with --attach")
    }

    pub(crate) fn manifest(&self) -> Result<Manifest> {
        read_manifest(&self.data_dir)
    }

    pub(crate) fn customer(&self, owner: &str) -> Result<Client> {
        let signer = TokenSigner::of_data_dir(&self.data_dir)?;
        let token = signer.sign("customer", owner, TOKEN_LIFETIME)?;
        Ok(self.operator.with_token(&token)?)
    }

    /// Each owner has two accounts.
    pub(crate) fn owner(&self, number: usize) -> String {
        format!("{}-owner-{}", self.run_name, number / 2)
    }

    pub(crate) fn external_id(&self, number: usize) -> String {
        format!("{}-{number}", self.run_name)
    }

    pub(crate) async fn open_accounts_up_to(&mut self, total: u32) -> Result<()> {
        let numbers = self.accounts.len()..total as usize;
        let bar = progress::counted("opening accounts", numbers.len() as u64);
        let openers = (0..ACCOUNT_OPENERS.min(numbers.len())).map(|opener| {
            let share = numbers.clone().skip(opener).step_by(ACCOUNT_OPENERS);
            self.open_accounts(share.inspect(|_| bar.inc(1)))
        });
        let mut opened = try_join_all(openers).await?.concat();
        opened.sort_unstable();
        let opened = opened.into_iter().map(|(_, id)| id);
        self.accounts = self.accounts.iter().copied().chain(opened).collect();
        self.record = Arc::new(self.record.grown_to(total));
        Ok(())
    }

    async fn open_accounts(
        &self,
        numbers: impl Iterator<Item = usize>,
    ) -> Result<Vec<(usize, AccountId)>> {
        #[derive(Deserialize)]
        struct Opened {
            id: AccountId,
        }
        let mut connection = self.gateway.connect().await?;
        let mut opened = Vec::new();
        for number in numbers {
            let account = json!({
                "owner": self.owner(number),
                "external_id": self.external_id(number),
                "name": name_of(number).join(" "),
                "currency": CURRENCY,
                "overdraft_limit": OVERDRAFT_LIMIT,
            });
            let response = loop {
                let request = Request::post("/api/v1/accounts")
                    .header("idempotency-key", self.external_id(number));
                let response = connection.send(request, account.to_string()).await?;
                if response.status != StatusCode::SERVICE_UNAVAILABLE {
                    break response;
                }
                tokio::time::sleep(response.retry_after).await;
            };
            opened.push((number, response.successful()?.json::<Opened>()?.id));
        }
        Ok(opened)
    }

    /// Returns once the API lists no transfer or payment as under way.
    pub(crate) async fn drain(&self) -> Result<()> {
        let drained = async {
            for kind in [SagaType::Transfer, SagaType::Payment] {
                let open = TransactionFilter {
                    kind: Some(kind),
                    status: Some(Status::InProgress),
                    ..TransactionFilter::default()
                };
                let open = self.operator.transactions(&open).limit(1000);
                // An attached stack may have holds of its own, which never end by themselves.
                let is_moving = |it: &Transaction| it.phase != Phase::AwaitingCapture;
                while open.page().await?.data.iter().any(is_moving) {
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
            Ok(())
        };
        let waited = tokio::time::timeout(LONGEST_DRAIN, drained).await;
        waited.context("some transfers never ended")?
    }

    /// In the order of the accounts' numbers. An account that the API doesn't list is left out.
    async fn holdings(&self) -> Result<Vec<AccountBalance>> {
        let bar = progress::counted("checking the books", self.accounts.len() as u64);
        let mut unseen: HashMap<_, _> = self.accounts.iter().zip(0..).collect();
        let mut holdings = vec![None; self.accounts.len()];
        let everyone = self.operator.accounts(&AccountFilter::default());
        let mut listed = pin!(everyone.limit(1000).stream());
        while !unseen.is_empty()
            && let Some(account) = listed.try_next().await?
        {
            if let Some(number) = unseen.remove(&account.id) {
                let (balance, reserved) = (account.balance, account.reserved);
                holdings[number] = Some(AccountBalance { balance, reserved });
                bar.inc(1);
            }
        }
        Ok(holdings.into_iter().flatten().collect())
    }
}

impl Subject for Remit {
    fn system(&self) -> System {
        System::Remit
    }

    fn record(&self) -> Arc<Record> {
        Arc::clone(&self.record)
    }

    fn processes(&self) -> Result<Processes> {
        Ok(Processes::new(self.manifest()?.pids))
    }

    async fn connect(&self) -> Result<impl Sender> {
        RemitSender::connect(self, Awaiting::Completion).await
    }

    async fn check_books(&self) -> Result<()> {
        self.drain().await?;
        let trial_balance = self.operator.trial_balance().await?;
        let mut lines = trial_balance.iter();
        let line = lines.find(|line| line.currency.code() == CURRENCY);
        let CurrencyTotals {
            customers,
            in_transit,
            settlement,
            ..
        } = line.context("the trial balance lacks the accounts' currency")?;
        ensure!(*in_transit == 0, "{in_transit} is still in transit");
        ensure!(
            customers + settlement == 0,
            "customers hold {customers}, against a settlement of {settlement}"
        );
        self.record.compare(&self.holdings().await?)
    }
}

/// One of 256 given names and one of 4,096 family names, which all begin in one of 16 ways.
pub(crate) fn name_of(number: usize) -> [String; 2] {
    const SYLLABLES: [&str; 16] = [
        "ba", "ce", "di", "fo", "gu", "ha", "je", "ki", "lo", "mu", "na", "pe", "ri", "so", "tu",
        "va",
    ];
    let scattered = number.wrapping_mul(0x9e37_79b9) >> 8;
    let word = |places: &[usize]| {
        String::from_iter(
            places
                .iter()
                .map(|it| SYLLABLES[(scattered >> (4 * it)) % 16]),
        )
    };
    [word(&[0, 1]) + "ra", word(&[2, 3, 4]) + "son"]
}

async fn start_stack(options: &Options) -> Result<Stack> {
    let mut stack = options.stack(options.data_dir.as_ref()).without_provider();
    for service in Service::WITH_SCHEMA {
        stack = stack.replicas(service, options.replicas.into());
    }
    if let Some(folder) = &options.binaries {
        stack = stack.binaries_in(folder.canonicalize()?);
    }
    let variables = options.env.iter();
    let stack = variables.fold(stack, |stack, (name, value)| stack.env_for_all(name, value));
    Ok(Stack::start(stack.report_to(|news| eprintln!("{news}"))).await?)
}

fn read_manifest(data_dir: &Path) -> Result<Manifest> {
    Manifest::read(data_dir)?.with_context(|| format!("no stack runs in {}", data_dir.display()))
}
