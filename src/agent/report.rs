//! What became of a call, as hooks and the gateway tell the server.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::client::{Client, ClientError};
use crate::model::{Object, Value};

/// How a call ended.
pub(crate) struct Report {
    pub(super) ok: bool,
    /// `None` where the whole of it is not at hand.
    pub(super) result: Option<Value>,
}

/// A spent grant whose outcome some policy could read.
#[derive(Serialize, Deserialize)]
pub(super) struct Receipt {
    permission: Uuid,
    pub(super) wants_result: bool,
}

impl Receipt {
    /// `wanted` is the `report` of the answer that spent the grant.
    pub(super) fn new(permission: Uuid, wanted: Option<&str>) -> Option<Self> {
        Some(Self { permission, wants_result: wanted? == "result" })
    }

    /// A report that fails leaves the call in flight, which policies see as unknown.
    pub(super) async fn send(&self, client: &Client, report: &Report) -> Result<(), ClientError> {
        let result = report.result.as_ref().filter(|_| self.wants_result);
        client.report(self.permission, report.ok, result).await
    }
}

impl Report {
    pub(super) fn new(ok: bool, result: impl Into<Value>) -> Self {
        Self { ok, result: Some(result.into()) }
    }

    /// Reads the result of MCP's `tools/call`. A task, or a request for more input, has not ended.
    pub(super) fn of_mcp(answer: &Object) -> Option<Self> {
        let field = |key: &str| answer.get(key).filter(|value| !value.is_null());
        let has_ended = field("task").is_none()
            && field("resultType").is_none_or(|kind| kind.as_text() == Some("complete"));
        let ok = match field("isError") {
            Some(Value::Bool(is_error)) => !is_error,
            Some(_) => return None,
            None => true,
        };
        let result = match field("structuredContent") {
            Some(structured) => Some(structured.clone()),
            None => text_of(field("content")?),
        };
        has_ended.then_some(Self { ok, result })
    }
}

/// The text of a list of content blocks, a line apart, if they are all text.
pub(super) fn text_of(blocks: &Value) -> Option<Value> {
    let texts = blocks.as_items().iter().map(|block| block.as_object()?.get("text")?.as_text());
    Some(texts.collect::<Option<Vec<&str>>>()?.join("\n").into())
}
