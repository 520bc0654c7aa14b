//! A language model that runs the shell commands that it is given, one a turn, in each vendor's wire format.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::Uri;
use serde_json::{Value, json};

#[derive(Default)]
struct Script {
    /// Each a tool and its arguments.
    calls: Vec<(&'static str, Value)>,
    results: Vec<String>,
}

pub struct Model {
    pub url: String,
    script: Arc<Mutex<Script>>,
}

impl Model {
    pub async fn start() -> Self {
        let (script, listener) =
            (Arc::default(), tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap());
        let url = format!("http://{}", listener.local_addr().unwrap());
        let router =
            Router::new().fallback(answer).layer(DefaultBodyLimit::disable()).with_state(Arc::clone(&script));
        tokio::spawn(axum::serve(listener, router).into_future());
        Self { url, script }
    }

    pub fn plan(&self, calls: Vec<(&'static str, Value)>) {
        *self.script.lock().unwrap() = Script { calls, results: Vec::new() };
    }

    /// What the host reported of each call.
    pub fn results(&self) -> Vec<String> {
        self.script.lock().unwrap().results.clone()
    }
}

fn gather_results(value: &Value, results: &mut Vec<String>) {
    match value {
        Value::Object(_) if value["type"] == "tool_result" || value["type"] == "function_call_output" => {
            results.push(value.to_string())
        }
        Value::Object(fields) if fields.contains_key("functionResponse") => results.push(value.to_string()),
        Value::Object(fields) => fields.values().for_each(|inner| gather_results(inner, results)),
        Value::Array(items) => items.iter().for_each(|inner| gather_results(inner, results)),
        _ => {}
    }
}

async fn answer(
    State(script): State<Arc<Mutex<Script>>>,
    uri: Uri,
    body: String,
) -> ([(&'static str, &'static str); 1], String) {
    let (request, mut script, mut results) =
        (body.parse().unwrap_or(Value::Null), script.lock().unwrap(), Vec::new());
    gather_results(&request, &mut results);
    let (id, turn) = (format!("call_{}", results.len()), results.len());
    // Hosts also ask for titles and summaries, with no tools.
    let call =
        script.calls.get(turn).filter(|(tool, _)| request["tools"].to_string().contains(tool)).cloned();
    if turn > script.results.len() {
        script.results = results;
    }
    let events = match uri.path() {
        path if path.ends_with("/messages") => messages(&id, call),
        path if path.ends_with("/responses") => responses(&id, call),
        path if path.ends_with(":streamGenerateContent") => vec![content(&id, call)],
        _ => return ([("content-type", "application/json")], content(&id, None).to_string()),
    };
    let frame = |event: &Value| {
        format!(
            "{}data: {event}\n\n",
            event["type"].as_str().map(|name| format!("event: {name}\n")).unwrap_or_default()
        )
    };
    ([("content-type", "text/event-stream")], events.iter().map(frame).collect())
}

fn messages(id: &str, call: Option<(&str, Value)>) -> Vec<Value> {
    let (block, delta, stop) = match call {
        Some((name, input)) => (
            json!({"type": "tool_use", "id": id, "name": name, "input": {}}),
            json!({"type": "input_json_delta", "partial_json": input.to_string()}),
            "tool_use",
        ),
        None => {
            (json!({"type": "text", "text": ""}), json!({"type": "text_delta", "text": "Done."}), "end_turn")
        }
    };
    let usage = json!({"input_tokens": 1, "output_tokens": 1});
    vec![
        json!({"type": "message_start", "message": {"id": format!("msg_{id}"), "type": "message", "role": "assistant", "model": "m", "content": [], "usage": usage}}),
        json!({"type": "content_block_start", "index": 0, "content_block": block}),
        json!({"type": "content_block_delta", "index": 0, "delta": delta}),
        json!({"type": "content_block_stop", "index": 0}),
        json!({"type": "message_delta", "delta": {"stop_reason": stop}, "usage": usage}),
        json!({"type": "message_stop"}),
    ]
}

fn responses(id: &str, call: Option<(&str, Value)>) -> Vec<Value> {
    let item = match call {
        Some((name, input)) => {
            json!({"type": "function_call", "call_id": id, "name": name, "arguments": input.to_string()})
        }
        None => {
            json!({"type": "message", "role": "assistant", "content": [{"type": "output_text", "text": "Done."}]})
        }
    };
    vec![
        json!({"type": "response.output_item.done", "item": item}),
        json!({"type": "response.completed", "response": {"id": id}}),
    ]
}

fn content(id: &str, call: Option<(&str, Value)>) -> Value {
    let part = call.map_or(
        json!({"text": "Done."}),
        |(name, args)| json!({"functionCall": {"id": id, "name": name, "args": args}}),
    );
    json!({"candidates": [{"content": {"role": "model", "parts": [part]}, "finishReason": "STOP"}]})
}
