//! Splits beside plain transfers, on one stack and in the same minute.

use anyhow::Result;

use super::Bench;
use crate::load::Arrivals;
use crate::record::Pairs;
use crate::remit::Remit;
use crate::results::Row;

impl Bench<'_, Remit> {
    /// Plain transfers run before and after the splits, so that the machine's drift cancels out.
    pub(super) async fn split(&self) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for (name, pairs) in [
            ("split, plain transfers before", Pairs::Random),
            ("split, three payees", Pairs::Split),
            ("split, plain transfers after", Pairs::Random),
        ] {
            let load = self.load(pairs, Arrivals::Closed);
            rows.extend(self.apply(name, load, self.clients()).await?);
        }
        let plain = rows[0].throughput().midpoint(rows[2].throughput());
        rows[1] = (rows[1].clone()).with("share_of_plain", rows[1].throughput() / plain);
        Ok(rows)
    }
}
