//! Runs `docker-compose.yml` without Docker: each container's own command, variables and health
//! check, in the order of its dependencies. A volume becomes a folder, and each `host:port` a
//! loopback port of its own, so a path or an address that the file gets wrong fails here too.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use remit_client::{Amount, Client, NewAccount, NewTopup, Status, TopupSource};
use remit_stack::{Options, Service, Stack};
use tokio::process::Command;

use crate::compose_file::{self, Container, repository};
use crate::running::{PATIENCE, a_transfer_completes, eventually, isolated, stdout_of};

#[tokio::test]
async fn the_compose_file_runs_natively_and_moves_money() {
    let host = Host::new(compose_file::load().await).await;
    host.up().await;

    let token = ["remit", "token", "--role", "operator", "--subject", "me"];
    let token = stdout_of(&mut host.exec("account", &token.map(String::from))).await;
    let published = host.containers["gateway"].published[0].rsplit(':').next();
    let gateway = host.addresses[&format!("gateway:{}", published.unwrap())];
    let client = Client::new(&format!("http://{gateway}"), &token).unwrap();
    a_transfer_completes(&client).await;
    a_card_is_charged(&client).await;

    let remit = |command: &str| host.exec("account", &["remit", command].map(String::from));
    assert!(stdout_of(&mut remit("status")).await.contains("Overall"));
    let link = stdout_of(&mut remit("console")).await;
    let token = link.strip_prefix("http://127.0.0.1:8080/sign-in?token=");
    let client = Client::new(&format!("http://{gateway}"), token.unwrap().trim());
    a_transfer_completes(&client.unwrap()).await;

    let secret = host.translate("account", "/run/remit/database-url");
    let before = fs::read(&secret).unwrap();
    for job in ["secrets", "database", "topics"] {
        host.start(job).await;
    }
    assert_eq!(fs::read(&secret).unwrap(), before, "a second up changed it");
}

async fn a_card_is_charged(client: &Client) {
    let eur = "EUR".parse().unwrap();
    let account = client.open_account(&NewAccount::new("test", eur)).await;
    let topup = NewTopup {
        source: Some(TopupSource::Card {
            payment_method: "pm_card_visa".to_owned(),
        }),
        ..NewTopup::new(account.unwrap().id, Amount::new(500).unwrap(), eur)
    };
    let topup = client.topup(&topup).wait(PATIENCE).await.unwrap();
    assert_eq!(topup.status, Status::Completed);
}

/// Stands in for the Docker engine. The stack lends it a Postgres server, Kafka's jars and ports.
struct Host {
    containers: BTreeMap<String, Container>,
    addresses: BTreeMap<String, SocketAddr>,
    stack: Stack,
}

impl Host {
    async fn new(containers: BTreeMap<String, Container>) -> Self {
        let mut options = Options::temporary().without_services();
        for flag in &containers["postgres"].command[1..] {
            let (name, value) = flag.trim_start_matches('-').split_once('=').unwrap();
            options = options.postgres_setting(name, value);
        }
        let stack = Stack::start(options).await.unwrap();
        stack.brokers()[0].crash().await;

        let postgres = stack.postgres(Service::Account).address();
        let mut addresses = BTreeMap::from([("postgres:5432".to_owned(), postgres)]);
        for (name, container) in &containers {
            let variables = ["REMIT_LISTEN", "REMIT_METRICS_LISTEN", "KAFKA_LISTENERS"];
            let listeners = variables.map(|name| container.environment.get(name));
            for listener in listeners.into_iter().flatten().flat_map(|l| l.split(',')) {
                let port = listener.rsplit(':').next().unwrap();
                addresses.insert(format!("{name}:{port}"), stack.spare_address().unwrap());
            }
        }
        Self {
            containers,
            addresses,
            stack,
        }
    }

    /// Starts, of the containers whose dependencies are met, the first by name.
    async fn up(&self) {
        let mut started = Vec::new();
        while let Some((name, _)) = self.containers.iter().find(|(name, container)| {
            !started.contains(*name) && container.depends_on.iter().all(|d| started.contains(d))
        }) {
            self.start(name).await;
            started.push(name.clone());
        }
        assert_eq!(started.len(), self.containers.len());
    }

    /// Returns once a job has succeeded, or a server is healthy.
    async fn start(&self, name: &str) {
        let container = &self.containers[name];
        for mount in &container.mounts {
            fs::create_dir_all(self.translate(name, &mount.target)).unwrap();
        }
        let mut command = match name {
            "postgres" => return self.initialize_postgres().await,
            "kafka" => self.configure_kafka().await,
            _ => self.exec(name, &container.command),
        };
        if container.health_check.is_empty() {
            stdout_of(&mut command).await;
            return;
        }
        let log = self.folder("logs").join(format!("{name}.log"));
        let output = File::create(&log).unwrap();
        command.stderr(output.try_clone().unwrap()).stdout(output);
        let mut server = self.stack.spawn(command.kill_on_drop(false)).unwrap();
        eventually(&format!("{name} is healthy"), async || {
            let exit = server.try_wait().unwrap();
            assert_eq!(exit, None, "{name}: {}", fs::read_to_string(&log).unwrap());
            self.is_listening(name).await && self.is_healthy(name).await
        })
        .await;
    }

    async fn is_listening(&self, name: &str) -> bool {
        let mut addresses = self.addresses.iter();
        let first = addresses.find(|(key, _)| key.starts_with(&format!("{name}:")));
        let connection = tokio::net::TcpStream::connect(first.unwrap().1);
        connection.await.is_ok()
    }

    async fn is_healthy(&self, name: &str) -> bool {
        let mut check = self.exec(name, &self.containers[name].health_check);
        check.output().await.unwrap().status.success()
    }

    /// Empties the server, and then does what the image does on a new volume.
    async fn initialize_postgres(&self) {
        let superuser = self.stack.superuser_url(Service::Account);
        let (login, address) = superuser.split_once('@').unwrap();
        let (host, port) = address.trim_end_matches("/remit").split_once(':').unwrap();
        let password = login.rsplit(':').next().unwrap();
        let run = |words: &[&str]| {
            let words: Vec<_> = words.iter().map(ToString::to_string).collect();
            let mut command = self.exec("postgres", &words);
            command.envs([("PGHOST", host), ("PGPORT", port), ("PGPASSWORD", password)]);
            command
        };
        let mut empty = run(&["psql", "--no-psqlrc", "postgres", "postgres"]);
        empty.args(["-v", "ON_ERROR_STOP=1", "-c", "DROP DATABASE remit", "-c"]);
        stdout_of(empty.arg("DROP ROLE remit_account, remit_transaction, remit_orchestrator"))
            .await;

        let postgres = &self.containers["postgres"];
        let password_file = &postgres.environment["POSTGRES_PASSWORD_FILE"];
        let password = fs::read_to_string(self.translate("postgres", password_file)).unwrap();
        let mut set_password = run(&["psql", "--no-psqlrc", "postgres", "postgres", "-c"]);
        stdout_of(set_password.arg(format!("ALTER ROLE postgres PASSWORD '{password}'"))).await;
        let health_check: Vec<_> = postgres.health_check.iter().map(String::as_str).collect();
        stdout_of(&mut run(&health_check)).await;
    }

    /// Turns the variables into a formatted broker with the class that the image uses for that.
    async fn configure_kafka(&self) -> Command {
        let run_class = |class: &str| {
            let words = ["/opt/kafka/bin/kafka-run-class.sh", class];
            self.exec("kafka", &words.map(String::from))
        };
        let (empty, config) = (self.folder("kafka-defaults"), self.folder("kafka-config"));
        let mut setup = run_class("kafka.docker.KafkaDockerWrapper");
        setup
            .arg("setup")
            .env("CLUSTER_ID", "cmVtaXQtY29tcG9zZS10ZQ");
        setup.arg("--default-configs-dir").arg(&empty);
        setup.arg("--mounted-configs-dir").arg(&empty);
        stdout_of(setup.arg("--final-configs-dir").arg(&config)).await;

        let mut broker = run_class("kafka.Kafka");
        broker.arg(config.join("server.properties"));
        broker
    }

    /// `words` as a command inside the container.
    fn exec(&self, name: &str, words: &[String]) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_remit")).parent().unwrap();
        let scripts = ["infra/docker", "infra/postgres"].map(|it| repository().join(it));
        let image = std::iter::once(binaries.to_owned()).chain(scripts);
        let inherited = self.stack.search_path();
        let path = image.chain(std::env::split_paths(&inherited));

        let mut command = isolated(Path::new(&self.translate(name, &words[0])));
        command.args(words[1..].iter().map(|word| self.translate(name, word)));
        command.env("PATH", std::env::join_paths(path).unwrap());
        command.env("NO_PROXY", "127.0.0.1");
        for (variable, value) in &self.containers[name].environment {
            command.env(variable, self.translate(name, value));
        }
        if let Some(host) = self.containers[name].environment.get("PGHOST") {
            let server = self.addresses[&format!("{host}:5432")];
            command.env("PGHOST", server.ip().to_string());
            command.env("PGPORT", server.port().to_string());
        }
        // Keeps the command from finding the developer's own `remit up`.
        command.env("XDG_DATA_HOME", self.folder("home"));
        command
    }

    /// What a path or an address inside the container is on this machine.
    fn translate(&self, name: &str, text: &str) -> String {
        if !text.starts_with('/') {
            let text = text.replace("0.0.0.0:", &format!("{name}:"));
            let known = self.addresses.iter();
            return known.fold(text, |text, (key, at)| {
                let for_bash = |address: &str| format!("/dev/tcp/{}", address.replace(':', "/"));
                let at = at.to_string();
                text.replace(key, &at)
                    .replace(&for_bash(key), &for_bash(&at))
            });
        }
        if text == "/etc/hostname" {
            let file = self.folder("hostnames").join(name);
            fs::write(&file, name).unwrap();
            return file.display().to_string();
        }
        let mounts = &self.containers[name].mounts;
        let mounted = mounts.iter().find_map(|mount| {
            let source = self.folder("volumes").join(&mount.source);
            let rest = text.strip_prefix(&mount.target)?;
            Some(format!("{}{rest}", source.display()))
        });
        mounted.unwrap_or_else(|| match text.strip_prefix("/opt/kafka/bin") {
            Some(script) => format!("{}/run{script}", self.stack.data_dir().display()),
            None => self.folder_of_mounts(name, text),
        })
    }

    /// A folder inside the container that holds mounts, as a folder of links to them.
    fn folder_of_mounts(&self, name: &str, path: &str) -> String {
        let folder = self.folder(&format!("{name}{path}"));
        for mount in &self.containers[name].mounts {
            if let Ok(inside) = Path::new(&mount.target).strip_prefix(path)
                && !folder.join(inside).is_symlink()
            {
                let source = self.translate(name, &mount.target);
                std::os::unix::fs::symlink(source, folder.join(inside)).unwrap();
            }
        }
        folder.display().to_string()
    }

    fn folder(&self, name: &str) -> PathBuf {
        let folder = self.stack.data_dir().join("compose").join(name);
        fs::create_dir_all(&folder).unwrap();
        folder
    }
}
