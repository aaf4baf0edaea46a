//! The simulation as CI runs it, and the simulation's own promises.

use strum::VariantArray;

use crate::{
    CoveragePoint,
    people::{
        Act,
        orders::{Order, leg},
    },
    replay,
    services::{ADA, BOB},
    sweep,
    sweep::verdict,
    world::World,
};

const SEEDS: u64 = 10_000;
/// Fails the test if a change to the rules or the random choices makes a state too rare.
const FEWEST_SEEDS_PER_POINT: u64 = 20;

#[test]
fn ten_thousand_storms_lose_nothing_and_reach_every_state_of_interest() {
    let tally = sweep(0..SEEDS).unwrap_or_else(|violation| panic!("{violation}"));
    println!("{tally}");
    assert_eq!(tally.seeds, SEEDS);
    let coverage = CoveragePoint::VARIANTS.iter();
    let rare: Vec<_> = coverage
        .filter(|point| tally.seeds_with(**point) < FEWEST_SEEDS_PER_POINT)
        .collect();
    assert!(rare.is_empty(), "hardly any seed reaches {rare:?}");
}

#[test]
fn a_seed_replays_event_for_event() {
    for seed in 0..10 {
        assert_eq!(replay(seed), replay(seed));
        assert_ne!(replay(seed).0, replay(seed + 1).0);
    }
}

#[test]
fn a_violation_says_what_is_wrong_and_how_to_replay_it() {
    let mut world = World::quiet(7);
    let transfer = Order::new(remit_contracts::SagaType::Transfer, vec![leg(ADA, 10)], BOB);
    let id = world.people.new_id();
    world.act(Act::Order(id, transfer));
    // The auditor is told of a cancel that the saga never heard of.
    (world.auditor).note_instruction(
        id,
        &remit_orchestrator::domain::Instruction::Cancel,
        Vec::new(),
    );

    let report = verdict(7, &mut world).unwrap_err().to_string();
    assert!(
        report.starts_with("Seed 7 failed: money moved after a cancel"),
        "{report}"
    );
    assert!(
        report.ends_with("make simulate ARGS='--replay 7'"),
        "{report}"
    );
}
