//! Limits the statements and books that are downloaded at once. Each holds a chunk in memory and buffers in
//! the gateway for as long as its reader takes.

use std::sync::Arc;

use axum::{body::Body, response::Response};
use futures_util::StreamExt;
use parking_lot::Mutex;
use remit_web::{Caller, Problem};

const MOST_PER_CUSTOMER: usize = 8;
/// For all customers together, and again for all staff, so that neither can shut the other out.
const MOST_PER_GROUP: usize = 64;

/// For each download under way, its customer, or `None` for staff.
#[derive(Clone, Default)]
pub struct Downloads(Arc<Mutex<Vec<Option<String>>>>);

/// Counts as one download until it is dropped.
pub struct Download {
    downloads: Downloads,
    customer: Option<String>,
}

impl Downloads {
    pub fn admit(&self, caller: &Caller) -> Result<Download, Problem> {
        self.admit_for(caller.customer().map(str::to_owned))
    }

    fn admit_for(&self, customer: Option<String>) -> Result<Download, Problem> {
        let mut open = self.0.lock();
        let own = open.iter().filter(|other| **other == customer);
        if customer.is_some() && own.count() >= MOST_PER_CUSTOMER {
            let cause = format!("a customer may download {MOST_PER_CUSTOMER} statements at once");
            return Err(Problem::overloaded(&cause));
        }
        let group = open.iter().filter(|it| it.is_some() == customer.is_some());
        if group.count() >= MOST_PER_GROUP {
            let cause = format!("{MOST_PER_GROUP} files are being downloaded already");
            return Err(Problem::overloaded(&cause));
        }
        open.push(customer.clone());
        Ok(Download {
            downloads: self.clone(),
            customer,
        })
    }
}

impl Download {
    /// Has the download count until `response` is sent or its connection closes.
    pub fn lasting_for(self, response: Response) -> Response {
        response.map(|body| {
            Body::from_stream(body.into_data_stream().inspect(move |_| {
                let _held = &self;
            }))
        })
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        let mut open = self.downloads.0.lock();
        if let Some(position) = open.iter().position(|other| *other == self.customer) {
            open.swap_remove(position);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn customers_who_use_up_their_room_leave_staff_theirs() {
        let downloads = Downloads::default();
        let admitted = |customer: fn(usize) -> Option<String>| {
            Vec::from_iter((0..200).filter_map(|n| downloads.admit_for(customer(n)).ok()))
        };

        let one_customer = admitted(|_| Some("ada".to_owned()));
        let others = admitted(|n| Some(n.to_string()));
        let staff = admitted(|_| None);

        assert_eq!([one_customer.len(), others.len(), staff.len()], [8, 56, 64]);
        drop(one_customer);
        assert_eq!(admitted(|_| Some("ada".to_owned())).len(), 8);
    }
}
