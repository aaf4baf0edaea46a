//! Generated clients against a real stack that is newer than they are.

use std::{fs, os::unix::fs::symlink, path::Path};

use remit_e2e::Remit;
use serde_json::{Value, json};
use tokio::process::Command;

use super::{
    document,
    workshop::{Workshop, folder_with, run},
};

const TYPESCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/typescript");

/// The document without some values, a variant and a field, all of which the clients will be sent.
async fn older_document(remit: &Remit) -> Value {
    let mut document = document(remit).await;
    let schemas = &mut document["components"]["schemas"];
    let external = json!({"$ref": "#/components/schemas/LegExternal"});
    for (list, newer) in [
        ("/SagaType/enum", json!("withdrawal")),
        ("/SagaAction/enum", json!("cancel")),
        ("/FailureCode/enum", json!("INSUFFICIENT_FUNDS")),
        ("/ErrorCode/enum", json!("NOT_FOUND")),
        ("/Leg/oneOf", external),
        ("/LegUnknown/properties/type/not/enum", json!("external")),
    ] {
        let known = schemas.pointer_mut(list).and_then(Value::as_array_mut);
        let known = known.expect(list);
        known.remove(known.iter().position(|it| *it == newer).expect(list));
    }
    let fields = schemas["Transaction"]["properties"].as_object_mut();
    fields.unwrap().remove("reference").unwrap();
    document
}

#[tokio::test]
async fn a_python_client_moves_money_and_reads_newer_answers() {
    let remit = Remit::shared().await;
    let workshop = Workshop::with(&older_document(&remit).await).await;

    let generate =
        "generate --path openapi.json --output-path remit_client --meta none --fail-on-warning";
    let mut generator = workshop.tool("openapi-python-client");
    run(generator.args(generate.split(' '))).await;
    run(&mut workshop.script("check_generated_names.py")).await;

    let mut script = workshop.script("use_generated_client.py");
    run(script.args([&remit.stack().url(), remit.service().token()])).await;
}

#[tokio::test]
async fn a_typescript_client_moves_money_and_reads_newer_answers() {
    install_packages().await;
    let remit = Remit::shared().await;
    let folder = folder_with(&older_document(&remit).await);
    let (source, copy) = (Path::new(TYPESCRIPT), folder.path());
    symlink(source.join("node_modules"), copy.join("node_modules")).unwrap();
    for file in [
        "package.json",
        "tsconfig.json",
        "check-types.ts",
        "use-generated-client.ts",
    ] {
        fs::copy(source.join(file), copy.join(file)).unwrap();
    }
    let node = |arguments: &str| {
        let mut command = Command::new("node");
        command.args(arguments.split(' '));
        command.current_dir(copy).kill_on_drop(true);
        command
    };

    let generate = "node_modules/.bin/oazapfts openapi.json remit.ts --argumentStyle=object";
    run(&mut node(generate)).await;
    run(&mut node("node_modules/.bin/tsc")).await;

    let mut script = node("use-generated-client.js");
    run(script.args([&remit.stack().url(), remit.service().token()])).await;
}

async fn install_packages() {
    let npm = |action| {
        let mut command = Command::new("npm");
        command.args([action, "--omit=dev"]).current_dir(TYPESCRIPT);
        command
    };
    let listed = npm("ls").output().await;
    let listed = listed.expect("npm runs; `make setup` installs it");
    if !listed.status.success() {
        run(&mut npm("ci")).await;
    }
}
