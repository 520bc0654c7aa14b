//! Claude Code.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{Event, Host, Occasion, STATUS, Tool, folder_in, text_at, with_reports};
use crate::agent::hook::Outcome;
use crate::agent::hook::settings::{self, Launch, SettingsFile};
use crate::agent::report::{self, Report};
use crate::model::{self, Object};

pub(super) struct ClaudeCode;

impl Host for ClaudeCode {
    fn name(&self) -> &'static str {
        "claude-code"
    }

    fn program(&self) -> &'static str {
        "claude"
    }

    fn marker_variable(&self) -> &'static str {
        "CLAUDECODE"
    }

    fn event(&self) -> &'static str {
        "PreToolUse"
    }

    fn tool(&self, name: &str) -> Option<Tool> {
        Some(match name {
            "Bash" | "Monitor" => Tool::Shell,
            "Read" | "NotebookRead" => Tool::Read,
            "Glob" | "Grep" | "LS" => Tool::Search,
            "Write" | "Edit" | "MultiEdit" | "NotebookEdit" => Tool::Write,
            "WebFetch" => Tool::Fetch,
            _ => return None,
        })
    }

    fn answer(&self, outcome: &Outcome, keep_prompts: bool) -> Option<Value> {
        let answer = json!({"hookEventName": self.event(), "permissionDecision": outcome.word(), "permissionDecisionReason": outcome.reason()});
        (!keep_prompts || !outcome.allows()).then(|| json!({"hookSpecificOutput": answer}))
    }

    fn reported_events(&self) -> &'static [(&'static str, Occasion)] {
        &[
            ("SessionStart", Occasion::Start),
            ("UserPromptSubmit", Occasion::Prompt),
            ("PostToolUse", Occasion::Result),
            ("PostToolUseFailure", Occasion::Failure),
        ]
    }

    fn report(&self, event: &Event, response: &model::Value) -> Option<Report> {
        let field = |key: &str| response.as_object()?.get(key);
        let has =
            |key: &str| !matches!(field(key), None | Some(model::Value::Null | model::Value::Bool(false)));
        match response {
            model::Value::Null => None,
            model::Value::List(_) if event.mcp.is_some() => {
                Some(Report { ok: true, result: report::text_of(response) })
            }
            _ if ["backgroundTaskId", "isAsync", "interrupted"].into_iter().any(has) => None,
            // It counts some statuses other than 0 as success, such as that of `grep` with no match.
            _ if event.is_shell(self) => {
                let output = field("stdout")?.clone();
                let result = (!has("persistedOutputPath")).then_some(output);
                Some(Report { ok: !has("returnCodeInterpretation"), result })
            }
            _ => Some(Report::new(true, response.clone())),
        }
    }

    /// It often leaves `source` out.
    fn made_prompt(&self, fields: &Object, prompt: &str) -> bool {
        !matches!(text_at(fields, "source"), None | Some("user" | "sdk"))
            || prompt.starts_with("<task-notification>")
    }

    fn scheduled_prompt<'e>(&self, event: &'e Event) -> Option<&'e str> {
        text_at(event.input.as_object()?, "prompt")
            .filter(|_| matches!(&*event.tool, "CronCreate" | "ScheduleWakeup"))
    }

    fn settings(&self, home: &Path, launch: &Launch) -> Vec<SettingsFile> {
        let hooks = with_reports(self, json!({self.event(): before_every_tool(launch)}), &reporting(launch));
        vec![SettingsFile::merged(settings_file(home), json!({"hooks": hooks}))]
    }

    fn obstacles(&self, home: &Path) -> anyhow::Result<Vec<String>> {
        settings::hooks_turned_off([
            settings_file(home),
            ".claude/settings.json".into(),
            ".claude/settings.local.json".into(),
        ])
    }
}

/// Without `onFailure`, a hook that times out lets the call run.
pub(super) fn before_every_tool(launch: &Launch) -> Value {
    let hook = json!({"type": "command", "command": launch.blocking_line(), "timeout": launch.timeout(), "onFailure": "block", "statusMessage": STATUS});
    json!([{"matcher": ".*", "hooks": [hook]}])
}

pub(super) fn reporting(launch: &Launch) -> Value {
    json!({"hooks": [{"type": "command", "command": launch.harmless_line(), "timeout": Launch::BRIEF_TIMEOUT}]})
}

fn settings_file(home: &Path) -> PathBuf {
    folder_in("CLAUDE_CONFIG_DIR").unwrap_or_else(|| home.join(".claude")).join("settings.json")
}
