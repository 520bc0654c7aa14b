//! Codex CLI.

use std::path::{Path, PathBuf};

use anyhow::Context as _;
use serde_json::{Value, json};
use sha2::{Digest as _, Sha256};

use super::claude_code::{ClaudeCode, before_every_tool, reporting};
use super::{Event, Host, Occasion, Tool, folder_in, with_reports};
use crate::agent::hook::Outcome;
use crate::agent::hook::settings::{self, Launch, SettingsFile};
use crate::agent::report::Report;
use crate::model;
use crate::policy::effects;

const PROMPT_EVENT: &str = "PermissionRequest";
const TRUST: &str = "start `codex` and trust Sayso's hooks, on its first screen or with `/hooks`. Until then it skips them, and `codex exec` says nothing";

pub(super) struct Codex;

impl Host for Codex {
    fn name(&self) -> &'static str {
        "codex"
    }

    fn marker_variable(&self) -> &'static str {
        "CODEX_THREAD_ID"
    }

    fn event(&self) -> &'static str {
        "PreToolUse"
    }

    fn tool(&self, name: &str) -> Option<Tool> {
        Some(match name {
            "Bash" | "shell" => Tool::Shell,
            "view_image" => Tool::Read,
            "apply_patch" => Tool::Patch,
            _ => return None,
        })
    }

    /// Its `cwd` does not follow the agent's `cd`.
    fn project(&self, event: &Event) -> Option<PathBuf> {
        ClaudeCode.project(event).or_else(|| Some(event.cwd.clone()))
    }

    fn warning(&self, command: &str) -> Option<&'static str> {
        effects::opens_a_prompt(command)
            .then_some("Codex can go on typing into this program, and Sayso will never see what it types")
    }

    /// It counts a plain `allow` as a failed hook.
    fn answer(&self, outcome: &Outcome, _: bool) -> Option<Value> {
        ClaudeCode.answer(outcome, true)
    }

    fn kills_its_hooks(&self) -> bool {
        true
    }

    fn prompt(&self) -> Option<(&'static str, Value)> {
        Some((
            PROMPT_EVENT,
            json!({"hookSpecificOutput": {"hookEventName": PROMPT_EVENT, "decision": {"behavior": "allow"}}}),
        ))
    }

    fn reported_events(&self) -> &'static [(&'static str, Occasion)] {
        &[
            ("SessionStart", Occasion::Start),
            ("UserPromptSubmit", Occasion::Prompt),
            ("PostToolUse", Occasion::Result),
        ]
    }

    /// A tool that fails has no event. A command that fails has one, and nothing in it says so.
    fn report(&self, event: &Event, response: &model::Value) -> Option<Report> {
        if event.mcp.is_some() {
            return Report::of_mcp(response.as_object()?);
        }
        (!event.is_shell(self) && !response.is_null()).then(|| Report::new(true, response.clone()))
    }

    fn settings(&self, home: &Path, launch: &Launch) -> Vec<SettingsFile> {
        let on_prompts = json!([{"matcher": ".*", "hooks": [{"type": "command", "command": launch.line(), "timeout": Launch::BRIEF_TIMEOUT}]}]);
        let hooks = if launch.keeps_prompts {
            json!({self.event(): before_every_tool(launch)})
        } else {
            json!({self.event(): before_every_tool(launch), PROMPT_EVENT: on_prompts})
        };
        let hooks = with_reports(self, hooks, &reporting(launch));
        vec![SettingsFile::merged(folder(home).join("hooks.json"), json!({"hooks": hooks}))]
    }

    fn obstacles(&self, home: &Path) -> anyhow::Result<Vec<String>> {
        let config = config(home)?;
        if ["/features/hooks", "/features/codex_hooks"]
            .iter()
            .any(|key| config.pointer(key) == Some(&json!(false)))
        {
            return Ok(vec![format!("turn `features.hooks` back on in `{}`", config_file(home).display())]);
        }
        Ok((!is_trusted(home, self.event())?).then(|| TRUST.to_owned()).into_iter().collect())
    }

    fn obstacle_to_reports(&self, home: &Path) -> anyhow::Result<Option<String>> {
        for (event, _) in self.reported_events() {
            if !is_trusted(home, event)? {
                return Ok(Some(TRUST.to_owned()));
            }
        }
        Ok(None)
    }
}

/// Each event's handler is trusted by itself.
fn is_trusted(home: &Path, event: &'static str) -> anyhow::Result<bool> {
    let (hooks_file, config) = (folder(home).join("hooks.json"), config(home)?);
    let words = event.match_indices(char::is_uppercase).map(|(start, _)| start).rev();
    let mut name = event.to_lowercase();
    words.filter(|start| *start > 0).for_each(|start| name.insert(start, '_'));
    let is_trusted = |hook: &settings::Installed| {
        let states = config.pointer("/hooks/state").and_then(Value::as_object).into_iter().flatten();
        let place = format!(":{name}:{}:{}", hook.group, hook.position);
        let is_its_own = |key: &str| {
            key.strip_suffix(&place)
                .is_some_and(|file| Path::new(file).canonicalize().ok() == hooks_file.canonicalize().ok())
        };
        states.filter(|(key, _)| is_its_own(key)).any(|(_, state)| {
            state.get("enabled") != Some(&json!(false))
                && state.get("trusted_hash").and_then(Value::as_str) == Some(&trust_hash(&name, hook))
        })
    };
    Ok(settings::installed(&hooks_file, Codex.slot().at(event))?.iter().any(is_trusted))
}

/// What Codex records when its user trusts a hook. The form is its own, and a new one reads as no trust.
fn trust_hash(event: &str, hook: &settings::Installed) -> String {
    let mut handler = hook.handler.clone();
    handler.entry("async").or_insert(false.into());
    let identity = match &hook.matcher {
        Value::Null => json!({"event_name": event, "hooks": [handler]}),
        matcher => json!({"event_name": event, "matcher": matcher, "hooks": [handler]}),
    };
    format!("sha256:{}", hex::encode(Sha256::digest(identity.to_string())))
}

fn config(home: &Path) -> anyhow::Result<Value> {
    let file = config_file(home);
    toml::from_str(&settings::text_of(&file)?).with_context(|| format!("cannot read `{}`", file.display()))
}

fn config_file(home: &Path) -> PathBuf {
    folder(home).join("config.toml")
}

fn folder(home: &Path) -> PathBuf {
    folder_in("CODEX_HOME").unwrap_or_else(|| home.join(".codex"))
}
