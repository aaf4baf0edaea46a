//! Postgres as a cloud offers it: no superuser, a pooler in front, and a standby that takes over.
//! The steps share one stack, which is slow to set up.

use std::{fs, net::SocketAddr, os::unix::fs::PermissionsExt, process::Stdio};

use futures_util::future::join_all;
use remit_e2e::{Options, Remit, Service, eventually, transfer};
use sqlx::{Connection, PgConnection};
use tempfile::TempDir;
use tokio::process::{Child, Command};

use crate::tools::{repository, succeed};

/// It needs quoting in SQL, in a COPY, in PgBouncer's file and in a URL.
const PASSWORD: &str = r"it's a \secret é";
const PASSWORD_IN_URL: &str = "it%27s%20a%20%5Csecret%20%C3%A9";

#[tokio::test]
async fn money_moves_with_no_superuser_through_pgbouncer_and_after_a_failover() {
    let hold_back = |options: Options, service: Service| {
        let file = format!("{}.url", service.name());
        (options.hold_back(service)).env(service, "REMIT_DATABASE_URL_FILE", file)
    };
    let options = Options::temporary().without_provider();
    let remit = Remit::private(Service::WITH_SCHEMA.into_iter().fold(options, hold_back)).await;

    a_user_who_is_no_superuser_prepares_the_database(&remit).await;
    pgbouncer_is_refused_in_transaction_mode_and_works_with_its_defaults(&remit).await;
    a_list_of_hosts_leads_to_the_one_that_takes_writes(&remit).await;
}

async fn a_user_who_is_no_superuser_prepares_the_database(remit: &Remit) {
    let statements = [
        "DROP DATABASE remit",
        "DROP ROLE remit_account, remit_transaction, remit_orchestrator",
        "CREATE ROLE admin LOGIN CREATEROLE CREATEDB PASSWORD 'admin'",
        "ALTER ROLE admin SET log_statement = 'all'",
    ];
    let url = remit.stack().superuser_url(Service::Account);
    let url = format!("{}postgres", url.trim_end_matches("remit"));
    let mut superuser = PgConnection::connect(&url).await.unwrap();
    for sql in statements {
        sqlx::raw_sql(sql).execute(&mut superuser).await.unwrap();
    }

    for password in ["an earlier secret", PASSWORD] {
        let mut init = as_admin(remit, repository().join("infra/postgres/init.sh"));
        for service in Service::WITH_SCHEMA {
            init.env(
                format!("REMIT_{}_PASSWORD", service.name().to_uppercase()),
                password,
            );
        }
        succeed(&mut init).await;
    }

    let log = remit.postgres_log(Service::Account);
    assert!(log.contains("CREATE SCHEMA"), "{log}");
    assert!(
        !log.contains("secret") && !log.contains(&hex::encode("secret")),
        "{log}"
    );
}

async fn pgbouncer_is_refused_in_transaction_mode_and_works_with_its_defaults(remit: &Remit) {
    for order in ["server_round_robin = 0", "server_round_robin = 1"] {
        let pooler = PgBouncer::start(remit, &format!("pool_mode = transaction\n{order}"));
        restart_on(remit, &pooler.address.to_string()).await;
        for service in Service::WITH_SCHEMA {
            wait_for_problem(remit, service, "a pooler in transaction or statement mode").await;
        }
    }
    let mut tables = as_admin(remit, "psql");
    tables.args([
        "-XAt",
        "remit",
        "-c",
        "SELECT count(*) FROM pg_tables WHERE schemaname = 'account'",
    ]);
    assert_eq!(tables.output().await.unwrap().stdout, b"0\n");

    let pooler = PgBouncer::start(remit, "");
    restart_on(remit, &pooler.address.to_string()).await;
    move_money(remit).await;
    succeed(as_admin(remit, "pg_dump").args(["--file=/dev/null", "remit"])).await;
}

async fn a_list_of_hosts_leads_to_the_one_that_takes_writes(remit: &Remit) {
    let stack = remit.stack();
    let standby = stack.add_standby(Service::Account).await.unwrap();
    let primary = stack.postgres(Service::Account);
    let hosts = [
        stack.spare_address().unwrap(),
        standby.child().address(),
        primary.address(),
    ];
    let hosts = hosts.map(|address| address.to_string()).join(",");
    restart_on(remit, &hosts).await;
    move_money(remit).await;

    // A clean stop sends the standby all that was committed.
    primary.stop().await;
    for service in Service::WITH_SCHEMA {
        wait_for_problem(remit, service, "it is a standby").await;
    }
    remit.operator().get("/accounts").await.expect(200);

    stack.promote(standby).await.unwrap();
    move_money(remit).await;
    let books = remit.operator().get("/ledger/trial-balance").await;
    assert_eq!(books.expect(200)["data"][0]["customers"], 3000);
}

fn as_admin(remit: &Remit, program: impl AsRef<std::ffi::OsStr>) -> Command {
    let port = remit.stack().postgres(Service::Account).address().port();
    let mut command = Command::new(program);
    command.env("PATH", remit.stack().search_path());
    command.envs([
        ("PGHOST", "127.0.0.1"),
        ("PGUSER", "admin"),
        ("PGPASSWORD", "admin"),
    ]);
    command.env("PGPORT", port.to_string());
    command
}

async fn restart_on(remit: &Remit, hosts: &str) {
    let restart = async |service: Service| {
        let (name, child) = (service.name(), remit.stack().service(service));
        child.crash().await;
        let url = format!(
            "postgres://remit_{name}:{PASSWORD_IN_URL}@{hosts}/remit?target_session_attrs=read-write"
        );
        fs::write(remit.stack().data_dir().join(format!("{name}.url")), url).unwrap();
        child.start();
        child.wait_alive().await.unwrap();
    };
    join_all(Service::WITH_SCHEMA.map(restart)).await;
}

async fn wait_for_problem(remit: &Remit, service: Service, cause: &str) {
    let probe = remit.anonymous().at(remit.stack().service(service).url());
    eventually(cause, async || {
        let reply = probe.clone().outside_api().get("/readyz").await;
        (reply.status == 503 && reply.text.contains(cause))
            .then_some(())
            .ok_or(reply)
    })
    .await;
}

async fn move_money(remit: &Remit) {
    remit.stack().wait_ready().await.unwrap();
    let (payer, payee) = remit.pair(1000).await;
    remit
        .complete("/transfers", &transfer(&payer, &payee, 300))
        .await;
    assert_eq!(remit.balances([&payer, &payee]).await, [700, 300]);
}

struct PgBouncer {
    address: SocketAddr,
    _process: Child,
    _folder: TempDir,
}

impl PgBouncer {
    fn start(remit: &Remit, settings: &str) -> Self {
        let (folder, stack) = (TempDir::new().unwrap(), remit.stack());
        let address = stack.spare_address().unwrap();
        let (port, server_port) = (
            address.port(),
            stack.postgres(Service::Account).address().port(),
        );
        let user = |service: Service| format!("\"remit_{}\" \"{PASSWORD}\"\n", service.name());
        let configuration = format!(
            "[databases]\nremit = host=127.0.0.1 port={server_port}\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
             auth_file = users\n{settings}\n"
        );
        let users = Service::WITH_SCHEMA.map(user).concat();
        let open_to_all = || fs::Permissions::from_mode(0o755);
        fs::set_permissions(&folder, open_to_all()).unwrap();
        for (name, text) in [("users", users), ("pgbouncer.ini", configuration)] {
            fs::write(folder.path().join(name), text).unwrap();
            fs::set_permissions(folder.path().join(name), open_to_all()).unwrap();
        }

        let mut command = Command::new("pgbouncer");
        command.env("PATH", std::env::var("PATH").unwrap() + ":/usr/sbin");
        // It refuses to run as root.
        if nix::unistd::geteuid().is_root() {
            command.arg("--user=nobody");
        }
        command.arg("pgbouncer.ini").current_dir(&folder);
        command.stderr(Stdio::null()).kill_on_drop(true);
        Self {
            address,
            _process: stack
                .spawn(&mut command)
                .expect("PgBouncer runs; `make setup` installs it"),
            _folder: folder,
        }
    }
}
