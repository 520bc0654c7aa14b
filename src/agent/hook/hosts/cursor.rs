//! Cursor, from its documented format.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::json;

use super::{Event, Host, Tool, rename, text_at};
use crate::agent::hook::Outcome;
use crate::agent::hook::settings::{Launch, SettingsFile};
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

    fn read(&self, mut fields: Object) -> anyhow::Result<Event> {
        rename(&mut fields, &[("conversation_id", "session_id")]);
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

    fn settings(&self, home: &Path, launch: &Launch) -> Vec<SettingsFile> {
        let hook =
            json!({"command": launch.blocking_line(), "timeout": launch.timeout(), "failClosed": true});
        vec![SettingsFile::merged(
            home.join(".cursor/hooks.json"),
            json!({"version": 1, "hooks": {self.event(): [hook]}}),
        )]
    }
}

fn first_root(fields: &Object) -> Option<String> {
    fields.get("workspace_roots")?.as_items().first().and_then(Value::as_text).map(str::to_owned)
}
