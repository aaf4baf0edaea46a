//! A handler's last write, held back so that it and the outbox's are one statement. On a quiet
//! system a round trip to Postgres costs more than the rows in it.

use sqlx::{AssertSqlSafe, Execute, PgConnection, Postgres, postgres::PgArguments, query::Query};

/// The writes of a statement such as `WITH paid AS (UPDATE accounts SET …) SELECT`. It ends in a
/// `SELECT` of nothing, so the outbox's `INSERT` can take the place of that word.
#[derive(Default)]
pub struct LastWrite {
    pub(crate) clauses: String,
    pub(crate) arguments: PgArguments,
}

impl LastWrite {
    pub fn new(mut query: Query<'_, Postgres, PgArguments>) -> sqlx::Result<Self> {
        let arguments = query.take_arguments().map_err(sqlx::Error::Encode)?;
        let misshapen = || sqlx::Error::Encode("a last write must end in a bare SELECT".into());
        let statement = query.sql();
        let clauses = statement.as_str().strip_suffix("SELECT");
        Ok(Self {
            clauses: clauses.ok_or_else(misshapen)?.to_owned(),
            arguments: arguments.unwrap_or_default(),
        })
    }

    /// Writes now, for when this is not the last write after all.
    pub async fn execute(self, connection: &mut PgConnection) -> sqlx::Result<()> {
        let statement = AssertSqlSafe(self.clauses + "SELECT");
        let query = sqlx::query_with(statement, self.arguments);
        query.execute(connection).await.map(drop)
    }
}
