"""Checks that every example in an OpenAPI document fits its schema. Argument: the document."""

import json
import sys
from pathlib import Path

import jsonschema_rs
import schemathesis

document = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
schemathesis.openapi.from_dict(document).validate()

components = document["components"]
examples = [("Problem", example["value"]) for example in components["examples"].values()]
for name, schema in components["schemas"].items():
    if "example" in schema:
        examples.append((name, schema["example"]))

faults = []
for name, example in examples:
    schema = {"$ref": f"#/components/schemas/{name}", "components": components}
    validator = jsonschema_rs.Draft202012Validator(schema, validate_formats=True)
    faults += [f"{name}: {error.message}" for error in validator.iter_errors(example)]
assert examples and not faults, "\n".join(faults)
