//! `remit-transaction`: the transaction service.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    remit_runtime::run("remit-transaction", 8082, remit_transaction::start)
}
