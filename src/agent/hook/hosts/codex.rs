//! Codex CLI.

use std::path::{Path, PathBuf};

use anyhow::Context as _;
use serde_json::{Value, json};
use sha2::{Digest as _, Sha256};

use super::claude_code::{ClaudeCode, before_every_tool};
use super::{Event, Host, Tool, folder_in};
use crate::agent::hook::Outcome;
use crate::agent::hook::settings::{self, Launch, SettingsFile};
use crate::policy::effects;

const PROMPT_EVENT: &str = "PermissionRequest";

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

    fn settings(&self, home: &Path, launch: &Launch) -> Vec<SettingsFile> {
        let on_prompts = json!([{"matcher": ".*", "hooks": [{"type": "command", "command": launch.line(), "timeout": 30}]}]);
        let hooks = if launch.keeps_prompts {
            json!({self.event(): before_every_tool(launch)})
        } else {
            json!({self.event(): before_every_tool(launch), PROMPT_EVENT: on_prompts})
        };
        vec![SettingsFile::merged(folder(home).join("hooks.json"), json!({"hooks": hooks}))]
    }

    fn obstacles(&self, home: &Path) -> anyhow::Result<Vec<String>> {
        let (hooks_file, config_file) = (folder(home).join("hooks.json"), folder(home).join("config.toml"));
        let config: Value = toml::from_str(&settings::text_of(&config_file)?)
            .with_context(|| format!("cannot read `{}`", config_file.display()))?;
        if ["/features/hooks", "/features/codex_hooks"]
            .iter()
            .any(|key| config.pointer(key) == Some(&json!(false)))
        {
            return Ok(vec![format!("turn `features.hooks` back on in `{}`", config_file.display())]);
        }
        let is_trusted = |hook: &settings::Installed| {
            let states = config.pointer("/hooks/state").and_then(Value::as_object).into_iter().flatten();
            let place = format!(":pre_tool_use:{}:{}", hook.group, hook.position);
            let is_its_own = |key: &str| {
                key.strip_suffix(&place)
                    .is_some_and(|file| Path::new(file).canonicalize().ok() == hooks_file.canonicalize().ok())
            };
            states.filter(|(key, _)| is_its_own(key)).any(|(_, state)| {
                state.get("enabled") != Some(&json!(false))
                    && state.get("trusted_hash").and_then(Value::as_str) == Some(&trust_hash(hook))
            })
        };
        let is_trusted = settings::installed(&hooks_file, self.slot())?.iter().any(is_trusted);
        let step = "start `codex` and trust Sayso's hooks, on its first screen or with `/hooks`. Until then it skips them, and `codex exec` says nothing";
        Ok((!is_trusted).then(|| step.to_owned()).into_iter().collect())
    }
}

/// What Codex records when its user trusts a hook. The form is its own, and a new one reads as no trust.
fn trust_hash(hook: &settings::Installed) -> String {
    let mut handler = hook.handler.clone();
    handler.entry("async").or_insert(false.into());
    let identity = json!({"event_name": "pre_tool_use", "matcher": hook.matcher, "hooks": [handler]});
    format!("sha256:{}", hex::encode(Sha256::digest(identity.to_string())))
}

fn folder(home: &Path) -> PathBuf {
    folder_in("CODEX_HOME").unwrap_or_else(|| home.join(".codex"))
}
