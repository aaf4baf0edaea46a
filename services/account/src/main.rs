//! `remit-account`: the account service.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    remit_runtime::run("remit-account", 8081, remit_account::start)
}
