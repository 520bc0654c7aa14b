//! OpenCode, through plugins that run the hook.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{Event, Host, Occasion, Tool, folder_in, is_success};
use crate::agent::hook::Outcome;
use crate::agent::hook::settings::{Launch, SettingsFile};
use crate::agent::report::Report;
use crate::model;

/// It throws, and so blocks the call, on anything but a plain `allow`.
const PLUGIN: &str = r#"
export const Sayso = async ({ directory }) => {
  let servers = [];
  const mcp = (tool) => {
    const owners = servers.filter((name) => tool.startsWith(`${name}_`));
    return owners.length === 1 ? { server_name: owners[0], tool_name: tool.slice(owners[0].length + 1) } : undefined;
  };
  const ask = (event) => new Promise((resolve) => {
    const hook = execFile("/bin/sh", ["-c", command], (error, answer, complaint) => {
      resolve(error ? { reason: complaint || error.message } : answer);
    });
    hook.stdin.on("error", () => {}).end(JSON.stringify(event));
  });
  return {
    config: async (config) => { servers = Object.keys(config.mcp ?? {}); },
    "tool.execute.before": async ({ tool, sessionID, callID }, { args }) => {
      const ids = { session_id: sessionID, tool_use_id: callID };
      const answer = await ask({ tool_name: tool, tool_input: args, cwd: directory, mcp_context: mcp(tool), ...ids });
      const { decision, reason } = typeof answer === "string" ? JSON.parse(answer) : answer;
      if (decision !== "allow") throw new Error(reason);
    },
  };
};
"#;

/// It never throws. OpenCode has no event that tells a fork from a new conversation, but a fork already has messages.
const REPORTER: &str = r#"
export const SaysoReports = async ({ client }) => {
  const tell = (hook_event_name, session_id, fields) => new Promise((resolve) => {
    execFile("/bin/sh", ["-c", command], resolve).stdin.on("error", () => {}).end(JSON.stringify({ hook_event_name, session_id, ...fields }));
  }).catch(() => {});
  const origin = async (id) => {
    const { parentID } = (await client.session.get({ path: { id } })).data;
    if (parentID) return { parent_session_id: parentID };
    const { length } = (await client.session.messages({ path: { id }, query: { limit: 1 } })).data;
    return { source: length ? "resume" : "startup" };
  };
  return {
    "chat.message": async ({ sessionID }, { parts }) => {
      const start = await origin(sessionID).catch(() => ({ source: "unknown" }));
      await tell("session.start", sessionID, start);
      const own = parts.filter((part) => !part.synthetic);
      if (start.parent_session_id || !own.length) return;
      const texts = own.filter((part) => part.type === "text" && start.source !== "unknown").map((part) => part.text);
      await tell("chat.message", sessionID, { prompt: texts.length ? texts.join("\n") : null });
    },
    "tool.execute.after": ({ tool, sessionID, callID }, output) =>
      tell("tool.execute.after", sessionID, { tool_name: tool, tool_input: {}, tool_use_id: callID, tool_response: output }),
  };
};
"#;

pub(super) struct OpenCode;

impl Host for OpenCode {
    fn name(&self) -> &'static str {
        "opencode"
    }

    fn marker_variable(&self) -> &'static str {
        "OPENCODE"
    }

    fn event(&self) -> &'static str {
        "tool.execute.before"
    }

    fn tool(&self, name: &str) -> Option<Tool> {
        Some(match name {
            "bash" => Tool::Shell,
            "read" => Tool::Read,
            "glob" | "grep" | "list" => Tool::Search,
            "write" | "edit" | "multiedit" => Tool::Write,
            "patch" | "apply_patch" => Tool::Patch,
            "webfetch" => Tool::Fetch,
            _ => return None,
        })
    }

    fn project(&self, event: &Event) -> Option<PathBuf> {
        Some(event.cwd.clone())
    }

    fn answer(&self, outcome: &Outcome, _: bool) -> Option<Value> {
        Some(json!({"decision": outcome.word(), "reason": outcome.reason()}))
    }

    fn reported_events(&self) -> &'static [(&'static str, Occasion)] {
        &[
            ("session.start", Occasion::Start),
            ("chat.message", Occasion::Prompt),
            ("tool.execute.after", Occasion::Result),
        ]
    }

    /// A tool that fails has no event.
    fn report(&self, event: &Event, response: &model::Value) -> Option<Report> {
        let response = response.as_object()?;
        let Some(output) = response.get("output") else { return Report::of_mcp(response) };
        let note = |key: &str| response.get("metadata")?.as_object()?.get(key);
        let ok = !event.is_shell(self) || is_success(note("exit")?)?;
        Some(Report {
            ok,
            result: (note("truncated") != Some(&model::Value::Bool(true))).then(|| output.clone()),
        })
    }

    fn settings(&self, home: &Path, launch: &Launch) -> Vec<SettingsFile> {
        let folder =
            folder_in("XDG_CONFIG_HOME").unwrap_or_else(|| home.join(".config")).join("opencode/plugins");
        let plugin = |name: &str, purpose: &str, line: String, code: &str| {
            let start = format!("// {purpose}\nimport {{ execFile }} from \"node:child_process\";\n");
            let text = format!("{start}\n{}{};\n{code}", SettingsFile::SCRIPT_COMMAND, json!(line));
            SettingsFile::whole(folder.join(name), text)
        };
        vec![
            plugin("sayso.js", "Asks Sayso before every tool call.", launch.blocking_line(), PLUGIN),
            plugin(
                "sayso-reports.js",
                "Tells Sayso of prompts and results.",
                launch.harmless_line(),
                REPORTER,
            ),
        ]
    }
}
