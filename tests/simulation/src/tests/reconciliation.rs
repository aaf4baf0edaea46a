//! Reconciliation's rules, checked against every state that a simulated run passes through.

use remit_contracts::{Timestamp, inspection::LegRecord};
use remit_orchestrator::reconciliation::domain::{Discrepancy, Records};

use crate::world::World;

const SEEDS: u64 = 200;

/// No message is overdue, since a storm may hold one up for as long as it likes.
fn discrepancies(world: &World, keep: impl Fn(&LegRecord) -> bool) -> Vec<Discrepancy> {
    let transactions = world.transactions.all();
    let found = transactions.iter().flat_map(|transaction| {
        let id = transaction.id;
        let legs = (world.accounts.legs_of(id)).map(|(number, leg)| LegRecord {
            saga_id: id,
            leg: *number,
            state: leg.state,
            book: leg.payee(),
            amount: leg.amount,
            currency: leg.currency,
            posted: -leg.in_transit(),
        });
        let records = Records {
            id,
            transaction: Some(transaction),
            saga: world.orchestrator.find(id),
            legs: &Vec::from_iter(legs.filter(&keep)),
            resend_timer: None,
        };
        records.compare(Timestamp::UNIX_EPOCH)
    });
    found.collect()
}

#[test]
fn no_moment_of_a_storm_looks_like_a_discrepancy_but_a_lost_leg_does() {
    let mut legs_lost = 0;
    for seed in 0..SEEDS {
        let mut world = World::stormy(seed);
        while world.step() {
            assert_eq!(discrepancies(&world, |_| true), [], "seed {seed}");
        }

        let found = discrepancies(&world, |leg| leg.posted == 0);
        for saga in world.orchestrator.sagas() {
            if saga.decisions.failure.is_none() {
                let is_reported = found.iter().any(|found| found.saga_id == Some(saga.id));
                assert!(is_reported, "seed {seed}: {}", saga.id);
                legs_lost += 1;
            }
        }
    }
    assert!(legs_lost > SEEDS);
}
