//! Postgres alone, for work that needs no broker and no service.

use std::ffi::OsString;
use std::sync::Arc;

use crate::ports::Ports;
use crate::postgres::{self, Postgres};
use crate::startup::{Lease, Site};
use crate::{Options, Result, Service};

/// A temporary server with Remit's roles and empty schemas. It goes when this is dropped.
pub struct ScratchDatabase {
    postgres: Postgres,
    lease: Lease,
    _ports: Ports,
}

impl ScratchDatabase {
    pub async fn start() -> Result<Self> {
        let lease = Lease(Arc::new(Site::claim(Options::temporary()).await?));
        let mut ports = Ports::claim()?;
        let (name, schemas) = ("postgres".to_owned(), Service::WITH_SCHEMA.into());
        let postgres = Postgres::new(&lease.0, name, ports.take()?, schemas).await?;
        postgres.start().await?;
        Ok(Self {
            postgres,
            lease,
            _ports: ports,
        })
    }

    /// Logs in as `service`'s own role.
    pub fn url(&self, service: Service) -> String {
        let address = self.postgres.child.address();
        self.lease.0.role_url(service, address)
    }

    pub fn superuser_url(&self) -> String {
        let password = &self.lease.0.secrets.superuser_password;
        postgres::url("postgres", password, self.postgres.child.address())
    }

    /// A PATH that has this server's psql.
    pub fn search_path(&self) -> OsString {
        self.postgres.search_path()
    }
}
