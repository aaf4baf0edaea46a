//! What the model needs of a server: it takes each key once, and shows each token its own view.

use remit_client::{SagaId, Status, Timestamp};
use uuid::Uuid;

use crate::payout::Payout;
use crate::payout::history::{History, Origin, PastTransfer, Pending, Sender};

/// The customer owns the only payer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    Staff,
    Customer,
}

#[derive(Default)]
pub struct Server {
    pub transfers: Vec<(Token, PastTransfer)>,
    /// Stands still during a run.
    pub now: Timestamp,
}

impl Server {
    pub fn accept(
        &mut self,
        token: Token,
        key: &str,
        origin: &Origin,
        row: &Payout,
        status: Status,
    ) -> PastTransfer {
        if let Some((_, repeat)) = self
            .transfers
            .iter()
            .find(|(by, it)| *by == token && it.key == key)
        {
            return repeat.clone();
        }
        let transfer = PastTransfer {
            id: SagaId(Uuid::from_u128(self.transfers.len() as u128)),
            key: key.to_owned(),
            origin: origin.clone(),
            payout: Payout {
                transaction: None,
                ..row.clone()
            },
            status,
            is_refunded: false,
            at_bank: None,
            at: self.now,
            finished_at: (status != Status::InProgress).then_some(self.now),
            sender: Sender::Caller,
        };
        self.transfers.push((token, transfer.clone()));
        transfer
    }

    pub fn history_for(&self, token: Token) -> History {
        let seen = |(by, transfer): &(Token, PastTransfer)| match (token, by) {
            (Token::Staff, Token::Staff) | (Token::Customer, Token::Customer) => {
                Some(transfer.clone())
            }
            (Token::Staff, Token::Customer) => Some(PastTransfer {
                sender: Sender::OwnerOfAllPayers,
                ..transfer.clone()
            }),
            (Token::Customer, Token::Staff) => {
                (transfer.status == Status::Completed).then(|| PastTransfer {
                    sender: Sender::Unseen,
                    origin: Origin::default(),
                    key: String::new(),
                    ..transfer.clone()
                })
            }
        };
        let open = self.transfers.iter().filter(|(by, it)| {
            (token, *by, it.status) == (Token::Customer, Token::Staff, Status::InProgress)
        });
        let pending = open.map(|(_, it)| Pending {
            from: it.payout.from,
            amount: it.payout.amount.minor_units(),
            description: it.payout.description.clone(),
        });
        History {
            transfers: self.transfers.iter().filter_map(seen).collect(),
            pending: pending.collect(),
        }
    }

    pub fn end_open_transfers(&mut self, mut status: impl FnMut() -> Status) {
        for (_, transfer) in &mut self.transfers {
            if transfer.status == Status::InProgress {
                transfer.status = status();
                transfer.finished_at = Some(self.now);
            }
        }
    }

    pub fn payments(&self) -> impl Iterator<Item = &Payout> {
        let transfers = self.transfers.iter().map(|(_, transfer)| transfer);
        transfers.filter(|it| it.counts()).map(|it| &it.payout)
    }
}
