//! The `remit-bench` command. However it ends, the processes that it started end with it.

use std::process::ExitCode;

use clap::Parser;
use remit_bench::Options;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

// One thread: waking others would cost the system under test more than it gains the load.
#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match remit_bench::run(Options::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
