//! A service's own OpenAPI document. The gateway merges them, and adds what is true of all routes.

use std::collections::HashMap;

use axum::http::Method;
use serde_json::{Value, json};
use utoipa::{OpenApi as _, openapi::OpenApi};

use crate::{Problem, params::ANY_KEY};

#[derive(utoipa::OpenApi)]
#[openapi(info(title = "Remit"), components(schemas(Problem)))]
struct Base;

pub(crate) fn complete(routes: OpenApi) -> Value {
    json!(Base::openapi().merge_from(routes))
}

/// The query parameters of each route, by method and path. One that has keys is named `name[KEY]`.
pub(crate) fn query_parameters(document: &Value) -> HashMap<(Method, String), Vec<String>> {
    let mut known = HashMap::new();
    for (path, methods) in document["paths"].as_object().into_iter().flatten() {
        for (method, operation) in methods.as_object().into_iter().flatten() {
            let names = (operation["parameters"].as_array().into_iter().flatten())
                .filter(|parameter| parameter["in"] == "query")
                .filter_map(|parameter| {
                    let has_keys = parameter["style"] == "deepObject";
                    Some(
                        parameter["name"].as_str()?.to_owned()
                            + if has_keys { ANY_KEY } else { "" },
                    )
                });
            if let Ok(method) = method.to_uppercase().parse() {
                known.insert((method, path.clone()), names.collect());
            }
        }
    }
    known
}
