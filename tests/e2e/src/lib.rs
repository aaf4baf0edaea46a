//! The harness of the end-to-end tests: HTTP in, real Postgres, Kafka and services behind.
//!
//! ```no_run
//! use remit_e2e::{Remit, transfer};
//!
//! # async fn example() {
//! let remit = Remit::shared().await;
//! let (payer, payee) = (remit.account("EUR", 1000).await, remit.account("EUR", 0).await);
//!
//! let body = transfer(&payer, &payee, 300);
//! let sent = remit.service().post("/transfers", &body).key("rent").wait(30).await;
//!
//! assert_eq!(sent.expect(200)["status"], "completed");
//! assert_eq!(remit.balance(&payee).await, 300);
//! remit.audit().await;
//! # }
//! ```
//!
//! It speaks raw JSON rather than through `remit-client`, so that tests see what is on the wire.
//! Whatever goes wrong panics, with what was seen.

mod audit;
mod caller;
mod eventually;
mod gate;
mod kafka;
mod money;
mod provider;
mod remit;
mod reply;
mod shape;

pub use caller::{Caller, Request, at_once};
pub use eventually::{PATIENCE, eventually};
pub use gate::Gate;
pub use kafka::{Kafka, Record, signature};
pub use money::{
    Account, CARD_THAT_ASKS, DECLINED_CARD, VISA, from_account, from_card, id_of, payment, refund,
    reversal, split, steps, time_of, topup, transfer, unique, unique_amount, with,
};
pub use provider::{Provider, Switch};
pub use remit::{Remit, Spare, one_by_one, without_seals};
pub use remit_stack::{Options, Service};
pub use reply::Reply;
pub use shape::{assert_has, fits_pattern, has};
