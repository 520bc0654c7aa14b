//! The programs that run coding agents. Each has one file, with its tools, its answer, its reports and its settings.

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
use crate::agent::report::Report;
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

/// What an event that needs no decision tells of.
#[derive(Clone, Copy)]
pub(crate) enum Occasion {
    /// A conversation or a subagent begins, is resumed or is forked.
    Start,
    Prompt,
    Result,
    Failure,
}

/// A host's description of the tool that it is about to run, or has run.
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

    /// Gives an event's fields Claude Code's names. A subagent with an id of its own has a `parent_session_id`.
    fn rename(&self, _fields: &mut Object) {}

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

    /// The events that the hook only reports, by their `hook_event_name`.
    fn reported_events(&self) -> &'static [(&'static str, Occasion)];

    /// How a call ended, if its `tool_response` shows that. A command succeeds by exiting with 0.
    fn report(&self, event: &Event, response: &Value) -> Option<Report>;

    /// Whether the host made this prompt itself.
    fn made_prompt(&self, _fields: &Object, _prompt: &str) -> bool {
        false
    }

    /// A prompt without what the host has added to it.
    fn typed<'p>(&self, prompt: &'p str) -> &'p str {
        prompt
    }

    /// The prompt that a call has the host submit later, as if the user had.
    fn scheduled_prompt<'e>(&self, _event: &'e Event) -> Option<&'e str> {
        None
    }

    /// What the user must do before a guarded host runs the handlers that report.
    fn obstacle_to_reports(&self, _home: &Path) -> anyhow::Result<Option<String>> {
        Ok(None)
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

pub(super) fn occasion_of(host: &dyn Host, fields: &Object) -> Option<Occasion> {
    let name = text_at(fields, "hook_event_name")?;
    host.reported_events().iter().find(|(event, _)| *event == name).map(|(_, occasion)| *occasion)
}

/// A host's `hooks`: `guards`, and `entry` for each event that is reported.
fn with_reports(
    host: &dyn Host,
    mut guards: serde_json::Value,
    entry: &serde_json::Value,
) -> serde_json::Value {
    let reports =
        host.reported_events().iter().map(|(event, _)| ((*event).to_owned(), serde_json::json!([entry])));
    if let Some(hooks) = guards.as_object_mut() {
        hooks.extend(reports);
    }
    guards
}

impl Event {
    fn is_shell(&self, host: &dyn Host) -> bool {
        self.mcp.is_none() && tool_of(host, &self.tool) == Some(Tool::Shell)
    }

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

/// Whether an exit status is 0.
fn is_success(status: &Value) -> Option<bool> {
    matches!(status, Value::Number(_)).then(|| *status == 0.into())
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
