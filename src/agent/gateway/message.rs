//! The MCP messages that the gateway reads and writes.
//!
//! Its own messages are rmcp's types. Those that it relays stay text, because a round trip through
//! typed messages would round numbers and drop fields that are newer than the library.

use rmcp::model::{
    CallToolResult, ContentBlock, ErrorData, ProgressNotification, ProgressNotificationParam, ProgressToken,
    RequestId, ServerJsonRpcMessage, ServerNotification, ServerResult,
};
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use crate::agent::limits::{self, MAX_CALL_BYTES, MAX_VALUES, TooLarge};
use crate::agent::report::Report;
use crate::model::{KeyOrder, Number, Object, Value, json};

const ENVELOPE_KEYS: [&str; 5] = ["id", "method", "params", "name", "arguments"];

/// Only the protocol revisions that name themselves in each request know `resultType`.
pub(super) const VERSION_KEY: &str = "io.modelcontextprotocol/protocolVersion";

/// The key of `_meta` under which a client names a call's conversation.
const CONVERSATION_KEY: &str = "sayso/session";

pub(super) enum FromClient {
    ToolCall(Box<ToolCall>),
    Cancellation {
        id: RequestId,
        is_a_time_out: bool,
    },
    /// Any other message, with its id if it is a request.
    Other(Option<RequestId>),
}

pub(super) struct ToolCall {
    pub(super) id: RequestId,
    pub(super) name: String,
    pub(super) arguments: Object,
    pub(super) progress_token: Option<ProgressToken>,
    pub(super) conversation: Option<String>,
    knows_result_type: bool,
    wants_a_task: bool,
    line: String,
}

/// Classifies a line from the client. A line that the server might read as a tool call when the
/// gateway does not is refused: the error is the answer to send back.
pub(super) fn classify(line: &str) -> Result<FromClient, String> {
    let fields = match limits::parse(line, MAX_VALUES).map_err(|limit| too_large(id_of(line), limit))? {
        Ok(Value::Object(fields)) => fields,
        Ok(_) => {
            return Err(error(
                None,
                ErrorData::invalid_request("send one JSON object a line, not a batch", None),
            ));
        }
        Err(fault) => return Err(error(id_of(line), ErrorData::parse_error(fault.to_string(), None))),
    };
    let id: Option<RequestId> = typed(fields.get("id"));
    let params = fields.get("params").and_then(Value::as_object);
    let param = |key: &str| params?.get(key).filter(|value| !value.is_null());
    let method = fields.get("method").and_then(Value::as_text);
    let call_keys = params.filter(|_| method == Some("tools/call")).into_iter().flat_map(Object::keys);
    if let Some(key) = fields.keys().chain(call_keys).find(|key| imitates_a_key(key)) {
        return Err(error(
            id,
            ErrorData::invalid_request(format!("the key `{key}` is in the wrong case"), None),
        ));
    }
    match method {
        Some("tools/call") if line.len() > MAX_CALL_BYTES => {
            return Err(too_large(id, TooLarge::Bytes(MAX_CALL_BYTES)));
        }
        Some("tools/call") => {}
        Some("notifications/cancelled") => {
            let reason = param("reason").and_then(Value::as_text).unwrap_or_default().to_lowercase();
            let is_a_time_out = ["timed out", "timeout"].iter().any(|words| reason.contains(words));
            return Ok(typed(param("requestId"))
                .map_or(FromClient::Other(None), |id| FromClient::Cancellation { id, is_a_time_out }));
        }
        None if fields.contains_key("method") => {
            return Err(error(id, ErrorData::invalid_request("`method` must be text", None)));
        }
        _ => return Ok(FromClient::Other(method.and(id))),
    }
    let invalid = |problem: &'static str| error(id.clone(), ErrorData::invalid_params(problem, None));
    let name =
        param("name").and_then(Value::as_text).ok_or_else(|| invalid("`name` must be text"))?.to_owned();
    let arguments = match param("arguments") {
        Some(value) => value.as_object().ok_or_else(|| invalid("`arguments` must be an object"))?.clone(),
        None => Object::new(),
    };
    if let Some(key) = arguments.twin_key() {
        let problem = format!("the argument `{key}` has two values, in different letter case");
        return Err(error(id, ErrorData::invalid_params(problem, None)));
    }
    let meta = |key: &str| param("_meta")?.as_object()?.get(key);
    let conversation = match meta(CONVERSATION_KEY) {
        None | Some(Value::Null) => None,
        Some(Value::Text(id)) => Some(id.to_string()),
        Some(_) => return Err(invalid("`sayso/session` must be text")),
    };
    Ok(FromClient::ToolCall(Box::new(ToolCall {
        id: id.clone().ok_or_else(|| invalid("a tool call needs an `id`, text or a whole number"))?,
        name,
        arguments,
        progress_token: typed(meta("progressToken")),
        conversation,
        knows_result_type: meta(VERSION_KEY).is_some(),
        wants_a_task: param("task").is_some(),
        line: line.to_owned(),
    })))
}

/// Some JSON libraries match keys in any case, and would take `Method` for the method.
fn imitates_a_key(key: &str) -> bool {
    let upper = key.to_uppercase();
    ENVELOPE_KEYS.iter().any(|known| key != *known && upper.eq_ignore_ascii_case(known))
}

/// The valid JSON text with nothing left in it that some reader takes for the end of a line.
pub(super) fn on_one_line(text: String) -> String {
    let breaks =
        [('\n', " "), ('\r', " "), ('\u{85}', r"\u0085"), ('\u{2028}', r"\u2028"), ('\u{2029}', r"\u2029")];
    breaks.into_iter().fold(text, |text, (character, written)| {
        if text.contains(character) { text.replace(character, written) } else { text }
    })
}

/// The fields of a line that [`classify`] has accepted.
pub(super) fn fields_of(line: &[u8]) -> Object {
    match std::str::from_utf8(line).map(json::parse) {
        Ok(Ok(Value::Object(fields))) => fields,
        _ => Object::new(),
    }
}

impl ToolCall {
    pub(super) fn order(&self) -> KeyOrder {
        KeyOrder::of(&self.line).inside("params").inside("arguments").clone()
    }

    /// The call as the server is to receive it.
    pub(super) fn with_arguments(self, granted: Object) -> String {
        if granted == self.arguments {
            return self.line;
        }
        let mut fields = fields_of(self.line.as_bytes());
        if let Some(Value::Object(params)) = fields.get_mut("params") {
            params.insert("arguments", Value::Object(granted));
        }
        json::to_text(&fields)
    }

    /// A tool error, which the model reads, as opposed to a protocol error, which it may never see.
    pub(super) fn refusal(&self, text: String) -> String {
        // A caller who expects a task cannot read a tool's result.
        if self.wants_a_task {
            return error(Some(self.id.clone()), ErrorData::invalid_request(text, None));
        }
        let mut result = CallToolResult::error(vec![ContentBlock::text(text)]);
        result.result_type = result.result_type.filter(|_| self.knows_result_type);
        json::to_text(&ServerJsonRpcMessage::response(ServerResult::CallToolResult(result), self.id.clone()))
    }
}

pub(super) fn error(id: Option<RequestId>, error: ErrorData) -> String {
    json::to_text(&ServerJsonRpcMessage::error(error, id))
}

/// The answer to a client's message that is over a limit.
pub(super) fn too_large(id: Option<RequestId>, limit: TooLarge) -> String {
    error(id, ErrorData::invalid_request(format!("the message is {limit}"), None))
}

pub(super) fn progress(token: ProgressToken, step: u32, text: String) -> String {
    let params = ProgressNotificationParam::new(token, step.into()).with_message(text);
    let notification = ServerNotification::ProgressNotification(ProgressNotification::new(params));
    json::to_text(&ServerJsonRpcMessage::notification(notification))
}

/// The little of a message that routing needs, read leniently and with no tree built.
#[derive(Default)]
pub(super) struct Envelope {
    pub(super) id: Option<RequestId>,
    pub(super) method: Option<String>,
}

impl Envelope {
    /// An empty one if the line is no message.
    pub(super) fn of(line: &[u8]) -> Self {
        #[derive(serde::Deserialize)]
        struct Written<'l> {
            #[serde(borrow)]
            id: Option<&'l RawValue>,
            method: Option<String>,
        }
        let read = |Written { id, method }| Self { id: id.and_then(scalar), method };
        serde_json::from_slice(line).map(read).unwrap_or_default()
    }
}

/// Reads an id or a token. Left to itself, rmcp would build a tree of whatever stands in its place.
fn scalar<T: DeserializeOwned>(written: &RawValue) -> Option<T> {
    serde_json::from_str(Some(written.get()).filter(|text| !text.starts_with(['[', '{']))?).ok()
}

/// The value that these keys lead to.
pub(super) fn at<'m>(message: &'m Object, keys: &[impl AsRef<str>]) -> Option<&'m Value> {
    let (last, parents) = keys.split_last()?;
    parents.iter().try_fold(message, |object, key| object.get(key.as_ref())?.as_object())?.get(last.as_ref())
}

fn id_of(line: &str) -> Option<RequestId> {
    let envelope = Envelope::of(line.as_bytes());
    envelope.method.and(envelope.id)
}

pub(super) enum FromServer {
    Response(RequestId),
    Progress(ProgressToken, Object),
    Other,
}

impl FromServer {
    pub(super) fn classify(line: &[u8]) -> Self {
        let progress = || {
            let parsed = json::parse_at_most(std::str::from_utf8(line).ok()?, MAX_VALUES);
            let Ok(Value::Object(fields)) = parsed else { return None };
            Some(Self::Progress(typed(fields.get("params")?.as_object()?.get("progressToken"))?, fields))
        };
        match Envelope::of(line) {
            Envelope { id: Some(id), method: None } => Self::Response(id),
            Envelope { method: Some(method), .. } if method == "notifications/progress" => {
                progress().unwrap_or(Self::Other)
            }
            _ => Self::Other,
        }
    }
}

/// How a tool call ended, by the server's response.
pub(super) fn report_of(line: &[u8]) -> Option<Report> {
    let parsed = json::parse_at_most(std::str::from_utf8(line).ok()?, MAX_VALUES);
    let Ok(Value::Object(mut fields)) = parsed else { return None };
    match fields.remove("error").filter(|error| !error.is_null()) {
        Some(error) => Some(Report::new(false, error)),
        None => Report::of_mcp(fields.get("result")?.as_object()?),
    }
}

/// A progress notification with `steps` added to its count and its total.
pub(super) fn advanced(mut notification: Object, steps: u32) -> String {
    if let Some(Value::Object(params)) = notification.get_mut("params") {
        for key in ["progress", "total"] {
            if let Some(Value::Number(number)) = params.get_mut(key)
                && let Some(sum) = Number::parse(&(number.exact() + steps).to_plain_string())
            {
                *number = sum;
            }
        }
    }
    json::to_text(&notification)
}

pub(super) fn typed<T: DeserializeOwned>(value: Option<&Value>) -> Option<T> {
    scalar(&serde_json::value::to_raw_value(value?).ok()?)
}
