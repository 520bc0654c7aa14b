//! GitHub Copilot CLI.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::json;

use super::{Event, Host, Occasion, Tool, folder_in, rename, text_at, with_reports};
use crate::agent::hook::Outcome;
use crate::agent::hook::settings::{self, Launch, SettingsFile};
use crate::agent::limits::{self, MAX_VALUES};
use crate::agent::report::Report;
use crate::model::{Object, Value};

const BUILT_IN_SERVER: &str = "github-mcp-server";

pub(super) struct Copilot;

impl Host for Copilot {
    fn name(&self) -> &'static str {
        "copilot"
    }

    fn marker_variable(&self) -> &'static str {
        "COPILOT_CLI"
    }

    fn event(&self) -> &'static str {
        "preToolUse"
    }

    fn default_wait(&self) -> Duration {
        Duration::from_secs(25)
    }

    /// Its events have no name, and only their fields tell them apart.
    fn rename(&self, fields: &mut Object) {
        rename(
            fields,
            &[
                ("toolName", "tool_name"),
                ("toolArgs", "tool_input"),
                ("toolResult", "tool_response"),
                ("sessionId", "session_id"),
                ("agentId", "agent_id"),
                ("parentAgentId", "parent_session_id"),
            ],
        );
        let marks = if fields.contains_key("tool_name") {
            [("tool_response", "postToolUse"), ("error", "postToolUseFailure")]
        } else {
            [("prompt", "userPromptSubmitted"), ("source", "sessionStart")]
        };
        if let Some((_, name)) = marks.into_iter().find(|(key, _)| fields.contains_key(key)) {
            fields.insert("hook_event_name", name.into());
        }
    }

    fn read(&self, fields: Object) -> anyhow::Result<Event> {
        let mut event = Event::read(fields)?;
        // Some versions send the arguments as JSON text, and a patch is plain text.
        if let Some(text) = event.input.as_text() {
            event.input = limits::parse(text, MAX_VALUES)?
                .unwrap_or_else(|_| Value::Object(Object::from([("input", text.into())])));
        }
        event.mcp = mcp_names(&event);
        Ok(event)
    }

    fn tool(&self, name: &str) -> Option<Tool> {
        Some(match name {
            "bash" => Tool::Shell,
            "view" => Tool::Read,
            "grep" | "rg" | "glob" => Tool::Search,
            "create" | "edit" => Tool::Write,
            "apply_patch" => Tool::Patch,
            "web_fetch" => Tool::Fetch,
            _ => return None,
        })
    }

    fn project(&self, event: &Event) -> Option<PathBuf> {
        folder_in("COPILOT_PROJECT_DIR").or_else(|| Some(event.cwd.clone()))
    }

    fn answer(&self, outcome: &Outcome, keep_prompts: bool) -> Option<serde_json::Value> {
        (!keep_prompts || !outcome.allows()).then(
            || json!({"permissionDecision": outcome.word(), "permissionDecisionReason": outcome.reason()}),
        )
    }

    fn hides_errors(&self) -> bool {
        true
    }

    fn reported_events(&self) -> &'static [(&'static str, Occasion)] {
        &[
            ("sessionStart", Occasion::Start),
            ("userPromptSubmitted", Occasion::Prompt),
            ("postToolUse", Occasion::Result),
            ("postToolUseFailure", Occasion::Failure),
        ]
    }

    fn report(&self, event: &Event, response: &Value) -> Option<Report> {
        let response = response.as_object()?;
        let text = text_at(response, "textResultForLlm")?;
        match text_at(response, "resultType")? {
            "success" if event.is_shell(self) => {
                let (output, last) = text.rsplit_once('\n')?;
                let (_, status) =
                    last.strip_prefix("<shellId: ")?.split_once(" completed with exit code ")?;
                Some(Report::new(status == "0>", output))
            }
            "success" => Some(Report::new(true, text)),
            "failure" => Some(Report::new(false, text)),
            _ => None,
        }
    }

    fn settings(&self, home: &Path, launch: &Launch) -> Vec<SettingsFile> {
        let hook = json!({"type": "command", "bash": launch.blocking_line(), "timeoutSec": launch.timeout()});
        let reporter =
            json!({"type": "command", "bash": launch.harmless_line(), "timeoutSec": Launch::BRIEF_TIMEOUT});
        vec![SettingsFile::merged(
            folder(home).join("hooks/sayso.json"),
            json!({"version": 1, "hooks": with_reports(self, json!({self.event(): [hook]}), &reporter)}),
        )]
    }

    fn obstacles(&self, home: &Path) -> anyhow::Result<Vec<String>> {
        let own = ["settings.json", "config.json"].map(|name| folder(home).join(name));
        let local =
            ["settings.json", "settings.local.json"].map(|name| Path::new(".github/copilot").join(name));
        settings::hooks_turned_off(own.into_iter().chain(local))
    }
}

/// It joins a server's name to its tool's with a dash, so only the list of servers tells them apart.
fn mcp_names(event: &Event) -> Option<(String, String)> {
    let home = std::env::home_dir().filter(|_| event.tool.contains('-'))?;
    let files = [folder(&home).join("mcp-config.json"), event.cwd.join(".mcp.json")]
        .map(|file| settings::read(&file).unwrap_or_default());
    let servers =
        files.iter().filter_map(|file| file.get("mcpServers")?.as_object()).flat_map(serde_json::Map::keys);
    let split = |server: &str| {
        Some((server.to_owned(), event.tool.strip_prefix(server)?.strip_prefix('-')?.to_owned()))
    };
    let readings: Vec<(String, String)> =
        servers.map(String::as_str).chain([BUILT_IN_SERVER]).filter_map(split).collect();
    readings.first().filter(|first| readings.iter().all(|other| other == *first)).cloned()
}

fn folder(home: &Path) -> PathBuf {
    folder_in("COPILOT_HOME").unwrap_or_else(|| home.join(".copilot"))
}
