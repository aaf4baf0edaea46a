//! `remit-gateway`: the gateway.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    remit_runtime::run("remit-gateway", 8080, remit_gateway::start)
}
