//! The merged OpenAPI document: that it is whole, current, and true to the manual.

mod clients;
mod growth;
mod tools;
mod workshop;

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
};

use remit_e2e::{Remit, Service};
use serde_json::Value;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

async fn document(remit: &Remit) -> Value {
    let anyone = remit.anonymous().outside_api();
    anyone.get("/openapi.json").await.expect(200)
}

fn members(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().expect("an object").iter()
}

/// Each as `POST /transfers`, with its description.
fn operations(document: &Value) -> impl Iterator<Item = (String, &Value)> {
    members(&document["paths"]).flat_map(|(path, methods)| {
        let path = path.trim_start_matches("/api/v1");
        members(methods).map(move |(method, it)| (format!("{} {path}", method.to_uppercase()), it))
    })
}

fn resolve<'a>(document: &'a Value, value: &'a Value) -> &'a Value {
    let Some(reference) = value["$ref"].as_str() else {
        return value;
    };
    let target = document.pointer(reference.trim_start_matches('#'));
    target.unwrap_or_else(|| panic!("{reference} leads nowhere"))
}

/// Whether it has an example itself, or is a list of a schema that has one.
fn has_example(document: &Value, schema: &Value) -> bool {
    let schema = resolve(document, schema);
    let item = schema.pointer("/properties/data/items");
    schema.get("example").is_some() || item.is_some_and(|it| has_example(document, it))
}

#[tokio::test]
async fn the_committed_openapi_document_is_current() {
    let served = document(&Remit::shared().await).await;
    let path = format!("{ROOT}/docs/openapi.json");
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        fs::write(&path, format!("{served:#}\n")).unwrap();
    }
    let committed: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    assert!(
        committed == served,
        "docs/openapi.json is stale: run `make openapi`"
    );
}

#[tokio::test]
async fn no_two_services_mean_different_things_by_one_name() {
    let remit = Remit::shared().await;
    let (mut schemas, mut operation_ids) = (BTreeMap::new(), BTreeSet::new());
    for service in Service::WITH_SCHEMA {
        let anyone = remit.anonymous().at(remit.stack().service(service).url());
        let own = anyone.outside_api().get("/openapi.json").await.expect(200);
        for (name, schema) in members(&own["components"]["schemas"]) {
            let first = schemas.entry(name.clone()).or_insert(schema.clone());
            assert_eq!(first, schema, "{name}");
        }
        for (route, operation) in operations(&own) {
            assert!(
                operation_ids.insert(operation["operationId"].to_string()),
                "{route}"
            );
        }
    }
    assert_eq!(
        operations(&document(&remit).await).count(),
        operation_ids.len()
    );
}

#[tokio::test]
async fn every_body_and_every_error_has_an_example() {
    let document = document(&Remit::shared().await).await;
    let mut lacking = Vec::new();
    for (route, operation) in operations(&document) {
        let request = operation.get("requestBody").map(|it| ("request", it));
        let answers = members(&operation["responses"]).map(|(status, it)| (status.as_str(), it));
        for (part, body) in answers
            .chain(request)
            .filter(|(status, _)| *status != "204")
        {
            let content = &resolve(&document, body)["content"];
            let is_shown = match content.get("application/problem+json") {
                Some(problem) => members(&problem["examples"]).next().is_some(),
                None if content.get("application/json").is_none() => {
                    members(content).any(|(_, it)| it["example"].is_string())
                }
                None => has_example(&document, &content["application/json"]["schema"]),
            };
            if !is_shown {
                lacking.push(format!("{route}: {part}"));
            }
        }
    }
    assert!(
        lacking.is_empty(),
        "see services/gateway/src/openapi/examples.json: {lacking:#?}"
    );
}

#[tokio::test]
async fn the_manual_has_a_row_for_every_route_error_and_failure() {
    let document = document(&Remit::shared().await).await;
    let manual = fs::read_to_string(format!("{ROOT}/docs/api.md")).unwrap();
    let codes = ["ErrorCode", "FailureCode"].into_iter().flat_map(|name| {
        let codes = document["components"]["schemas"][name]["enum"].as_array();
        codes
            .unwrap()
            .iter()
            .map(|it| it.as_str().unwrap().to_owned())
    });
    let mut missing: Vec<_> = codes.chain(operations(&document).map(|it| it.0)).collect();
    missing.retain(|name| !manual.contains(&format!("\n| `{name}` |")));
    assert!(missing.is_empty(), "docs/api.md lacks {missing:#?}");
}

#[tokio::test]
async fn the_docs_page_needs_only_files_that_the_gateway_serves() {
    let anyone = Remit::shared().await.anonymous().outside_api();
    let page = anyone.get("/docs").await;
    let policy = page.header("content-security-policy").unwrap();
    assert!(policy.starts_with("default-src 'self'"), "{policy}");

    let links = page.text.split(" src=\"").skip(1);
    let links = links.chain(page.text.split(" href=\"").skip(1));
    let links: Vec<_> = links.filter_map(|it| it.split('"').next()).collect();
    assert!(links.contains(&"/docs/swagger-ui-bundle.js"), "{page:?}");
    for link in links {
        assert!(link.starts_with('/') && !link.starts_with("//"), "{link}");
        anyone.get(link).await.expect(200);
    }
    let unused = anyone.get("/docs/oauth2-redirect.html").await;
    unused.problem(404, "NOT_FOUND");
}
