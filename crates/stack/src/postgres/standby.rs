//! A streaming replica of a stack's Postgres server, for trying a failover.

use super::Postgres;
use crate::{Child, Error, Result, Service, Stack};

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
        let primary = self.postgres_server(service);
        let name = format!("{}-standby", primary.child.name());
        let (address, schemas) = (self.spare_address()?, primary.schemas.clone());
        let standby = Postgres::new(&self.lease.0, name, address, schemas).await?;

        let mut copy = primary.server.superuser_client("pg_basebackup");
        copy.args(["--write-recovery-conf", "--checkpoint=fast", "--no-sync"]);
        copy.arg("--pgdata").arg(&standby.server.data);
        self.site().watchdog.run("pg_basebackup", &mut copy).await?;
        standby.child.start();
        standby.child.wait_ready().await?;
        Ok(Standby(standby))
    }

    /// Makes `standby` take writes, and be the server that this stack's methods name. The former
    /// primary runs on. Services reach the new one only if their
    /// [route](crate::Options::route_postgres) leads there.
    pub async fn promote(&self, Standby(standby): Standby) -> Result<()> {
        let mut promote = standby.server.superuser_client("psql");
        promote.args(["--no-psqlrc", "--command", "SELECT pg_promote()"]);
        self.site().watchdog.run("psql", &mut promote).await?;

        let former = self.postgres_server(standby.schemas[0]);
        let taken = |_| Error::Invalid("another standby was promoted meanwhile".to_owned());
        former.successor.set(Box::new(standby)).map_err(taken)
    }
}
