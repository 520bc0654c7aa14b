//! Maps each host's tools to one vocabulary, so that one policy set serves them all.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use url::Url;

use super::{Host, paths, site};
use crate::enforce::call::Call;
use crate::model::text::shell_quoted;
use crate::model::{Object, Request, Value, json};

const SHELL: &str = "shell.execute";
const READ: &str = "file.read";
const WRITE: &str = "file.write";

/// The arguments under which tools take a file or folder.
const PATH_KEYS: [&str; 5] = ["file_path", "absolute_path", "notebook_path", "dir_path", "path"];

/// The arguments under which shell tools take a working folder.
const FOLDER_KEYS: [&str; 3] = ["dir_path", "directory", "workdir"];

/// A model words these anew on a retry, which must still join the first request.
const SHELL_REMARKS: [&str; 4] = ["description", "justification", "timeout", "timeout_ms"];

/// The lines of a Codex patch that name a file.
const PATCH_HEADERS: [&str; 4] = ["*** Add File:", "*** Update File:", "*** Delete File:", "*** Move to:"];

/// A host's description of the tool that it is about to run.
pub(super) struct ToolCall {
    host: Host,
    name: String,
    cwd: PathBuf,
    input: Value,
    event: Object,
}

impl ToolCall {
    pub(super) fn parse(host: Host, text: &str) -> anyhow::Result<Self> {
        let Value::Object(mut event) = json::parse(text.trim_start_matches('\u{FEFF}'))? else {
            bail!("expected a JSON object");
        };
        if let Some(name) = text_at(&event, "hook_event_name").filter(|&name| name != host.event()) {
            bail!("`sayso hook {host}` answers `{}` events, not `{name}`", host.event());
        }
        let name = text_at(&event, "tool_name").filter(|name| !name.is_empty());
        let name = name.context("`tool_name` is missing")?.to_owned();
        let input = event.remove("tool_input").context("`tool_input` is missing")?;
        let cwd = std::path::absolute(text_at(&event, "cwd").unwrap_or("."))?;
        Ok(Self { host, name, cwd, input, event })
    }

    /// The permissions that the call needs: one for each file or address that it touches.
    pub(super) fn requests(&self, project: Option<&Path>) -> anyhow::Result<Vec<Request>> {
        let mut context = site::folders(self.host, project, &self.cwd)?;
        context.insert("host", self.host.to_string().into());
        context.insert("tool", self.name.as_str().into());
        context.insert("cwd", paths::resolve(&self.cwd)?.into());
        if let Some(session) = text_at(&self.event, "session_id") {
            context.insert("session", session.into());
        }
        let mut calls = self.calls()?;
        calls.sort_by(|left, right| left.resource.cmp(&right.resource));
        calls.dedup();
        if let [call] = calls.as_slice()
            && call.action == SHELL
        {
            let links = site::links(&call.to_request(&context)?)?;
            if !links.is_empty() {
                context.insert("links", Value::Object(links));
            }
        }
        calls.iter().map(|call| Ok(call.to_request(&context)?)).collect()
    }

    /// The ids for the audit trail. Those that change with every call stay out of the request.
    pub(super) fn details(&self) -> Object {
        let ids = ["session_id", "turn_id", "tool_use_id"].into_iter();
        ids.filter_map(|key| Some((key.to_owned(), self.event.get(key)?.clone()))).collect()
    }

    fn calls(&self) -> anyhow::Result<Vec<Call>> {
        if let Some((server, tool)) = self.mcp_names() {
            return Ok(vec![Call::mcp(server, tool, self.input.clone())]);
        }
        match self.name.as_str() {
            "Bash" | "shell" | "run_shell_command" => Ok(vec![self.shell()?]),
            "Read" | "NotebookRead" | "read_file" => self.files(READ, None),
            "Glob" | "Grep" | "LS" | "glob" | "grep_search" | "search_file_content" | "list_directory" => {
                self.files(READ, Some("."))
            }
            "Write" | "Edit" | "MultiEdit" | "NotebookEdit" | "write_file" | "replace" => {
                self.files(WRITE, None)
            }
            "read_many_files" => self.many_files(),
            "apply_patch" => self.patch(),
            "WebFetch" | "web_fetch" => self.fetches(),
            _ => Ok(vec![self.unmapped()]),
        }
    }

    fn mcp_names(&self) -> Option<(&str, &str)> {
        match self.event.get("mcp_context").and_then(Value::as_object) {
            Some(context) => text_at(context, "server_name").zip(text_at(context, "tool_name")),
            None => self.name.strip_prefix("mcp__")?.split_once("__"),
        }
    }

    fn unmapped(&self) -> Call {
        Call::tool(&self.name, self.input.clone())
    }

    fn arguments(&self) -> anyhow::Result<&Object> {
        self.input
            .as_object()
            .with_context(|| format!("`tool_input` must be an object, not {}", self.input.kind()))
    }

    fn shell(&self) -> anyhow::Result<Call> {
        let mut scope = self.arguments()?.clone();
        let command = match scope.get("command") {
            Some(Value::Text(line)) => Some(line.to_string()),
            Some(Value::List(words)) => {
                let words: Option<Vec<String>> =
                    words.iter().map(|word| word.as_text().map(shell_quoted)).collect();
                words.map(|words| words.join(" "))
            }
            _ => None,
        };
        scope.insert("command", Value::from(command.context("`tool_input.command` must be text")?));
        scope.retain(|key| !SHELL_REMARKS.contains(&key));
        // As the resource, the folder also binds a standing approval: `git push` here is not `git push` there.
        let folder = take_texts(&mut scope, &FOLDER_KEYS)?.into_iter().next().unwrap_or_default();
        let resource = format!("cwd:{}", paths::resolve(&self.cwd.join(folder))?);
        Ok(Call { action: SHELL.to_owned(), resource: Some(resource), scope, written_path: None })
    }

    /// The other arguments stay in the scope, so that the approver sees what would be written.
    fn files(&self, action: &str, default_path: Option<&str>) -> anyhow::Result<Vec<Call>> {
        let mut scope = self.arguments()?.clone();
        let mut named = take_texts(&mut scope, &PATH_KEYS)?;
        if named.is_empty() {
            named.push(default_path.context("`tool_input` names no file")?.to_owned());
        }
        self.file_calls(action, &named, &scope)
    }

    /// A pattern could match any file, so with one the whole call needs permission as well.
    fn many_files(&self) -> anyhow::Result<Vec<Call>> {
        let lists = self.arguments()?.iter().filter(|(key, _)| matches!(*key, "include" | "paths"));
        let entries: Vec<&Value> = lists
            .flat_map(|(_, value)| match value {
                Value::List(items) => items.as_slice(),
                single => std::slice::from_ref(single),
            })
            .collect();
        let texts = entries.iter().filter_map(|entry| entry.as_text());
        let literal: Vec<&str> =
            texts.filter(|text| !text.contains(['*', '?', '[', '{', '(', '\\'])).collect();
        let mut calls = self.file_calls(READ, &literal, &Object::new())?;
        if literal.is_empty() || literal.len() < entries.len() {
            calls.push(self.unmapped());
        }
        Ok(calls)
    }

    /// Each file's request shows the whole patch, so a line that imitates a header hides nothing.
    fn patch(&self) -> anyhow::Result<Vec<Call>> {
        let patch = text_at(self.arguments()?, "command").context("`tool_input.command` must be text")?;
        let named: Vec<PathBuf> = patch
            .lines()
            .filter_map(|line| PATCH_HEADERS.iter().find_map(|header| line.trim().strip_prefix(header)))
            .map(|path| self.cwd.join(path.strip_prefix(' ').unwrap_or(path)))
            .collect();
        ensure!(!named.is_empty(), "the patch names no file");
        let named: Vec<_> = named.iter().map(|path| path.to_string_lossy()).collect();
        self.file_calls(WRITE, &named, &Object::from([("patch", patch.into())]))
    }

    fn file_calls(
        &self,
        action: &str,
        named: &[impl AsRef<str>],
        scope: &Object,
    ) -> anyhow::Result<Vec<Call>> {
        let mut calls: Vec<Call> = Vec::new();
        for path in named {
            let written = paths::as_written(&self.cwd, path.as_ref())?;
            calls.extend(paths::readings(&self.cwd, path.as_ref())?.into_iter().map(|file| Call {
                action: action.to_owned(),
                resource: Some(format!("file:{file}")),
                scope: scope.clone(),
                written_path: (written != file).then(|| written.clone()),
            }));
        }
        Ok(calls)
    }

    /// Gemini CLI fetches the addresses that it finds in a prompt.
    fn fetches(&self) -> anyhow::Result<Vec<Call>> {
        let arguments = self.arguments()?;
        let prompt = text_at(arguments, "prompt").filter(|_| self.name == "web_fetch").unwrap_or_default();
        let mentioned = prompt.split_whitespace().filter(|word| word.contains("://"));
        let addresses = text_at(arguments, "url").into_iter().chain(mentioned);
        let calls: Vec<Call> =
            addresses.map(|address| fetch(address).unwrap_or_else(|| self.unmapped())).collect();
        Ok(if calls.is_empty() { vec![self.unmapped()] } else { calls })
    }
}

fn fetch(address: &str) -> Option<Call> {
    let mut url = Url::parse(address).ok()?;
    // `example.com.` is the same host, and would pass a policy that names `example.com`.
    let host = url.host_str()?.trim_end_matches('.').to_ascii_lowercase();
    url.set_host(Some(&host)).ok()?;
    let scope = Object::from([("url", url.as_str().into()), ("host", url.host_str()?.into())]);
    Some(Call { action: "web.fetch".to_owned(), resource: Some(url.into()), scope, written_path: None })
}

fn text_at<'a>(object: &'a Object, key: &str) -> Option<&'a str> {
    object.get(key)?.as_text()
}

/// Removes `keys` from the arguments, and returns the values of those that were there.
fn take_texts(arguments: &mut Object, keys: &[&str]) -> anyhow::Result<Vec<String>> {
    let mut texts: Vec<String> = Vec::new();
    for &key in keys {
        match arguments.remove(key) {
            None | Some(Value::Null) => {}
            Some(Value::Text(text)) => texts.push(text.into()),
            Some(other) => bail!("`tool_input.{key}` must be text, not {}", other.kind()),
        }
    }
    Ok(texts)
}
