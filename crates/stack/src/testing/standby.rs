//! A streaming replica of a stack's Postgres server, for trying a failover.

use crate::postgres::Postgres;
use crate::{Child, Result, Service, Stack};

/// A server that replays another's log and answers reads, until it is [promoted](Stack::promote).
pub struct Standby(Postgres);

impl Standby {
    pub fn child(&self) -> &Child {
        &self.0.child
    }
}

impl Stack {
    /// Copies the server that holds `service`'s schema, and starts the copy as its standby.
    pub async fn add_standby(&self, service: Service) -> Result<Standby> {
        let (primary, address) = (self.postgres_server(service), self.spare_address()?);
        primary.start_standby(address).await.map(Standby)
    }

    /// Makes `standby` take writes, and this stack's methods refer to it from then on. The former
    /// primary keeps running. Services reach the new one only if their
    /// [route](crate::Options::route_postgres) leads there.
    pub async fn promote(&self, Standby(standby): Standby) -> Result<()> {
        let primary = self.postgres_server(standby.schemas[0]);
        primary.fail_over_to(standby).await
    }
}
