//! Cursor, from its documented format.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::json;

use super::{Event, Host, Occasion, Tool, is_success, rename, text_at, with_reports};
use crate::agent::hook::Outcome;
use crate::agent::hook::settings::{Launch, SettingsFile};
use crate::agent::limits::{self, MAX_VALUES};
use crate::agent::report::Report;
use crate::model::{Object, Value};

pub(super) struct Cursor;

impl Host for Cursor {
    fn name(&self) -> &'static str {
        "cursor"
    }

    fn marker_variable(&self) -> &'static str {
        "CURSOR_AGENT"
    }

    fn event(&self) -> &'static str {
        "preToolUse"
    }

    fn default_wait(&self) -> Duration {
        Duration::from_secs(25)
    }

    fn rename(&self, fields: &mut Object) {
        rename(
            fields,
            &[
                ("conversation_id", "session_id"),
                ("tool_output", "tool_response"),
                ("error_message", "error"),
            ],
        );
        if text_at(fields, "hook_event_name") == Some("subagentStart") {
            rename(fields, &[("subagent_id", "session_id"), ("parent_conversation_id", "parent_session_id")]);
        }
    }

    fn read(&self, mut fields: Object) -> anyhow::Result<Event> {
        if let Some(root) = first_root(&fields).filter(|_| text_at(&fields, "cwd").is_none_or(str::is_empty))
        {
            fields.insert("cwd", root.into());
        }
        let mut event = Event::read(fields)?;
        // It does not say which server a tool belongs to.
        event.mcp = event.tool.strip_prefix("MCP:").map(|tool| (self.name().to_owned(), tool.to_owned()));
        Ok(event)
    }

    fn tool(&self, name: &str) -> Option<Tool> {
        Some(match name {
            "Shell" => Tool::Shell,
            "Read" => Tool::Read,
            "Grep" => Tool::Search,
            "Write" | "Delete" => Tool::Write,
            _ => return None,
        })
    }

    fn project(&self, event: &Event) -> Option<PathBuf> {
        first_root(&event.rest).map(PathBuf::from)
    }

    /// With `failClosed`, no answer would block. The model reads `user_message`, and may not read the other.
    fn answer(&self, outcome: &Outcome, _: bool) -> Option<serde_json::Value> {
        Some(
            json!({"permission": outcome.word(), "user_message": outcome.reason(), "agent_message": outcome.reason()}),
        )
    }

    fn reported_events(&self) -> &'static [(&'static str, Occasion)] {
        &[
            ("subagentStart", Occasion::Start),
            ("beforeSubmitPrompt", Occasion::Prompt),
            ("postToolUse", Occasion::Result),
            ("postToolUseFailure", Occasion::Failure),
        ]
    }

    /// The output is JSON text.
    fn report(&self, event: &Event, response: &Value) -> Option<Report> {
        let parsed = limits::parse(response.as_text()?, MAX_VALUES).ok()?.ok();
        let fields = parsed.as_ref().and_then(Value::as_object);
        if event.is_shell(self) {
            return Some(Report {
                ok: is_success(fields?.get("exitCode")?)?,
                result: fields?.get("stdout").cloned(),
            });
        }
        match fields.filter(|fields| event.mcp.is_some() && fields.contains_key("content")) {
            Some(answer) => Report::of_mcp(answer),
            None => Some(Report::new(true, response.clone())),
        }
    }

    fn settings(&self, home: &Path, launch: &Launch) -> Vec<SettingsFile> {
        let hook =
            json!({"command": launch.blocking_line(), "timeout": launch.timeout(), "failClosed": true});
        let reporter = json!({"command": launch.harmless_line(), "timeout": Launch::BRIEF_TIMEOUT});
        vec![SettingsFile::merged(
            home.join(".cursor/hooks.json"),
            json!({"version": 1, "hooks": with_reports(self, json!({self.event(): [hook]}), &reporter)}),
        )]
    }
}

fn first_root(fields: &Object) -> Option<String> {
    fields.get("workspace_roots")?.as_items().first().and_then(Value::as_text).map(str::to_owned)
}
