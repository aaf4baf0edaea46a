//! `remit-orchestrator`: the orchestrator.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    remit_runtime::run("remit-orchestrator", 8083, remit_orchestrator::start)
}
