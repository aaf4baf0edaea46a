//! Clients and operators. During the storm they make both valid and invalid requests. Afterwards,
//! operators step in only where a saga can't finish by itself.

pub mod banking;
mod operators;
pub mod orders;
mod refunds;
mod unmatched_entries;

use chrono::TimeDelta;
use remit_api::Portion;
use remit_contracts::{
    AccountId, Movement, Phase, SagaId, SagaSnapshot, SagaType, Service, Status,
    ledger::AccountStatus,
};
use remit_orchestrator::domain::Instruction;
use remit_transaction::domain::RefundTerms;
use uuid::Uuid;

use self::{
    banking::{BankAct, Desk},
    orders::Order,
};
use crate::{
    coverage::CoveragePoint,
    event_queue::SECOND,
    services::request,
    world::{Event, STORM, World},
};

/// A percentage.
const SEEDS_WITH_A_BANK: usize = 15;

/// An id stands for the request's idempotency key too.
#[derive(Clone, Debug)]
pub enum Act {
    Order(SagaId, Order),
    Refund {
        id: SagaId,
        of: SagaId,
        terms: RefundTerms,
    },
    /// The holder of the saga's card passes 3-D Secure, or fails it.
    Authenticate {
        saga: SagaId,
        passes: bool,
    },
    Instruct(SagaId, Instruction),
    Unfreeze(AccountId),
    /// An operator goes through the sagas that need attention.
    Patrol,
    Bank(BankAct),
}

#[derive(Default)]
pub struct People {
    ids_used: u128,
    /// How many more things they will do in answer to what they see. It keeps a run short.
    reactions_left: u32,
    pub desk: Desk,
}

impl People {
    pub fn new_id(&mut self) -> SagaId {
        self.ids_used += 1;
        SagaId(Uuid::from_u128(self.ids_used))
    }
}

impl World {
    pub fn plan_peoples_day(&mut self) {
        self.people.reactions_left = 20;
        let rush = self.dice.pick(&[self.rates.latency, STORM / 3]);
        // A bank brings sagas of its own, so its seeds have fewer others.
        let has_bank = self.dice.chance(SEEDS_WITH_A_BANK);
        if has_bank {
            self.plan_banking();
        }
        for _ in 0..self.dice.within(if has_bank { 0..=1 } else { 2..=5 }) {
            let (id, order) = (self.people.new_id(), Order::roll(&mut self.dice));
            let at = self.dice.within(0..=rush);
            self.events.after(at, Event::Act(Act::Order(id, order)));

            // Sometimes follow up at a random time, whatever state the saga is in by then.
            if self.dice.chance(25) {
                let act = match self.dice.below(5) {
                    0 => self.some_refund(id, 100),
                    1 => Act::Instruct(id, Instruction::Capture(Portion::All)),
                    2 => Act::Instruct(id, Instruction::Cancel),
                    _ => self.some_intervention(id),
                };
                let delay = self.dice.within(0..=10 * self.rates.latency);
                self.events.after(at + delay, Event::Act(act));
            }
        }
    }

    /// Clients and operators read the saga directly, so they may act before the transaction
    /// service's projection has caught up.
    pub fn react_to(&mut self, snapshot: &SagaSnapshot) {
        let is_settled_by_the_bank =
            snapshot.status == Status::Completed && self.auditor.is_the_banks(snapshot.saga_id);
        if self.people.reactions_left == 0 || is_settled_by_the_bank {
            return;
        }
        let (id, amount) = (snapshot.saga_id, snapshot.amount.minor_units());
        let is_refundable = snapshot.kind != SagaType::Refund;
        if snapshot.kind.is_refundable()
            && snapshot.status == Status::Completed
            && self.dice.chance(15)
        {
            self.people.reactions_left -= 1;
            return match self.dice.chance(15) {
                true => self.freeze_before_a_forced_reversal(id),
                false => self.spend_before_a_forced_refund(id),
            };
        }
        for _ in 0..self.dice.below(4) {
            let act = match snapshot.phase {
                Phase::AwaitingCapture if self.dice.chance(25) => {
                    Act::Instruct(id, Instruction::Cancel)
                }
                Phase::AwaitingCapture => {
                    Act::Instruct(id, Instruction::Capture(self.some_portion(id, amount)))
                }
                Phase::AwaitingCustomer if self.dice.chance(15) => Act::Instruct(
                    id,
                    self.dice
                        .pick(&[&Instruction::Cancel, &Instruction::Retry])
                        .clone(),
                ),
                Phase::AwaitingCustomer => Act::Authenticate {
                    saga: id,
                    passes: self.dice.chance(85),
                },
                Phase::NeedsAttention => self.some_intervention(id),
                _ if is_refundable && snapshot.status == Status::Completed => {
                    self.some_refund(id, amount)
                }
                _ => return,
            };
            self.people.reactions_left = self.people.reactions_left.saturating_sub(1);
            let longest = self.dice.pick(&[2 * self.rates.latency, 6 * SECOND]);
            let delay = self.dice.within(0..=longest);
            self.events.after(delay, Event::Act(act));
        }
    }

    pub fn clear_up_after_the_storm(&mut self) {
        self.people.reactions_left = 0;
        self.patrol();
    }

    /// Performs `act`. If the service is down or crashes, it is retried after the restart.
    pub fn act(&mut self, act: Act) {
        let service = match act {
            Act::Order(..) | Act::Refund { .. } => Service::Transaction,
            Act::Instruct(..) => Service::Orchestrator,
            Act::Unfreeze(account) => {
                self.change_status(account, AccountStatus::Active);
                if self.is_down(Service::Account) {
                    self.once_restarted(Service::Account, Event::Act(act));
                }
                return;
            }
            Act::Authenticate { saga, passes } => {
                let has_answered = self.provider.authenticate(saga, passes);
                return (self.coverage)
                    .add_if(has_answered && passes, CoveragePoint::CustomerAuthenticated);
            }
            Act::Patrol => return self.patrol(),
            Act::Bank(act) => return self.act_on_the_bank(act),
        };
        if !self.transact(service, |world| world.serve(&act)) {
            self.once_restarted(service, Event::Act(act));
        }
    }

    fn serve(&mut self, act: &Act) {
        match *act {
            Act::Order(id, ref order) if !self.transactions.knows(id) => {
                let now = self.events.clock(Service::Transaction);
                let movement = Movement {
                    created_at: now,
                    expires_at: order.hold.map(|hold| now + TimeDelta::milliseconds(hold)),
                    ..order.movement.clone()
                };
                self.accept(request(id, movement));
            }
            Act::Refund { id, of, ref terms } if !self.transactions.knows(id) => {
                self.accept_refund(id, of, terms);
            }
            Act::Instruct(id, ref instruction) => self.instruct(id, instruction),
            _ => {}
        }
    }
}
