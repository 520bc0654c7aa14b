//! OpenCode, through a plugin that runs the hook.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{Event, Host, Tool, folder_in};
use crate::agent::hook::Outcome;
use crate::agent::hook::settings::{Launch, SettingsFile};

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

    fn settings(&self, home: &Path, launch: &Launch) -> Vec<SettingsFile> {
        let folder = folder_in("XDG_CONFIG_HOME").unwrap_or_else(|| home.join(".config"));
        let start =
            "// Asks Sayso before every tool call.\nimport { execFile } from \"node:child_process\";\n";
        let text =
            format!("{start}\n{}{};\n{PLUGIN}", SettingsFile::SCRIPT_COMMAND, json!(launch.blocking_line()));
        vec![SettingsFile::whole(folder.join("opencode/plugins/sayso.js"), text)]
    }
}
