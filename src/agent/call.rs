//! A tool call in the vocabulary that policies use.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::model::{InvalidRequest, KeyOrder, Object, Request, Value};

/// The key of the scope that holds a tool's own arguments.
pub(super) const ARGUMENTS: &str = "args";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Call {
    pub(super) action: String,
    pub(super) resource: Option<String>,
    pub(super) scope: Object,
    /// The path that the call names, if that is not the file that it reaches. A policy that knows a
    /// secret by its name needs both.
    pub(super) written_path: Option<String>,
}

impl Call {
    pub(super) fn mcp(server: &str, tool: &str, arguments: Value) -> Self {
        // A dot in the server's name would let it pass for another server's tool.
        let action = format!("mcp.{}.{}", action_part(server).replace('.', "%2E"), action_part(tool));
        Self { action, resource: None, scope: Object::from([(ARGUMENTS, arguments)]), written_path: None }
    }

    pub(super) fn tool(name: &str, arguments: Value) -> Self {
        Self {
            action: format!("tool.{}", action_part(name)),
            resource: None,
            scope: Object::from([(ARGUMENTS, arguments)]),
            written_path: None,
        }
    }

    /// `context` must be the same when the call is tried again, or the retry will not join the request.
    /// `order` is that of the tool's arguments, which an approver reads best as the agent wrote them.
    pub(super) fn to_request(&self, context: &Object, order: &KeyOrder) -> Result<Request, InvalidRequest> {
        let mut fields = Object::from([
            ("action", self.action.as_str().into()),
            ("scope", Value::Object(self.scope.clone())),
        ]);
        if let Some(resource) = &self.resource {
            fields.insert("resource", resource.as_str().into());
        }
        let mut context = context.clone();
        if let Some(path) = &self.written_path {
            context.insert("path", path.as_str().into());
        }
        if !context.is_empty() {
            fields.insert("context", Value::Object(context));
        }
        let in_scope = if self.resource.is_none() { order.clone().under(ARGUMENTS) } else { order.clone() };
        Request::parse(&in_scope.under("scope").write(&Value::Object(fields)))
    }
}

/// A name with the characters that an action may not have percent-encoded.
fn action_part(name: &str) -> String {
    let mut part = String::with_capacity(name.len());
    for character in name.chars() {
        if character.is_whitespace() || character.is_control() || character == '%' {
            part.extend(utf8_percent_encode(character.encode_utf8(&mut [0; 4]), NON_ALPHANUMERIC));
        } else {
            part.push(character);
        }
    }
    part
}
