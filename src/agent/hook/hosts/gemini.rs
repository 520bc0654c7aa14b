//! Gemini CLI.

use std::path::{Path, PathBuf};
use std::time::Duration;

use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use super::{Event, Host, Occasion, Tool, folder_in, with_reports};
use crate::agent::hook::Outcome;
use crate::agent::hook::settings::{self, Launch, SettingsFile};
use crate::agent::report::{self, Report};
use crate::model::{self, Object};

/// It shows this while the hook runs.
const NAME: &str = "Sayso (may wait for a person)";
/// It decodes a path again at each step on the way to the file.
const MAX_DECODINGS: usize = 8;

pub(super) struct Gemini;

impl Host for Gemini {
    fn name(&self) -> &'static str {
        "gemini"
    }

    fn marker_variable(&self) -> &'static str {
        "GEMINI_CLI"
    }

    fn event(&self) -> &'static str {
        "BeforeTool"
    }

    fn default_wait(&self) -> Duration {
        Duration::from_secs(50)
    }

    fn tool(&self, name: &str) -> Option<Tool> {
        Some(match name {
            "run_shell_command" => Tool::Shell,
            "read_file" => Tool::Read,
            "glob" | "grep_search" | "search_file_content" | "list_directory" => Tool::Search,
            "read_many_files" => Tool::ReadMany,
            "write_file" | "replace" => Tool::Write,
            "web_fetch" => Tool::Fetch,
            _ => return None,
        })
    }

    /// After the hook has seen a path, it drops a leading `@` or `file://`, and percent-decodes the rest.
    fn other_spellings(&self, path: &str, cwd: &Path) -> Vec<String> {
        let bare = path
            .trim()
            .strip_prefix('@')
            .filter(|_| !cwd.join(path).exists())
            .map(|rest| rest.trim_start_matches(['/', '\\']));
        let local = path.strip_prefix("file://").map(|rest| rest.trim_start_matches("localhost"));
        let decoded = |path: &String| {
            Some(percent_decode_str(path).decode_utf8().ok()?.into_owned()).filter(|plain| plain != path)
        };
        let starts = std::iter::once(path).chain(bare).chain(local).map(str::to_owned);
        starts
            .flat_map(|start| std::iter::successors(Some(start), decoded).take(MAX_DECODINGS))
            .skip(1)
            .collect()
    }

    fn project(&self, _: &Event) -> Option<PathBuf> {
        folder_in("GEMINI_PROJECT_DIR").or_else(|| folder_in("CLAUDE_PROJECT_DIR"))
    }

    fn answer(&self, outcome: &Outcome, keep_prompts: bool) -> Option<Value> {
        (!keep_prompts || !outcome.allows())
            .then(|| json!({"decision": outcome.word(), "reason": outcome.reason()}))
    }

    fn reported_events(&self) -> &'static [(&'static str, Occasion)] {
        &[
            ("SessionStart", Occasion::Start),
            ("BeforeAgent", Occasion::Prompt),
            ("AfterTool", Occasion::Result),
        ]
    }

    fn report(&self, event: &Event, response: &model::Value) -> Option<Report> {
        let response = response.as_object()?;
        let content = response.get("llmContent")?;
        let text = if content.as_text().is_some() { Some(content.clone()) } else { report::text_of(content) };
        let text = text.as_ref().and_then(model::Value::as_text).map(unwrapped);
        let ok = response.get("error").is_none_or(model::Value::is_null);
        if ok && event.is_shell(self) {
            return shell_report(text?);
        }
        Some(Report { ok, result: text.map(Into::into) })
    }

    fn made_prompt(&self, _: &Object, prompt: &str) -> bool {
        prompt.starts_with("[System: ")
    }

    /// It appends each file that the user names with `@`.
    fn typed<'p>(&self, prompt: &'p str) -> &'p str {
        prompt.split_once("\n--- Content from referenced files ---").map_or(prompt, |(typed, _)| typed)
    }

    /// In an untrusted folder it runs only the hooks of extensions. Elsewhere it runs one of two that are alike.
    fn settings(&self, home: &Path, launch: &Launch) -> Vec<SettingsFile> {
        let hook = json!({"name": NAME, "type": "command", "command": launch.blocking_line(), "timeout": launch.timeout() * 1_000});
        let reporter = json!({"name": "Sayso", "type": "command", "command": launch.harmless_line(), "timeout": Launch::BRIEF_TIMEOUT * 1_000});
        let guard = json!({self.event(): [{"matcher": ".*", "hooks": [hook]}]});
        let hooks = json!({"hooks": with_reports(self, guard, &json!({"hooks": [reporter]}))});
        let manifest = json!({"name": "sayso", "version": env!("CARGO_PKG_VERSION"), "description": "Asks Sayso before every tool call"});
        let extension = folder(home).join("extensions/sayso");
        vec![
            SettingsFile::merged(folder(home).join("settings.json"), hooks.clone()),
            SettingsFile::whole(extension.join("hooks/hooks.json"), format!("{hooks:#}\n")),
            SettingsFile::whole(extension.join("gemini-extension.json"), format!("{manifest:#}\n")),
        ]
    }

    fn obstacles(&self, home: &Path) -> anyhow::Result<Vec<String>> {
        let mut obstacles: Vec<String> = Vec::new();
        for file in [folder(home).join("settings.json"), ".gemini/settings.json".into()] {
            let config = settings::read(&file)?;
            let is_listed = config
                .pointer("/hooksConfig/disabled")
                .and_then(Value::as_array)
                .is_some_and(|names| names.contains(&json!(NAME)));
            if is_listed || config.pointer("/hooksConfig/enabled") == Some(&json!(false)) {
                obstacles.push(format!("turn the hook back on under `hooksConfig` in `{}`", file.display()));
            }
        }
        let extensions = folder(home).join("extensions");
        let enablement = settings::read(&extensions.join("extension-enablement.json"))?;
        let mut overrides =
            enablement.pointer("/sayso/overrides").and_then(Value::as_array).into_iter().flatten();
        let is_extended = extensions.join("sayso/gemini-extension.json").exists()
            && !settings::installed(&extensions.join("sayso/hooks/hooks.json"), self.slot())?.is_empty()
            && !overrides.any(|rule| rule.as_str().is_some_and(|rule| rule.starts_with('!')));
        if !is_extended && !trusts(home, &std::env::current_dir()?)? {
            obstacles.push("trust this folder in Gemini CLI, or run `sayso hook gemini --install` and keep its extension enabled".to_owned());
        }
        Ok(obstacles)
    }
}

/// The text inside the one pair of tags that it puts around a result.
fn unwrapped(text: &str) -> &str {
    const END: &str = "\n</untrusted_context>";
    let inside =
        text.strip_prefix("<untrusted_context").and_then(|rest| rest.split_once(">\n")?.1.strip_suffix(END));
    inside.filter(|inside| !inside.contains(END)).unwrap_or(text)
}

/// A command that has ended has `Output: `, and after that a line for each thing of note.
fn shell_report(text: &str) -> Option<Report> {
    let (mut output, mut ok) = (text.strip_prefix("Output: ")?, true);
    for (label, is_fine) in [
        ("Process Group PGID: ", true),
        ("Background PIDs: ", true),
        ("Signal: ", false),
        ("Exit Code: ", false),
    ] {
        if let Some((rest, _)) = output.rsplit_once('\n').filter(|(_, last)| last.starts_with(label)) {
            (output, ok) = (rest, ok && is_fine);
        }
    }
    Some(Report::new(ok, if output == "(empty)" { "" } else { output }))
}

/// The rule for the nearest folder counts.
fn trusts(home: &Path, here: &Path) -> anyhow::Result<bool> {
    let rules = settings::read(&folder(home).join("trustedFolders.json"))?;
    let reaches = |(path, level): &(&String, &Value)| {
        let path = Path::new(path);
        here.starts_with(path.parent().filter(|_| *level == "TRUST_PARENT").unwrap_or(path))
    };
    let nearest = rules.as_object().into_iter().flatten().filter(reaches).max_by_key(|(path, _)| path.len());
    Ok(nearest.is_some_and(|(_, level)| level != "DO_NOT_TRUST"))
}

fn folder(home: &Path) -> PathBuf {
    folder_in("GEMINI_CLI_HOME").unwrap_or_else(|| home.to_owned()).join(".gemini")
}
