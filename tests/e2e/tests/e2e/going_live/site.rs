//! A stack set up as for production: TLS to Postgres, SASL over TLS to Kafka with ACLs, and every
//! secret in a file.

use std::{
    fs::{self, Permissions},
    os::unix::fs::{MetadataExt, PermissionsExt, chown},
};

use remit_e2e::{Options, Remit, Service, unique};
use sqlx::{Connection, PgConnection};
use tempfile::TempDir;
use tokio::process::Command;

use super::token_endpoint;
use crate::tools::{repository, succeed};

pub const SECRETS: [&str; 2] = ["REMIT_JWT_SECRET", "REMIT_INTERNAL_SECRET"];
/// The transaction service uses PLAIN.
const SCRAM_USER: Service = Service::Account;
const OIDC_USER: Service = Service::Orchestrator;
/// As a managed Kafka would choose it.
const OIDC_PRINCIPAL: &str = "sa-1a2b3c";

pub struct Site {
    pub remit: Remit,
    pub files: Files,
}

pub struct Files(TempDir);

impl Files {
    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    /// `NAME.key` and a self-signed `NAME.crt` for 127.0.0.1.
    async fn make_certificate(&self, name: &str) {
        let arguments = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN={name} \
             -addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.crt"
        );
        let mut openssl = Command::new("openssl");
        succeed(openssl.current_dir(&self.0).args(arguments.split(' '))).await;
    }
}

pub fn kafka_user(service: Service) -> String {
    format!("remit-{}", service.name())
}

impl Site {
    /// The three services are left down, with files that would let them start.
    pub async fn prepare() -> Self {
        let files = Files(TempDir::new().unwrap());
        files.make_certificate("postgres").await;
        files.make_certificate("kafka").await;
        files.make_certificate("another").await;
        let certificates =
            |names: &[&str]| String::from_iter(names.iter().map(|it| files.read(it)));
        files.write("wrong.crt", &certificates(&["kafka.crt", "another.crt"]));
        files.write(
            "bundle.crt",
            &certificates(&["kafka.crt", "postgres.crt", "another.crt"]),
        );
        files.write(
            "kafka.pem",
            &(files.read("kafka.key") + &files.read("kafka.crt")),
        );
        let options = Service::WITH_SCHEMA
            .into_iter()
            .fold(broker_options(&files), |options, service| {
                service_options(options, service, &files)
            });
        let options = oidc_options(options, &files)
            .await
            .env(Service::Account, "REMIT_KAFKA_COMPRESSION_TYPE", "zstd")
            .env(
                Service::Transaction,
                "REMIT_KAFKA_COMPRESSION_CODEC",
                "gzip",
            )
            .env(Service::Transaction, "REMIT_KAFKA_CLIENT_ID", "pay.eu-1")
            .env_for_all("REMIT_KAFKA_SERVICE_HOST", "as Kubernetes sets it");
        let site = Self {
            remit: Remit::private(options).await,
            files,
        };

        let stack = site.remit.stack();
        for (name, secret) in SECRETS
            .into_iter()
            .zip([stack.jwt_secret(), stack.internal_secret()])
        {
            site.files.write(name, secret);
            site.files.write(&format!("{name}_PREVIOUS"), "");
        }
        for service in Service::WITH_SCHEMA {
            site.set_database_url(service, &stack.database_url(service), "bundle.crt");
        }
        tokio::join!(site.require_tls_to_postgres(), site.grant_kafka_access());
        site
    }

    pub fn set_database_url(&self, service: Service, url: &str, trusted: &str) {
        let trusted = self.files.path(trusted);
        let url = format!("{url}?sslmode=verify-full&sslrootcert={trusted}");
        self.files.write(&format!("{}.url", service.name()), &url);
    }

    pub async fn as_superuser(&self, statement: String) {
        let url = self.remit.stack().superuser_url(Service::Account);
        let mut connection = PgConnection::connect(&url).await.unwrap();
        let statement = sqlx::raw_sql(sqlx::AssertSqlSafe(statement));
        statement.execute(&mut connection).await.unwrap();
    }

    async fn require_tls_to_postgres(&self) {
        self.as_superuser("ALTER SYSTEM SET ssl = on".to_owned())
            .await;
        let data = self.remit.stack().data_dir().join("postgres");
        let owner = fs::metadata(&data).unwrap().uid();
        for (name, text) in [
            ("server.crt", self.files.read("postgres.crt")),
            ("server.key", self.files.read("postgres.key")),
            (
                "pg_hba.conf",
                "hostssl all all 127.0.0.1/32 md5\n".to_owned(),
            ),
        ] {
            let path = data.join(name);
            fs::write(&path, text).unwrap();
            fs::set_permissions(&path, Permissions::from_mode(0o600)).unwrap();
            chown(&path, Some(owner), None).unwrap();
        }
        let postgres = self.remit.stack().postgres(Service::Account);
        postgres.terminate().await.unwrap();
        postgres.wait_ready().await.unwrap();
    }

    async fn grant_kafka_access(&self) {
        let stack = self.remit.stack();
        let connection = ["--bootstrap-server", &stack.kafka_brokers()];
        let mut grant = Command::new(repository().join("infra/kafka/grant-access.sh"));
        grant.env("KAFKA_ACLS", stack.data_dir().join("run/kafka-acls.sh"));
        grant.env("KAFKA_ORCHESTRATOR_PRINCIPAL", OIDC_PRINCIPAL);

        let user = kafka_user(SCRAM_USER);
        let mut add_user = Command::new(stack.data_dir().join("run/kafka-run-class.sh"));
        add_user.arg("kafka.admin.ConfigCommand").args(connection);
        add_user.args([
            "--alter",
            "--entity-type",
            "users",
            "--entity-name",
            &user,
            "--add-config",
        ]);
        add_user.arg(format!(
            "SCRAM-SHA-512=[password={}]",
            self.files.read(&user)
        ));
        tokio::join!(succeed(grant.args(connection)), succeed(&mut add_user));
    }
}

/// Each service gets a listener that demands SASL. The stack's own tools keep their plain one.
fn broker_options(files: &Files) -> Options {
    let protocols = "DIRECT:PLAINTEXT,CONTROLLER:PLAINTEXT,\
                     ACCOUNT:SASL_SSL,TRANSACTION:SASL_SSL,ORCHESTRATOR:SASL_SSL";
    let authorizer = "org.apache.kafka.metadata.authorizer.StandardAuthorizer";
    Options::temporary()
        .without_provider()
        .kafka_setting("listener.security.protocol.map", protocols)
        .kafka_setting("ssl.keystore.type", "PEM")
        .kafka_setting("ssl.keystore.location", files.path("kafka.pem"))
        .kafka_setting("authorizer.class.name", authorizer)
        .kafka_setting("super.users", "User:ANONYMOUS")
}

async fn oidc_options(options: Options, files: &Files) -> Options {
    let client = kafka_user(OIDC_USER);
    let endpoint = token_endpoint::serve(&client, &files.read(&client), OIDC_PRINCIPAL).await;
    let settings = [
        ("METHOD", "oidc".to_owned()),
        ("TOKEN_ENDPOINT_URL", endpoint),
        ("CLIENT_SECRET_FILE", files.path(&client)),
        ("CLIENT_ID", client),
    ];
    settings
        .into_iter()
        .fold(options, |options, (name, value)| {
            options.env(
                OIDC_USER,
                format!("REMIT_KAFKA_SASL_OAUTHBEARER_{name}"),
                value,
            )
        })
}

fn service_options(options: Options, service: Service, files: &Files) -> Options {
    let (name, user, password) = (service.name(), kafka_user(service), unique("password"));
    files.write(&user, &password);
    let (mechanism, login) = match service {
        SCRAM_USER => (
            "SCRAM-SHA-512",
            "scram.ScramLoginModule required".to_owned(),
        ),
        OIDC_USER => (
            "OAUTHBEARER",
            "oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub=broker"
                .to_owned(),
        ),
        _ => (
            "PLAIN",
            format!("plain.PlainLoginModule required user_{user}=\"{password}\""),
        ),
    };
    let listener = format!("listener.name.{name}");
    let options = options
        .hold_back(service)
        .route_kafka(service, |listener| listener)
        .kafka_setting(format!("{listener}.sasl.enabled.mechanisms"), mechanism)
        .kafka_setting(
            format!("{listener}.{}.sasl.jaas.config", mechanism.to_lowercase()),
            format!("org.apache.kafka.common.security.{login};"),
        )
        .env(
            service,
            "REMIT_DATABASE_URL_FILE",
            files.path(&format!("{name}.url")),
        )
        .env(service, "REMIT_KAFKA_SECURITY_PROTOCOL", "SASL_SSL")
        .env(
            service,
            "REMIT_KAFKA_SSL_CA_LOCATION",
            files.path("kafka.crt"),
        )
        .env(service, "REMIT_KAFKA_SASL_MECHANISM", mechanism)
        .env(service, "REMIT_KAFKA_SASL_PASSWORD_FILE", files.path(&user))
        .env(service, "REMIT_KAFKA_SASL_USERNAME", user);
    let secrets = SECRETS
        .into_iter()
        .flat_map(|name| [name.to_owned(), format!("{name}_PREVIOUS")]);
    secrets.fold(options, |options, name| {
        options.env(service, format!("{name}_FILE"), files.path(&name))
    })
}
