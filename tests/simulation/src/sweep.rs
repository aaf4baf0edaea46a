//! Runs seeds, and turns a panic, whether the auditor's or the production code's, into its seed.

use std::{
    fmt,
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    thread,
};

use parking_lot::Mutex;

use crate::{coverage::Tally, world::World};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    pub seed: u64,
    pub problem: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seed, problem } = self;
        writeln!(formatter, "Seed {seed} failed: {problem}")?;
        write!(formatter, "Replay it: make simulate ARGS='--replay {seed}'")
    }
}

/// Uses every core. If several seeds fail, it is always the lowest that is reported.
pub fn sweep(seeds: Range<u64>) -> Result<Tally, Violation> {
    let (next, end) = (AtomicU64::new(seeds.start), AtomicU64::new(seeds.end));
    let results = Mutex::new((Tally::default(), Vec::new()));
    let work = || {
        while let seed = next.fetch_add(1, Relaxed)
            && seed < end.load(Relaxed)
        {
            let mut world = World::stormy(seed);
            match verdict(seed, &mut world) {
                Ok(()) => results.lock().0.count(&world),
                Err(violation) => {
                    end.fetch_min(seed, Relaxed);
                    results.lock().1.push(violation);
                }
            }
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let (tally, violations) = results.into_inner();
    let first = violations.into_iter().min_by_key(|failed| failed.seed);
    first.map_or(Ok(tally), Err)
}

/// Runs one seed, and gives a line for each thing that happened in it.
pub fn replay(seed: u64) -> (Vec<String>, Result<(), Violation>) {
    let mut world = World::stormy(seed);
    world.trace = Some(vec![format!(
        "{:?}, bank: {:?}",
        world.rates, world.bank.habits
    )]);
    let verdict = verdict(seed, &mut world);
    (world.trace.unwrap_or_default(), verdict)
}

pub(crate) fn verdict(seed: u64, world: &mut World) -> Result<(), Violation> {
    catch_unwind(AssertUnwindSafe(|| world.settle())).map_err(|panic| {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let problem = formatted.or(panic.downcast_ref::<&str>().copied());
        Violation {
            seed,
            problem: problem.unwrap_or("a panic").to_owned(),
        }
    })
}
