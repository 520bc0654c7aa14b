//! The programs that run coding agents. Each has one file, with its tools, its answer and its settings.

mod claude_code;
mod codex;
mod copilot;
mod cursor;
mod gemini;
mod opencode;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context as _, bail};

use super::Outcome;
use super::settings::{Launch, SettingsFile, Slot};
use crate::model::{Object, Value};

pub(crate) const HOSTS: [&dyn Host; 6] = [
    &claude_code::ClaudeCode,
    &codex::Codex,
    &gemini::Gemini,
    &copilot::Copilot,
    &cursor::Cursor,
    &opencode::OpenCode,
];

/// The hosts whose names for tools are known under every host, since hosts borrow them.
const SHARED_TOOL_NAMES: [&dyn Host; 3] = [&claude_code::ClaudeCode, &codex::Codex, &gemini::Gemini];

/// Shown by the hosts that can, while the hook runs.
const STATUS: &str = "Sayso is checking this call, and may wait for a person";

/// What a tool is to policies.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tool {
    Shell,
    Read,
    /// A read whose path may be left out.
    Search,
    ReadMany,
    Write,
    Patch,
    Fetch,
}

/// A host's description of the tool that it is about to run.
pub(crate) struct Event {
    pub(super) tool: String,
    pub(super) input: Value,
    /// The server and its tool.
    pub(super) mcp: Option<(String, String)>,
    pub(super) cwd: PathBuf,
    pub(super) session: Option<String>,
    /// The event's other fields.
    pub(super) rest: Object,
}

/// A program that runs a coding agent, and calls the hook before each tool.
pub(crate) trait Host: Sync {
    /// As on the command line.
    fn name(&self) -> &'static str;

    /// The name of its program.
    fn program(&self) -> &'static str {
        self.name()
    }

    /// A variable that it sets for the commands that its agent runs.
    fn marker_variable(&self) -> &'static str;

    /// The `hook_event_name` before a tool runs.
    fn event(&self) -> &'static str;

    fn slot(&self) -> Slot {
        Slot { host: self.name(), event: self.event() }
    }

    /// A wait that ends before the host's default time-out, after which it would run the call.
    fn default_wait(&self) -> Duration {
        Launch::USUAL_WAIT
    }

    fn read(&self, fields: Object) -> anyhow::Result<Event> {
        Event::read(fields)
    }

    fn tool(&self, name: &str) -> Option<Tool>;

    /// The other paths that the host could take this one for.
    fn other_spellings(&self, _path: &str, _cwd: &Path) -> Vec<String> {
        Vec::new()
    }

    /// The folder that the conversation began in.
    fn project(&self, _event: &Event) -> Option<PathBuf> {
        folder_in("CLAUDE_PROJECT_DIR")
    }

    /// What the approver of this command should know.
    fn warning(&self, _command: &str) -> Option<&'static str> {
        None
    }

    /// What to print. Printing nothing leaves the call to the host's own rules.
    fn answer(&self, outcome: &Outcome, keep_prompts: bool) -> Option<serde_json::Value>;

    /// Whether the model never sees what a failed hook wrote to standard error.
    fn hides_errors(&self) -> bool {
        false
    }

    /// Whether an interruption gives the hook no chance to withdraw its request.
    fn kills_its_hooks(&self) -> bool {
        false
    }

    /// If the host has an event for its own prompts: its name, and the answer that clears one.
    fn prompt(&self) -> Option<(&'static str, serde_json::Value)> {
        None
    }

    /// What runs the hook before every tool. The first is the one to print.
    fn settings(&self, home: &Path, launch: &Launch) -> Vec<SettingsFile>;

    /// Why the host would skip the installed hook, each with what the user must do.
    fn obstacles(&self, _home: &Path) -> anyhow::Result<Vec<String>> {
        Ok(Vec::new())
    }
}

pub(super) fn tool_of(host: &dyn Host, name: &str) -> Option<Tool> {
    std::iter::once(host).chain(SHARED_TOOL_NAMES).find_map(|host| host.tool(name))
}

impl Event {
    /// In Claude Code's form, which most hosts follow.
    fn read(mut fields: Object) -> anyhow::Result<Self> {
        let tool = text_at(&fields, "tool_name")
            .filter(|name| !name.is_empty())
            .context("`tool_name` is missing")?
            .to_owned();
        let Some(input) = fields.remove("tool_input") else { bail!("`tool_input` is missing") };
        let mcp = match fields.get("mcp_context").and_then(Value::as_object) {
            Some(context) => text_at(context, "server_name").zip(text_at(context, "tool_name")),
            None => tool.strip_prefix("mcp__").and_then(|rest| rest.split_once("__")),
        };
        Ok(Self {
            mcp: mcp.map(|(server, tool)| (server.to_owned(), tool.to_owned())),
            cwd: std::path::absolute(text_at(&fields, "cwd").filter(|cwd| !cwd.is_empty()).unwrap_or("."))?,
            session: text_at(&fields, "session_id").map(str::to_owned),
            tool,
            input,
            rest: fields,
        })
    }
}

pub(super) fn text_at<'a>(object: &'a Object, key: &str) -> Option<&'a str> {
    object.get(key)?.as_text()
}

fn rename(fields: &mut Object, names: &[(&str, &str)]) {
    for (old, new) in names {
        if let Some(value) = fields.remove(old) {
            fields.insert(new, value);
        }
    }
}

fn folder_in(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable).map(PathBuf::from).filter(|folder| folder.is_absolute())
}
