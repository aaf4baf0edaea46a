//! Postgres alone, for work that needs no broker and no service.

use std::ffi::OsString;
use std::sync::Arc;

use crate::context::{Context, KillOnDrop};
use crate::ports::Ports;
use crate::postgres::{self, Postgres};
use crate::{Options, Result, Service};

/// A temporary server with Remit's roles and empty schemas. It is deleted when this is dropped.
pub struct ScratchDatabase {
    postgres: Postgres,
    guard: KillOnDrop,
    _ports: Ports,
}

impl ScratchDatabase {
    pub async fn start() -> Result<Self> {
        let guard = KillOnDrop(Arc::new(Context::claim(Options::temporary()).await?));
        let mut ports = Ports::claim()?;
        let (name, schemas) = ("postgres".to_owned(), Service::WITH_SCHEMA.into());
        let postgres = Postgres::new(&guard.0, name, ports.take()?, schemas).await?;
        postgres.start().await?;
        Ok(Self {
            postgres,
            guard,
            _ports: ports,
        })
    }

    /// Logs in as `service`'s own role.
    pub fn url(&self, service: Service) -> String {
        let address = self.postgres.child.address();
        postgres::role_url(&self.guard.0, service, address)
    }

    pub fn superuser_url(&self) -> String {
        postgres::superuser_url(&self.guard.0, self.postgres.child.address())
    }

    /// A PATH that has this server's psql.
    pub fn search_path(&self) -> OsString {
        self.postgres.search_path()
    }
}
