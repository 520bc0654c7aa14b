//! Puts the hook into a host's settings and takes it out again, leaving everything else in them as it is.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context as _, ensure};
use jsonc_parser::ParseOptions;
use jsonc_parser::cst::{CstInputValue, CstNode, CstObject, CstRootNode};
use serde_json::{Map, Value};

use crate::model::encoding;
use crate::model::text::shell_quoted;

/// How much later than the hook's own deadline the host's is set.
const MARGIN: Duration = Duration::from_secs(60);
const BACKUP_EXTENSION: &str = "before-sayso";
/// Where a handler has its command.
const COMMAND_KEYS: [&str; 2] = ["command", "bash"];

/// Where a host's settings hold Sayso's hook.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    /// The host's name, as the hook's command has it.
    pub(super) host: &'static str,
    pub(super) event: &'static str,
}

impl Slot {
    /// The same host's place for another event.
    pub(crate) fn at(self, event: &'static str) -> Self {
        Self { event, ..self }
    }
}

/// How a host is to run the hook.
pub(crate) struct Launch {
    pub(crate) words: Vec<String>,
    pub(crate) wait: Duration,
    pub(crate) keeps_prompts: bool,
}

impl Launch {
    pub(crate) const USUAL_WAIT: Duration = Duration::from_mins(9);
    /// The seconds that a host gives the hook where it waits for nobody.
    pub(super) const BRIEF_TIMEOUT: u64 = 30;

    pub(super) fn line(&self) -> String {
        self.words.iter().map(|word| shell_quoted(word)).collect::<Vec<String>>().join(" ")
    }

    /// Only status 2 blocks, and a program that is missing or killed ends with another.
    pub(super) fn blocking_line(&self) -> String {
        format!("{} || exit 2", self.line())
    }

    /// A host would drop the prompt or the result over a hook that fails.
    pub(super) fn harmless_line(&self) -> String {
        format!("{} || true", self.line())
    }

    /// In seconds.
    pub(super) fn timeout(&self) -> u64 {
        (self.wait + MARGIN).as_secs()
    }
}

/// A file of a host's, and what Sayso puts in it.
pub(crate) struct SettingsFile {
    pub(crate) path: PathBuf,
    content: Content,
}

enum Content {
    /// Laid into a JSON file that is the user's.
    Merged(Value),
    /// A file of Sayso's own.
    Whole(String),
}

/// One of Sayso's handlers in a file.
pub(crate) struct Installed {
    pub(super) group: usize,
    pub(super) position: usize,
    pub(super) matcher: Value,
    pub(super) handler: Map<String, Value>,
}

impl SettingsFile {
    /// Starts the line on which a script has its command.
    pub(super) const SCRIPT_COMMAND: &str = "const command = ";

    pub(super) fn merged(path: PathBuf, settings: Value) -> Self {
        Self { path, content: Content::Merged(settings) }
    }

    pub(super) fn whole(path: PathBuf, text: String) -> Self {
        Self { path, content: Content::Whole(text) }
    }

    pub(crate) fn text(&self) -> String {
        match &self.content {
            Content::Merged(settings) => format!("{settings:#}"),
            Content::Whole(text) => text.trim_end().to_owned(),
        }
    }

    pub(crate) fn is_merged(&self) -> bool {
        matches!(self.content, Content::Merged(_))
    }

    /// Whether [`Self::is_intact`] can tell the command from the rest of it.
    pub(crate) fn is_comparable(&self) -> bool {
        self.is_merged() || self.text().contains(Self::SCRIPT_COMMAND)
    }

    /// Says what it did, if anything needed doing.
    pub(crate) fn install(&self, slot: Slot) -> anyhow::Result<Option<String>> {
        let (old, path) = (text_of(&self.path)?, self.path.display());
        let new = match &self.content {
            Content::Merged(settings) => {
                edit(&old, slot, settings).with_context(|| format!("cannot change `{path}`"))?
            }
            Content::Whole(text) => text.clone(),
        };
        if new == old {
            return Ok(None);
        }
        let mut report = format!("wrote {path}");
        let is_all_theirs = if self.is_merged() {
            installed(&self.path, slot)?.is_empty()
        } else {
            !old.to_lowercase().contains("sayso")
        };
        if self.path.exists() && is_all_theirs {
            let backup = self.path.with_added_extension(BACKUP_EXTENSION);
            std::fs::copy(&self.path, &backup)
                .with_context(|| format!("cannot write `{}`", backup.display()))?;
            report += &format!(", and kept what it held as {}", backup.display());
        }
        replace(&self.path, &new).with_context(|| format!("cannot write `{path}`"))?;
        Ok(Some(report))
    }

    pub(crate) fn uninstall(&self, slot: Slot) -> anyhow::Result<Option<String>> {
        let (old, path) = (text_of(&self.path)?, self.path.display());
        if self.is_merged() {
            let new = edit(&old, slot, &Value::Null).with_context(|| format!("cannot change `{path}`"))?;
            let holds_more = parse(&new)?.object_value().is_some_and(|top| {
                top.properties().iter().any(|key| key.decoded_name().as_deref() != Some("version"))
            });
            if new == old {
                return Ok(None);
            } else if holds_more
                || new.contains("//")
                || new.contains("/*")
                || self.path.with_added_extension(BACKUP_EXTENSION).exists()
            {
                replace(&self.path, &new).with_context(|| format!("cannot write `{path}`"))?;
                return Ok(Some(format!("took the hook out of {path}")));
            }
        } else if !self.path.exists() {
            return Ok(None);
        }
        std::fs::remove_file(&self.path).with_context(|| format!("cannot remove `{path}`"))?;
        // A host complains of an extension's folder with nothing in it. This fails on any that is not empty.
        self.path
            .parent()
            .into_iter()
            .filter(|_| !self.is_merged())
            .for_each(|folder| drop(std::fs::remove_dir(folder)));
        Ok(Some(format!("removed {path}")))
    }

    /// The command that the file has the host run before every tool.
    pub(crate) fn installed_command(&self, slot: Slot) -> anyhow::Result<Option<String>> {
        if !self.is_merged() {
            let text = text_of(&self.path)?;
            let quoted =
                text.lines().find_map(|line| line.strip_prefix(Self::SCRIPT_COMMAND)?.strip_suffix(';'));
            return Ok(quoted.and_then(|quoted| serde_json::from_str(quoted).ok()));
        }
        let is_for_every_tool =
            |hook: &&Installed| matches!(hook.matcher.as_str(), None | Some("" | "*" | ".*"));
        Ok(installed(&self.path, slot)?
            .iter()
            .find(is_for_every_tool)
            .and_then(|hook| command_of(&hook.handler))
            .map(str::to_owned))
    }

    /// Whether the file has the hook as this would write it, apart from the command. Any other option could weaken it.
    pub(crate) fn is_intact(&self, slot: Slot) -> anyhow::Result<bool> {
        let options = |mut handler: Map<String, Value>| {
            handler.retain(|key, _| !COMMAND_KEYS.contains(&key.as_str()) && key != "statusMessage");
            handler
        };
        Ok(match &self.content {
            Content::Whole(wanted) => {
                let is_code = |line: &&str| !line.starts_with(Self::SCRIPT_COMMAND);
                text_of(&self.path)?.lines().filter(is_code).eq(wanted.lines().filter(is_code))
            }
            Content::Merged(wanted) => {
                let wanted = handlers_in(wanted, slot).pop().map(|hook| options(hook.handler));
                installed(&self.path, slot)?.into_iter().any(|hook| Some(options(hook.handler)) == wanted)
            }
        })
    }
}

/// Empty for a file that is not there.
pub(super) fn text_of(path: &Path) -> anyhow::Result<String> {
    let text = match std::fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(String::new()),
        bytes => bytes.map_err(anyhow::Error::from).and_then(|bytes| Ok(encoding::decode(&bytes)?)),
    };
    text.with_context(|| format!("cannot read `{}`", path.display()))
}

/// Null for a file that is not there.
pub(super) fn read(path: &Path) -> anyhow::Result<Value> {
    let root = parse(&text_of(path)?).with_context(|| format!("cannot read `{}`", path.display()))?;
    Ok(root.to_serde_value().unwrap_or_default())
}

/// A step for the user for each of these files that turns every hook off.
pub(super) fn hooks_turned_off(files: impl IntoIterator<Item = PathBuf>) -> anyhow::Result<Vec<String>> {
    let mut steps: Vec<String> = Vec::new();
    for file in files {
        if read(&file)?.get("disableAllHooks") == Some(&Value::Bool(true)) {
            steps.push(format!("remove `disableAllHooks` from `{}`", file.display()));
        }
    }
    Ok(steps)
}

pub(super) fn installed(path: &Path, slot: Slot) -> anyhow::Result<Vec<Installed>> {
    Ok(handlers_in(&read(path)?, slot))
}

fn handlers_in(settings: &Value, slot: Slot) -> Vec<Installed> {
    let mut found: Vec<Installed> = Vec::new();
    let entries =
        settings.get("hooks").and_then(|hooks| hooks.get(slot.event)?.as_array()).into_iter().flatten();
    for (group, entry) in entries.enumerate() {
        let handlers =
            entry.get("hooks").and_then(Value::as_array).map_or(std::slice::from_ref(entry), Vec::as_slice);
        for (position, handler) in handlers.iter().enumerate().filter(|(_, handler)| is_ours(handler, slot)) {
            let (matcher, handler) = (
                entry.get("matcher").cloned().unwrap_or_default(),
                handler.as_object().cloned().unwrap_or_default(),
            );
            found.push(Installed { group, position, matcher, handler });
        }
    }
    found
}

fn command_of(handler: &Map<String, Value>) -> Option<&str> {
    COMMAND_KEYS.iter().find_map(|key| handler.get(*key)?.as_str())
}

fn is_ours(handler: &Value, slot: Slot) -> bool {
    let command = format!("{} ", handler.as_object().and_then(command_of).unwrap_or_default());
    let parts = command.split_once(&format!(" hook {} ", slot.host));
    let this_program = std::env::current_exe().unwrap_or_default();
    parts
        .and_then(|(program, _)| program.trim_end_matches(['\'', '"']).rsplit(['/', ' ']).next())
        .is_some_and(|name| name.contains("sayso") || this_program.file_name().is_some_and(|own| own == name))
}

/// Comments are allowed, as Gemini CLI allows them.
fn parse(text: &str) -> anyhow::Result<CstRootNode> {
    let options = ParseOptions {
        allow_loose_object_property_names: false,
        allow_missing_commas: false,
        allow_single_quoted_strings: false,
        ..ParseOptions::default()
    };
    Ok(CstRootNode::parse(text, &options)?)
}

/// The text with Sayso's handlers replaced by those in `wanted`. Each keeps its place, by which Codex knows what is trusted.
fn edit(text: &str, slot: Slot, wanted: &Value) -> anyhow::Result<String> {
    let root = parse(text)?;
    let mut missing: Map<String, Value> =
        wanted.get("hooks").and_then(Value::as_object).cloned().unwrap_or_default();
    let hooks = root.object_value().and_then(|top| top.object_value("hooks"));
    for event in hooks.iter().flat_map(CstObject::properties) {
        let (Some(name), Some(entries)) = (event.decoded_name(), event.array_value()) else { continue };
        let had_entries = !entries.elements().is_empty();
        for entry in entries.elements() {
            let new = missing.get(&name).and_then(|new| new.get(0));
            let position = entry.element_index().unwrap_or_default();
            if new.is_some() && entry.to_serde_value().as_ref() == new {
                missing.remove(&name);
            } else if take_ours_from(entry, slot)
                && let Some(new) = new
            {
                entries.insert(position, input(new));
                missing.remove(&name);
            }
        }
        if had_entries && entries.elements().is_empty() {
            event.remove();
            if let Some(key) = root
                .object_value()
                .and_then(|top| top.get("hooks"))
                .filter(|_| hooks.iter().all(|hooks| hooks.properties().is_empty()))
            {
                key.remove();
            }
        }
    }
    for (name, new) in &missing {
        let top = root.object_value_or_create().context("it is not a JSON object")?;
        if let Some(version) = wanted.get("version").filter(|_| top.get("version").is_none()) {
            top.append("version", input(version));
        }
        let entries = top.object_value_or_create("hooks").and_then(|hooks| hooks.array_value_or_create(name));
        let entries = entries.with_context(|| format!("`hooks.{name}` is not a list"))?;
        new.as_array().into_iter().flatten().for_each(|entry| drop(entries.append(input(entry))));
    }
    let edited = root.to_string();
    ensure!(parse(&edited).is_ok(), "the result would not be valid");
    Ok(edited)
}

/// Says whether that left nothing of the entry.
fn take_ours_from(entry: CstNode, slot: Slot) -> bool {
    let is_ours = |handler: &CstNode| handler.to_serde_value().is_some_and(|handler| is_ours(&handler, slot));
    let handlers = entry
        .as_object()
        .and_then(|group| group.array_value("hooks"))
        .map_or_else(|| vec![entry.clone()], |handlers| handlers.elements());
    let is_all_ours = !handlers.is_empty() && handlers.iter().all(is_ours);
    if is_all_ours {
        entry.remove()
    } else {
        handlers.into_iter().filter(is_ours).for_each(CstNode::remove)
    }
    is_all_ours
}

fn input(value: &Value) -> CstInputValue {
    match value {
        Value::Null => CstInputValue::Null,
        Value::Bool(flag) => (*flag).into(),
        Value::Number(number) => CstInputValue::Number(number.to_string()),
        Value::String(text) => text.as_str().into(),
        Value::Array(items) => CstInputValue::Array(items.iter().map(input).collect()),
        Value::Object(fields) => {
            CstInputValue::Object(fields.iter().map(|(key, value)| (key.clone(), input(value))).collect())
        }
    }
}

/// All at once, with the mode that the file had, and through a link if it is one.
fn replace(path: &Path, text: &str) -> std::io::Result<()> {
    let dangling = || Some(path.parent()?.join(path.read_link().ok()?));
    let target = path.canonicalize().ok().or_else(dangling).unwrap_or_else(|| path.to_owned());
    target.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    let draft = target.with_added_extension("sayso-draft");
    let mut file = std::fs::File::create(&draft)?;
    if let Ok(old) = target.metadata() {
        file.set_permissions(old.permissions())?;
    }
    std::io::Write::write_all(&mut file, text.as_bytes())?;
    file.sync_all()?;
    std::fs::rename(draft, target)
}
