//! What differs between hosts: their answers, time-outs and settings.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::json;

use super::Verdict;
use crate::model::text::shell_quoted;
use crate::model::text::visible;

/// How much later than the hook's own deadline the host's is set.
const MARGIN: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub(crate) enum Host {
    /// Claude Code's `PreToolUse` hook
    ClaudeCode,
    /// Codex CLI's `PreToolUse` hook
    Codex,
    /// Gemini CLI's `BeforeTool` hook
    Gemini,
}

impl Host {
    /// The wait that printed settings ask for, since they also set the host's time-out.
    pub(crate) const CONFIGURED_WAIT: Duration = Duration::from_secs(9 * 60);

    /// A wait that ends before the host's default time-out, after which it would run the call.
    pub(crate) fn default_wait(self) -> Duration {
        match self {
            Self::ClaudeCode | Self::Codex => Self::CONFIGURED_WAIT,
            Self::Gemini => Duration::from_secs(50),
        }
    }

    pub(crate) fn settings_file(self) -> &'static str {
        match self {
            Self::ClaudeCode => "~/.claude/settings.json",
            Self::Codex => "~/.codex/hooks.json",
            Self::Gemini => "~/.gemini/settings.json",
        }
    }

    /// The folder that the conversation began in. Only Codex's `cwd` stays there when the agent runs `cd`.
    pub(super) fn project(self, cwd: &Path) -> Option<PathBuf> {
        let variable =
            |name: &str| std::env::var_os(name).map(PathBuf::from).filter(|folder| folder.is_absolute());
        let own = (self == Self::Gemini).then(|| variable("GEMINI_PROJECT_DIR")).flatten();
        own.or_else(|| variable("CLAUDE_PROJECT_DIR"))
            .or_else(|| (self == Self::Codex).then(|| cwd.to_owned()))
    }

    pub(super) fn event(self) -> &'static str {
        match self {
            Self::ClaudeCode | Self::Codex => "PreToolUse",
            Self::Gemini => "BeforeTool",
        }
    }

    /// What to print. Printing nothing leaves the call to the host's own rules.
    pub(crate) fn answer(self, verdict: &Verdict, keep_prompts: bool) -> Option<String> {
        let (decision, reason) = match verdict {
            // Codex counts a plain `allow` as a failed hook.
            Verdict::Allow(_) if keep_prompts || self == Self::Codex => return None,
            Verdict::Allow(reason) => ("allow", reason),
            Verdict::Deny(reason) => ("deny", reason),
        };
        let reason = format!("Sayso: {}", visible(reason));
        let answer = match self {
            Self::ClaudeCode | Self::Codex => json!({"hookSpecificOutput": {
                "hookEventName": self.event(),
                "permissionDecision": decision,
                "permissionDecisionReason": reason,
            }}),
            Self::Gemini => json!({"decision": decision, "reason": reason}),
        };
        Some(answer.to_string())
    }

    /// The settings that run `command`, a hook that waits for at most `wait`, before every tool.
    pub(crate) fn settings(self, command: &[String], wait: Duration) -> String {
        let words: Vec<String> = command.iter().map(|word| shell_quoted(word)).collect();
        // Only status 2 blocks, and a program that is missing or killed ends with another.
        let command = format!("{} || exit 2", words.join(" "));
        let seconds = (wait + MARGIN).as_secs();
        let timeout = if self == Self::Gemini { seconds * 1_000 } else { seconds };
        let hook = json!({"type": "command", "command": command, "timeout": timeout});
        format!("{:#}", json!({"hooks": {self.event(): [{"matcher": ".*", "hooks": [hook]}]}}))
    }
}
