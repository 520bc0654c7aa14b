//! Claude Code.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{Host, STATUS, Tool, folder_in};
use crate::agent::hook::Outcome;
use crate::agent::hook::settings::{self, Launch, SettingsFile};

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

    fn settings(&self, home: &Path, launch: &Launch) -> Vec<SettingsFile> {
        vec![SettingsFile::merged(
            settings_file(home),
            json!({"hooks": {self.event(): before_every_tool(launch)}}),
        )]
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

fn settings_file(home: &Path) -> PathBuf {
    folder_in("CLAUDE_CONFIG_DIR").unwrap_or_else(|| home.join(".claude")).join("settings.json")
}
