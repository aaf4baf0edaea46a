//! A service exits while Kafka's threads still run, so no C library may clean up under them.

use std::{fs, process::Command};

use remit_e2e::Service;

const FATAL_EXIT_HANDLER: &str = "
#include <unistd.h>
__attribute__((destructor)) static void clean_up(void) { _exit(99); }
";

#[test]
fn a_service_exits_without_running_the_exit_handlers_of_c_libraries() {
    let folder = tempfile::tempdir().expect("a folder");
    fs::write(folder.path().join("fatal.c"), FATAL_EXIT_HANDLER).expect("a file");
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o", "fatal.so", "fatal.c"]);
    let compiled = compiler.current_dir(&folder).status();
    assert!(compiled.expect("a C compiler").success());
    let exit_code = |command: &mut Command| {
        let output = (command.env("LD_PRELOAD", folder.path().join("fatal.so"))).output();
        output.expect("it starts").status.code()
    };

    assert_eq!(exit_code(&mut Command::new("true")), Some(99));
    for service in Service::WITH_SCHEMA {
        let binary = service.binary().expect("a binary");
        for (argument, code) in [("--version", 0), ("--unknown", 1)] {
            assert_eq!(exit_code(Command::new(&binary).arg(argument)), Some(code));
        }
    }
}
