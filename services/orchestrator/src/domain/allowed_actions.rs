//! What a saga would do with an instruction. Each answer comes from giving the instruction to a
//! copy of the saga, so it can't disagree with the rules that accept or refuse the real one.

use remit_api::{Portion, Preview, SagaAction};
use remit_contracts::{AccountId, Amount, Timestamp};
use uuid::Uuid;

use super::{Instruction, Note, Rejection, Saga, Step};

impl Saga {
    pub fn allowed_actions(&self, now: Timestamp) -> Vec<SagaAction> {
        if self.decisions.has_ended {
            return Vec::new();
        }
        let accepts = |instruction| self.after(instruction, now).is_ok();
        let can_resolve = self.steps.iter().any(|step| self.can_resolve(step, now));
        let actions = [
            (
                SagaAction::Capture,
                accepts(Instruction::Capture(Portion::All)),
            ),
            (SagaAction::Cancel, accepts(Instruction::Cancel)),
            (SagaAction::Retry, accepts(Instruction::Retry)),
            (SagaAction::Resolve, can_resolve),
        ];
        (actions.into_iter())
            .filter_map(|(action, is_allowed)| is_allowed.then_some(action))
            .collect()
    }

    /// Whether an operator could have this step paid to another account.
    pub fn can_resolve(&self, step: &Step, now: Timestamp) -> bool {
        // Only the ledger checks whether an account can take the money, so any id will do here.
        let resolve = Instruction::Resolve {
            account_id: AccountId(Uuid::nil()),
            leg: Some(step.leg),
        };
        step.is_open() && self.after(resolve, now).is_ok()
    }

    pub fn preview_capture(
        &self,
        amount: Option<Amount>,
        now: Timestamp,
    ) -> Result<Preview, Rejection> {
        let captured = self.after(Instruction::Capture(amount.into()), now)?;
        let movement = self.movement();
        let view = |leg| {
            let share = captured.share(leg).map_or(0, Amount::minor_units);
            remit_api::Leg::new(movement.leg(leg).clone(), movement.currency, share)
        };
        Ok(Preview {
            amount: captured.decisions.captured.unwrap_or(movement.amount),
            currency: movement.currency,
            sources: self.sources().map(view).collect(),
            destinations: self.destinations().map(view).collect(),
        })
    }

    fn after(&self, instruction: Instruction, now: Timestamp) -> Result<Self, Rejection> {
        let mut copy = self.clone();
        copy.instruct(instruction, Note::default(), now)?;
        Ok(copy)
    }
}
