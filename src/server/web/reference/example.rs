//! An operation as a `curl` command that runs as it stands.

use serde_json::Value;

use super::Operation;
use super::schema::{items, text};

/// What the commands expect of their shell.
pub(super) const VARIABLES: &str = "To run an example, set `SAYSO_KEY` to a key with the role that it needs, \
    and `ID`, `TOKEN`, `REVISION` or `LINK` to a value from an earlier answer.";
/// How a schema's example writes a token.
const TOKEN: &str = "sayso_token_…";

/// `None` if it needs a header that only another service can make.
pub(super) fn curl(operation: &Operation<'_>, base_url: &str, body: Option<&Value>) -> Option<String> {
    let Operation { method, path, spec } = operation;
    let (mut path, mut options): (String, Vec<String>) = ((*path).to_owned(), Vec::new());
    if spec.get("security").is_none() {
        options.push(r#"-H "Authorization: Bearer $SAYSO_KEY""#.to_owned());
    }
    for parameter in items(spec, "/parameters") {
        let (name, example) = (text(parameter, "/name"), parameter.get("example").and_then(Value::as_str));
        match (text(parameter, "/in"), example) {
            ("path", _) => {
                let variable = format!("${}", name.to_uppercase());
                path = path.replace(&format!("{{{name}}}"), example.unwrap_or(&variable));
            }
            ("header", Some(example)) => options.push(format!(r#"-H "{name}: {example}""#)),
            ("header", None) if parameter.get("required") == Some(&Value::Bool(true)) => return None,
            _ => {}
        }
    }
    if let Some(body) = body {
        options.push(r#"-H "Content-Type: application/json""#.to_owned());
        options.push(format!("-d '{}'", body.to_string().replace(TOKEN, r#"'"$TOKEN"'"#)));
    }
    let method = if method == "GET" { String::new() } else { format!("-X {method} ") };
    options.insert(0, format!(r#"curl {method}"{base_url}{path}""#));
    Some(options.join(" \\\n  "))
}
