//! Limits the memory that customers can tie up by asking for large pages and not reading them.

use std::{collections::HashMap, sync::Arc};

use axum::{
    body::{HttpBody, to_bytes},
    response::Response,
};
use bytes::Bytes;
use parking_lot::Mutex;
use remit_runtime::HTTP_BUFFER_BYTES;

use crate::Problem;

const ROOM_PER_CUSTOMER: usize = 16 << 20;
const ROOM_FOR_ALL_CUSTOMERS: usize = 128 << 20;
/// A customer with nothing unread always gets an answer of this size, whatever others do.
const ORDINARY_PAGE: usize = 1 << 20;

/// For each customer, the bytes of its large answers that have not been sent yet.
#[derive(Clone, Default)]
pub struct UnreadAnswers(Arc<Mutex<HashMap<String, usize>>>);

/// A body that counts against its customer until the connection lets go of its last byte.
struct Counted {
    body: Bytes,
    customer: String,
    unread: UnreadAnswers,
}

impl UnreadAnswers {
    /// Small and streamed answers always pass.
    pub async fn admit(&self, customer: &str, answer: Response) -> Result<Response, Problem> {
        let size = answer.body().size_hint().exact();
        if size.is_none_or(|size| size <= HTTP_BUFFER_BYTES as u64) {
            return Ok(answer);
        }
        let (head, body) = answer.into_parts();
        let body = (to_bytes(body, usize::MAX).await)
            .map_err(|_| Problem::unavailable("the answer broke off"))?;
        let body = self.count(customer, body)?;
        Ok(Response::from_parts(head, body.into()))
    }

    /// A response may exceed what is left of the limit, or a very large page could never be read.
    /// Towards the limit for all customers, each counts with at most `ROOM_PER_CUSTOMER`.
    fn count(&self, customer: &str, body: Bytes) -> Result<Bytes, Problem> {
        let mut unread = self.0.lock();
        let own = unread.get(customer).copied().unwrap_or(0);
        let of_all: usize = unread.values().map(|it| ROOM_PER_CUSTOMER.min(*it)).sum();
        let is_assured = own == 0 && body.len() <= ORDINARY_PAGE;
        if !is_assured && (own >= ROOM_PER_CUSTOMER || of_all >= ROOM_FOR_ALL_CUSTOMERS) {
            return Err(Problem::overloaded(
                "too many large answers are still unread",
            ));
        }
        unread.insert(customer.to_owned(), own + body.len());
        Ok(Bytes::from_owner(Counted {
            body,
            customer: customer.to_owned(),
            unread: self.clone(),
        }))
    }
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.body
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        let mut unread = self.unread.0.lock();
        if let Some(own) = unread.get_mut(&self.customer) {
            *own -= self.body.len();
            if *own == 0 {
                unread.remove(&self.customer);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unread_answers_take_room_from_their_customer_and_from_all() {
        let (unread, page) = (UnreadAnswers::default(), Bytes::from(vec![0; 4 << 20]));
        let admitted = |customer: fn(usize) -> String| {
            let answers = (0..100).map(|n| unread.count(&customer(n), page.clone()));
            Vec::from_iter(answers.filter_map(Result::ok))
        };

        let of_one = admitted(|_| "ada".to_owned());
        let of_others = admitted(|n| n.to_string());

        assert_eq!([of_one.len(), of_others.len()], [4, 28]);
        assert!(unread.count("ben", page.slice(..ORDINARY_PAGE)).is_ok());
        drop((of_one, of_others));
        assert!(unread.0.lock().is_empty());
    }

    #[test]
    fn one_huge_answer_leaves_room_for_other_customers() {
        let (unread, huge) = (UnreadAnswers::default(), Bytes::from(vec![0; 200 << 20]));
        let _stalled = unread.count("ada", huge.clone()).unwrap();
        assert!(unread.count("ben", huge).is_ok());
    }
}
