//! A private Postgres server on a loopback port, with no Unix socket and passwords for everyone.

mod install;
mod server;
#[cfg(feature = "testing")]
mod standby;
mod user;

use std::ffi::OsString;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};

pub(crate) use self::install::Install;
use self::server::Server;
use self::user::RunAs;
use crate::context::Context;
use crate::{Child, Result, Service};

/// A server, its process, and the schemas that live on it.
pub(crate) struct Postgres {
    pub child: Child,
    pub schemas: Vec<Service>,
    server: Arc<Server>,
    /// The standby that was promoted in its place.
    successor: OnceLock<Box<Postgres>>,
}

impl Postgres {
    pub async fn new(
        context: &Arc<Context>,
        name: String,
        address: SocketAddr,
        schemas: Vec<Service>,
    ) -> Result<Self> {
        let data = context.data_dir.root().join(&name);
        let server = Arc::new(Server {
            context: Arc::clone(context),
            install: Install::find(&data).await?,
            run_as: RunAs::choose(&data)?,
            address,
            data,
        });
        Ok(Self {
            child: Child::new(context, name, address, server.clone()),
            schemas,
            server,
            successor: OnceLock::new(),
        })
    }

    /// Itself, or whichever server has taken over from it.
    pub fn primary(&self) -> &Self {
        self.successor.get().map_or(self, |next| next.primary())
    }

    pub fn search_path(&self) -> OsString {
        self.server.install.search_path()
    }

    /// Returns once the server is up, with its roles and schemas.
    pub async fn start(&self) -> Result<()> {
        if !self.server.data.join("PG_VERSION").exists() {
            self.server.create_cluster().await?;
        }
        self.child.start();
        self.child.wait_ready().await?;
        self.server.create_roles(&self.schemas).await
    }
}

/// Logs in as `service`'s own role.
pub(crate) fn role_url(context: &Context, service: Service, address: SocketAddr) -> String {
    let role = format!("remit_{}", service.name());
    url(&role, context.secrets.role_password(service), address)
}

pub(crate) fn superuser_url(context: &Context, address: SocketAddr) -> String {
    url("postgres", &context.secrets.superuser_password, address)
}

fn url(user: &str, password: &str, address: SocketAddr) -> String {
    format!("postgres://{user}:{password}@{address}/remit")
}
