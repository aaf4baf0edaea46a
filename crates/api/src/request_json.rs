//! A request as its sender puts it on the wire.

use serde::Serialize;
use serde_json::Value;

/// Leaves out the fields that aren't set, since an older server refuses a field that it doesn't
/// know even when that is null.
pub fn request_json(request: &impl Serialize) -> serde_json::Result<Value> {
    let mut json = serde_json::to_value(request)?;
    drop_nulls(&mut json);
    Ok(json)
}

fn drop_nulls(json: &mut Value) {
    match json {
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        Value::Object(fields) => {
            fields.retain(|_, value| !value.is_null());
            fields.values_mut().for_each(drop_nulls);
        }
        _ => {}
    }
}
