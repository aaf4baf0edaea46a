//! Starts a saga for each request. A request for a known saga gets its snapshot instead.

use remit_contracts::{Message, Movement};
use remit_messaging::{Change, Handles};

use super::batch::{Batch, aggregate};
use crate::{App, domain::decide};

impl Handles<Movement> for App {
    async fn handle(&self, messages: &[&Message<Movement>]) -> sqlx::Result<()> {
        let (work, requests) = self.messaging.begin_with(messages).await?;
        let ids = requests.iter().map(|request| request.saga_id()).collect();
        let mut batch = Batch::lock(self, work, ids).await?;

        for request in requests {
            let id = request.saga_id();
            let cause = Change::caused_by(request, aggregate(id));
            let decision =
                decide::on_request(batch.take(id), request, self.reserve_timeout, batch.now);
            batch.record(decision, cause)?;
        }
        batch.commit().await
    }
}
