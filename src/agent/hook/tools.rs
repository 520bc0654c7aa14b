//! Puts a tool call into one vocabulary for every host, so that one policy set serves them all.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, bail, ensure};
use url::Url;

use super::hosts::{self, Event, Host, Tool, text_at};
use super::{machine, paths};
use crate::agent::call::Call;
use crate::agent::limits::TooLarge;
use crate::model::text::shell_quoted;
use crate::model::{KeyOrder, Object, Request, Value};

const SHELL: &str = "shell.execute";
const READ: &str = "file.read";
const WRITE: &str = "file.write";

/// The arguments under which tools take a file or folder.
const PATH_KEYS: [&str; 7] =
    ["file_path", "filePath", "paths", "absolute_path", "notebook_path", "dir_path", "path"];

/// The arguments under which shell tools take a working folder.
const FOLDER_KEYS: [&str; 5] = ["dir_path", "directory", "workdir", "working_directory", "cwd"];

/// The arguments under which tools take a patch.
const PATCH_KEYS: [&str; 4] = ["command", "patchText", "patch", "input"];

/// A model words these anew on a retry, which must still join the first request.
const SHELL_REMARKS: [&str; 5] = ["description", "justification", "initial_wait", "timeout", "timeout_ms"];

/// The lines of a Codex patch that name a file.
const PATCH_HEADERS: [&str; 4] = ["*** Add File:", "*** Update File:", "*** Delete File:", "*** Move to:"];

/// How many files or addresses one call may name.
const MAX_REQUESTS: usize = 1_000;
/// Each of their requests repeats the call, so this bounds their number times its size.
const MAX_REPEATED_BYTES: usize = 12 << 20;

pub(super) struct ToolCall {
    pub(super) host: &'static dyn Host,
    pub(super) event: Event,
    /// Of the tool's arguments.
    pub(super) order: KeyOrder,
}

impl ToolCall {
    /// The permissions that the call needs: one for each file or address that it touches.
    pub(super) fn requests(&self, project: Option<&Path>) -> anyhow::Result<Vec<Request>> {
        let mut context =
            machine::folders(project.map(Path::to_path_buf).or_else(|| self.host.project(&self.event)))?;
        context.insert("host", self.host.name().into());
        context.insert("tool", self.event.tool.as_str().into());
        context.insert("cwd", paths::resolve(&self.event.cwd)?.into());
        if let Some(session) = &self.event.session {
            context.insert("session", session.as_str().into());
        }
        let mut calls = self.calls()?;
        calls.sort_by(|left, right| left.resource.cmp(&right.resource));
        calls.dedup();
        if let [call] = calls.as_slice()
            && call.action == SHELL
        {
            let links = machine::links(&call.to_request(&context, &self.order)?)?;
            if !links.is_empty() {
                context.insert("links", Value::Object(links));
            }
            if let Some(warning) =
                text_at(&call.scope, "command").and_then(|command| self.host.warning(command))
            {
                context.insert("warning", warning.into());
            }
        }
        calls.iter().map(|call| Ok(call.to_request(&context, &self.order)?)).collect()
    }

    /// What the model says that a command is for.
    pub(super) fn purpose(&self) -> Option<String> {
        let arguments = self
            .event
            .input
            .as_object()
            .filter(|_| hosts::tool_of(self.host, &self.event.tool) == Some(Tool::Shell))?;
        SHELL_REMARKS.iter().find_map(|key| text_at(arguments, key)).map(str::to_owned)
    }

    /// The ids for the audit trail. Those that change with every call stay out of the request.
    pub(super) fn details(&self) -> Object {
        let ids = ["session_id", "turn_id", "tool_use_id"].into_iter();
        ids.filter_map(|key| Some((key.to_owned(), self.event.rest.get(key)?.clone()))).collect()
    }

    fn calls(&self) -> anyhow::Result<Vec<Call>> {
        if let Some((server, tool)) = &self.event.mcp {
            return Ok(vec![Call::mcp(server, tool, self.event.input.clone())]);
        }
        match hosts::tool_of(self.host, &self.event.tool) {
            // This one can watch a socket instead.
            Some(Tool::Shell)
                if self.event.tool == "Monitor" && !self.arguments()?.contains_key("command") =>
            {
                Ok(vec![self.unmapped()])
            }
            Some(Tool::Shell) => Ok(vec![self.shell()?]),
            Some(Tool::Read) => self.files(READ, None),
            Some(Tool::Search) => self.files(READ, Some(".")),
            Some(Tool::ReadMany) => self.many_files(),
            Some(Tool::Write) => self.files(WRITE, None),
            Some(Tool::Patch) => self.patch(),
            Some(Tool::Fetch) => self.fetches(),
            None => Ok(vec![self.unmapped()]),
        }
    }

    /// How many requests a call of this size may make.
    fn most_requests(&self) -> usize {
        let size = self.event.input.size() + self.event.rest.size();
        (MAX_REPEATED_BYTES / size).clamp(1, MAX_REQUESTS)
    }

    fn unmapped(&self) -> Call {
        Call::tool(&self.event.tool, self.event.input.clone())
    }

    fn arguments(&self) -> anyhow::Result<&Object> {
        self.event
            .input
            .as_object()
            .with_context(|| format!("`tool_input` must be an object, not {}", self.event.input.kind()))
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
        let folder = take_texts(&mut scope, &FOLDER_KEYS)?
            .into_iter()
            .find(|folder| !folder.is_empty())
            .unwrap_or_default();
        paths::check_length(&folder)?;
        ensure!(
            self.host.other_spellings(&folder, &self.event.cwd).is_empty(),
            "the host could take `{folder}` for another folder; name it plainly"
        );
        let resource = format!("cwd:{}", paths::resolve(&self.event.cwd.join(folder))?);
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

    /// A pattern or a folder could hold any file, so with one the whole call needs permission as well.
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
        let is_folder = |path: &&str| {
            let mut spellings =
                self.host.other_spellings(path, &self.event.cwd).into_iter().chain([(*path).to_owned()]);
            spellings.any(|path| self.event.cwd.join(path).is_dir())
        };
        if literal.is_empty() || literal.len() < entries.len() || literal.iter().any(is_folder) {
            calls.push(self.unmapped());
        }
        Ok(calls)
    }

    /// Each file's request shows the whole patch, so a line that imitates a header hides nothing.
    fn patch(&self) -> anyhow::Result<Vec<Call>> {
        let arguments = self.arguments()?;
        let patch = PATCH_KEYS
            .iter()
            .find_map(|key| text_at(arguments, key))
            .context("`tool_input.command` must be text")?;
        let named: BTreeSet<&str> = patch
            .lines()
            .filter_map(|line| {
                PATCH_HEADERS
                    .iter()
                    .find_map(|header| line.trim_start_matches(is_blank).trim_end().strip_prefix(header))
            })
            // Hosts differ in whether more space before a name is part of it.
            .flat_map(|path| [path.strip_prefix(' ').unwrap_or(path), path.trim_matches(is_blank)])
            .collect();
        ensure!(!named.is_empty(), "the patch names no file");
        let named = named.iter().map(|path| self.event.cwd.join(path).to_string_lossy().into_owned());
        self.file_calls(WRITE, named, &Object::from([("patch", patch.into())]))
    }

    fn file_calls(
        &self,
        action: &str,
        named: impl IntoIterator<Item = impl AsRef<str>>,
        scope: &Object,
    ) -> anyhow::Result<Vec<Call>> {
        let (cwd, most) = (&self.event.cwd, self.most_requests());
        // Each file, and the path by which the call names it.
        let mut files: BTreeSet<(String, String)> = BTreeSet::new();
        for (count, path) in named.into_iter().enumerate() {
            let path = path.as_ref();
            paths::check_length(path)?;
            for path in std::iter::once(path.to_owned()).chain(self.host.other_spellings(path, cwd)) {
                let written = paths::as_written(cwd, &path)?;
                files.extend(paths::readings(cwd, &path)?.into_iter().map(|file| (file, written.clone())));
            }
            ensure!(files.len() <= most && count < MAX_REQUESTS, TooLarge::Requests(most));
        }
        let call = |(file, written): (String, String)| Call {
            action: action.to_owned(),
            resource: Some(format!("file:{file}")),
            scope: scope.clone(),
            written_path: (written != file).then_some(written),
        };
        Ok(files.into_iter().map(call).collect())
    }

    /// Gemini CLI fetches the addresses that it finds in a prompt.
    fn fetches(&self) -> anyhow::Result<Vec<Call>> {
        let arguments = self.arguments()?;
        let prompt =
            text_at(arguments, "prompt").filter(|_| self.event.tool == "web_fetch").unwrap_or_default();
        let mentioned = prompt.split_whitespace().filter(|word| word.contains("://"));
        let addresses = text_at(arguments, "url").into_iter().chain(mentioned);
        let most = self.most_requests();
        ensure!(addresses.clone().count() <= most, TooLarge::Requests(most));
        let calls: Vec<Call> =
            addresses.map(|address| fetch(address).unwrap_or_else(|| self.unmapped())).collect();
        Ok(if calls.is_empty() { vec![self.unmapped()] } else { calls })
    }
}

/// JavaScript also trims a byte-order mark.
fn is_blank(character: char) -> bool {
    character.is_whitespace() || character == '\u{FEFF}'
}

fn fetch(address: &str) -> Option<Call> {
    let mut url = Url::parse(address).ok()?;
    // `example.com.` is the same host, and would pass a policy that names `example.com`.
    let host = url.host_str()?.trim_end_matches('.').to_ascii_lowercase();
    url.set_host(Some(&host)).ok()?;
    let scope = Object::from([("url", url.as_str().into()), ("host", url.host_str()?.into())]);
    Some(Call { action: "web.fetch".to_owned(), resource: Some(url.into()), scope, written_path: None })
}

/// Removes `keys` from the arguments, and returns the values of those that were there.
fn take_texts(arguments: &mut Object, keys: &[&str]) -> anyhow::Result<Vec<String>> {
    let mut texts: Vec<String> = Vec::new();
    for &key in keys {
        match arguments.remove(key) {
            None | Some(Value::Null) => {}
            Some(Value::Text(text)) => texts.push(text.into()),
            Some(Value::List(items)) if items.iter().all(|item| item.as_text().is_some()) => {
                texts.extend(items.iter().filter_map(Value::as_text).map(str::to_owned));
            }
            Some(other) => bail!("`tool_input.{key}` must be text, not {}", other.kind()),
        }
    }
    Ok(texts)
}
