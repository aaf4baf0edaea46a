//! `make simulate`: runs many seeds on every core, or replays one and shows all that happens in it.

use std::{
    io::{self, Write},
    process::ExitCode,
    time::Instant,
};

use clap::Parser;
use remit_simulation::{Violation, replay, sweep};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs Remit's money rules through seeded storms of faults, and audits the result.
#[derive(Parser)]
struct Options {
    /// How many seeds to run
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(u32).range(1..))]
    seeds: u32,
    /// The first of them
    #[arg(long, default_value_t = 0)]
    from: u32,
    /// Run only this seed, and print every event
    #[arg(long, value_name = "SEED", conflicts_with_all = ["seeds", "from"])]
    replay: Option<u64>,
}

fn main() -> ExitCode {
    match run(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(violation) => {
            eprintln!("{violation}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: &Options) -> Result<(), Violation> {
    if let Some(seed) = options.replay {
        let (trace, verdict) = replay(seed);
        // A reader that stops early, such as `head`, doesn't change the verdict.
        writeln!(io::stdout(), "{}", trace.join("\n")).ok();
        return verdict;
    }
    let seeds = u64::from(options.from)..u64::from(options.from) + u64::from(options.seeds);
    eprintln!("Running seeds {} to {}…", seeds.start, seeds.end - 1);
    let started = Instant::now();
    let tally = sweep(seeds)?;
    println!("{tally}\nAll passed, in {:.1?}.", started.elapsed());
    Ok(())
}
