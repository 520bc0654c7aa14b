//! Fields in the body of a call that a proxy describes. What is not found there is absent only if the body was
//! read.

use super::field::FieldPath;
use crate::model::{Request, Value};
use crate::policy::values::FieldValue;

/// What stands for a field that the request does not have.
#[inline]
pub(super) fn missing(request: &Request, path: &FieldPath) -> FieldValue<'static> {
    match path.keys() {
        [root, part, inner @ ..] if &**part == "body" && &**root == "scope" => {
            obstacle(request, !inner.is_empty()).map_or(FieldValue::Absent, FieldValue::Unclear)
        }
        _ => FieldValue::Absent,
    }
}

#[cold]
fn obstacle(request: &Request, is_inside: bool) -> Option<&'static str> {
    let scope = request.scope();
    if request.saw_body()? {
        let is_text = matches!(scope.get("body"), Some(Value::Text(_)));
        return (is_inside && is_text).then_some("in a body that is neither JSON nor a plain form");
    }
    // Otherwise a rule on bodies would put every read in doubt.
    let has_none = matches!(request.action(), "http.GET" | "http.HEAD") && !scope.contains_key("body_sha256");
    (!has_none).then_some("in a body that Sayso has not seen")
}
