//! Copying a server to a streaming standby, and promoting that.

use std::net::SocketAddr;

use tokio::process::Command;

use super::Postgres;
use crate::{Error, Result};

impl Postgres {
    /// Returns once the standby accepts connections at `address`.
    pub async fn start_standby(&self, address: SocketAddr) -> Result<Self> {
        let context = &self.server.context;
        let name = format!("{}-standby", self.child.name());
        let standby = Self::new(context, name, address, self.schemas.clone()).await?;

        let mut copy = self.superuser_client("pg_basebackup");
        copy.args(["--write-recovery-conf", "--checkpoint=fast", "--no-sync"]);
        copy.arg("--pgdata").arg(&standby.server.data);
        context.watchdog.run("pg_basebackup", &mut copy).await?;
        standby.child.start();
        standby.child.wait_ready().await?;
        Ok(standby)
    }

    /// Promotes `standby`, and makes it this server's [`primary`](Self::primary).
    pub async fn fail_over_to(&self, standby: Self) -> Result<()> {
        let mut promote = standby.superuser_client("psql");
        promote.args(["--no-psqlrc", "--command", "SELECT pg_promote()"]);
        self.server
            .context
            .watchdog
            .run("psql", &mut promote)
            .await?;

        let taken = |_| Error::Invalid("another standby was promoted meanwhile".to_owned());
        self.successor.set(Box::new(standby)).map_err(taken)
    }

    fn superuser_client(&self, program: &str) -> Command {
        let mut command = self.server.client(self.server.install.program(program));
        command.env(
            "PGPASSWORD",
            &self.server.context.secrets.superuser_password,
        );
        command
    }
}
