//! What a request would do, as a list of effects that policies judge one by one.
//!
//! A shell line has an effect for each command and each file that it touches. A file tool has one or two,
//! and any other action is a single `call`.

mod command;
mod guesses;
mod possible;
mod programs;
mod reading;
mod scripts;
mod site;
#[cfg(test)]
mod tests;
mod variants;

use std::collections::BTreeSet;
use std::fmt;

use serde::Deserialize;
use strum::{EnumString, IntoStaticStr, VariantArray};

pub(super) use possible::Possible;
use programs::Table;
pub(super) use site::{Location, Place, Site};
pub(super) use variants::outline;

use super::field::Found;
use super::operators::host_of;
use super::paths;
pub(crate) use super::paths::MAX_PATH_BYTES;
use super::shell::{Budget, Flow, MAX_WORDS_REREAD, Step, Word, alternatives};
use crate::model::text::visible;
use crate::model::{Request, Value};

/// A request with more has one more that is unknown.
const MAX_EFFECTS: usize = 512;

/// The bytes of words, paths and names that the plain reading may handle. Other readings together get as
/// many. Whatever is left over is one unknown effect.
const MAX_WORK: usize = 2 << 20;
/// Each is compared with those before it.
const WORK_FOR_AN_EFFECT: usize = 256;

/// The arguments with which search tools choose among the files of a folder.
const FILTER_KEYS: [&str; 3] = ["glob", "include", "include_pattern"];

/// What an effect does. A command has each of `Admin` to `Reveal` that applies, or else the last of the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, IntoStaticStr, VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub(super) enum Does {
    /// A command that does nothing beyond its other effects.
    Utility,
    Git,
    Build,
    Install,
    Script,
    Program,
    Admin,
    Discard,
    Send,
    Code,
    Reveal,
    List,
    Read,
    Write,
    Delete,
    /// A path that is handed to a program, which may do anything with it.
    Use,
    Fetch,
    Set,
    Expand,
    Call,
}

impl Does {
    fn is_command(self) -> bool {
        self < Self::List
    }
}

/// What policies can test under `effect`.
#[derive(Clone, Copy, Debug, PartialEq, EnumString, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub(super) enum EffectField {
    Does,
    Path,
    Place,
    Subpath,
    Recursive,
    Command,
    Host,
    Name,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Effect {
    /// `None` for whatever a line does that cannot be read from it.
    pub(super) does: Option<Does>,
    /// The file, or the folder in which a command runs.
    pub(super) target: Target,
    /// It reaches everything below a folder, or everything that a wildcard finds.
    pub(super) is_recursive: bool,
    /// A command's program and subcommand, or else a host, a variable or an action.
    pub(super) name: String,
    pub(super) possible: Possible,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Target {
    None,
    Unclear,
    At(Location),
}

impl Effect {
    const UNKNOWN: Self = Self {
        does: None,
        target: Target::Unclear,
        is_recursive: false,
        name: String::new(),
        possible: Possible::NONE,
    };

    fn named(does: Does, name: &str) -> Self {
        Self { does: Some(does), target: Target::None, name: name.to_owned(), ..Self::UNKNOWN }
    }

    pub(super) fn is_command(&self) -> bool {
        self.does.is_some_and(Does::is_command)
    }

    /// What keeping it costs.
    fn work(&self) -> usize {
        let paths = match &self.target {
            Target::At(location) => location.path.len() + location.subpath.len(),
            Target::None | Target::Unclear => 0,
        };
        WORK_FOR_AN_EFFECT + paths + self.name.len() + self.possible.work()
    }

    /// Whether the two differ only in what else they may be.
    fn is_same_as(&self, other: &Self) -> bool {
        (self.does, &self.target, self.is_recursive, &self.name)
            == (other.does, &other.target, other.is_recursive, &other.name)
    }

    pub(super) fn find(&self, field: EffectField) -> Found<'_> {
        let Some(does) = self.does else {
            return Found::Unclear("not to be read from the text of this command");
        };
        let name_if = |applies: bool| if applies { Found::Text(&self.name) } else { Found::Absent };
        match (field, &self.target) {
            (EffectField::Does, _) => Found::Text(does.into()),
            (EffectField::Recursive, _) => Found::Bool(self.is_recursive),
            (EffectField::Command, _) => name_if(self.is_command()),
            (EffectField::Host, _) => name_if(does == Does::Fetch),
            (EffectField::Name, _) => name_if(does > Does::Fetch),
            (_, Target::None) => Found::Absent,
            (_, Target::Unclear) => Found::Unclear("not known until the command runs"),
            (EffectField::Path, Target::At(location)) => Found::Text(&location.path),
            (EffectField::Place, Target::At(location)) => Found::Text(location.place.into()),
            (EffectField::Subpath, Target::At(location)) => Found::Text(&location.subpath),
        }
    }
}

/// It reads after "it would".
impl fmt::Display for Effect {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(does) = self.does else { return formatter.write_str("do more than its text shows") };
        let quoted = |text: &str| {
            format!("`{}`", visible(&text.chars().take(200).collect::<String>()).replace('`', "'"))
        };
        let verb: &str = match does {
            _ if self.is_command() => "run",
            Does::Fetch => "fetch from",
            other => other.into(),
        };
        match &self.target {
            Target::At(location) if !self.is_command() => {
                write!(formatter, "{verb} {}", quoted(&location.path))
            }
            Target::Unclear if !self.is_command() => write!(formatter, "{verb} files that it does not name"),
            _ => write!(formatter, "{verb} {}", quoted(&self.name)),
        }
    }
}

/// Never empty, and with no effect twice.
#[cfg(test)]
pub(super) fn of(request: &Request) -> Vec<Effect> {
    with_work(request).0
}

/// A request's effects, and the bytes that were handled to find them. A loop makes many of a short line.
pub(super) fn with_work(request: &Request) -> (Vec<Effect>, usize) {
    let effects = read(request);
    let left = effects.budget.0 + effects.budget_apart.map_or(0, |apart| apart.0);
    let work = effects.flow_work + 2 * MAX_WORK - left;
    (effects.finish(), work)
}

fn read(request: &Request) -> Effects<'_> {
    let mut effects = Effects {
        site: Site::of(request),
        found: Vec::new(),
        words_left: MAX_WORDS_REREAD,
        budget: Budget(MAX_WORK),
        budget_apart: Some(Budget(MAX_WORK)),
        has_long_folder: false,
        flow_work: 0,
    };
    let text = |key: &str| request.scope().get(key).and_then(Value::as_text);
    let resource = request.resource().unwrap_or_default();
    match request.action() {
        "shell.execute" => match text("command") {
            Some(line) => {
                let folder = resource.strip_prefix("cwd:").and_then(|folder| paths::absolute(folder, None));
                effects.add_line(line, folder.as_deref());
            }
            None => effects.add(Effect::UNKNOWN),
        },
        action @ ("file.read" | "file.write") => {
            let does = if action == "file.read" { Does::Read } else { Does::Write };
            let file = resource.strip_prefix("file:").unwrap_or(resource);
            effects.add_file(
                does,
                &Word::literal(file),
                None,
                does == Does::Read && text("pattern").is_some(),
            );
            let filters =
                FILTER_KEYS.iter().filter_map(|key| request.scope().get(key)).flat_map(Value::as_items);
            filters.filter_map(Value::as_text).for_each(|filter| effects.add_filter(filter, Some(file)));
        }
        "web.fetch" => effects.add_fetch(resource),
        action => effects.add(Effect::named(Does::Call, action)),
    }
    effects
}

/// The files that a request names, each with whether it is deleted. Their links are for the caller to follow.
/// `None` if it changes to a folder whose path is longer than the system allows.
pub(crate) fn files_of(request: &Request) -> Option<Vec<(String, bool)>> {
    let file = |effect: Effect| match effect.target {
        Target::At(location) => Some((location.path, effect.does == Some(Does::Delete))),
        Target::None | Target::Unclear => None,
    };
    let effects = read(request);
    (!effects.has_long_folder).then(|| effects.finish().into_iter().filter_map(file).collect())
}

/// Whether the last part of an action's name says that it publishes, discards or runs code.
pub(crate) fn is_drastic_action(action: &str) -> bool {
    Table::get().is_drastic_tool(action.rsplit('.').next().unwrap_or(action))
}

/// Whether a line may start a program that goes on taking commands from whoever types.
pub(crate) fn opens_a_prompt(line: &str) -> bool {
    let prompts = |step: &Step| {
        let Step::Run { words, .. } = step else { return false };
        let Some((program, arguments)) = words.split_first() else { return false };
        let has = |options: &[&str]| arguments.iter().any(|word| options.contains(&word.text.as_str()));
        let has_a_task = has(&["-c", "-e", "--version", "--help"])
            || arguments.iter().any(|word| !word.text.starts_with('-'));
        let name = program
            .program()
            .trim_end_matches(|character: char| character.is_ascii_digit() || character == '.');
        Table::get().prompts.has(name)
            || (Table::get().interpreters.has(name) && (!has_a_task || has(&["-i"])))
    };
    Flow::of(line, None, "/").steps.iter().any(prompts)
}

struct Effects<'r> {
    site: Site<'r>,
    found: Vec<Effect>,
    /// How many more words may be read in another way.
    words_left: usize,
    budget: Budget,
    /// The budget of the other readings, which must not use up the plain one's. `None` while it is in use.
    budget_apart: Option<Budget>,
    has_long_folder: bool,
    flow_work: usize,
}

/// Adds an effect to a list, or merges it with the one that is the same.
fn insert(effects: &mut Vec<Effect>, effect: Effect) {
    let effect = if effects.len() < MAX_EFFECTS { effect } else { Effect::UNKNOWN };
    match effects.iter_mut().rev().find(|known| known.is_same_as(&effect)) {
        Some(known) => known.possible.merge(effect.possible),
        None => effects.push(effect),
    }
}

impl Effects<'_> {
    /// Says whether this much more can be read. What cannot is unknown.
    fn spend(&mut self, work: usize) -> bool {
        let fits = self.budget.spend(work);
        if !fits {
            insert(&mut self.found, Effect::UNKNOWN);
        }
        fits
    }

    fn add(&mut self, effect: Effect) {
        if self.spend(effect.work()) {
            insert(&mut self.found, effect);
        }
    }

    /// The effects that `add` finds, kept apart from the request's own.
    fn apart(&mut self, add: impl FnOnce(&mut Self)) -> Vec<Effect> {
        let own = std::mem::take(&mut self.found);
        let own_budget = self.budget_apart.take().map(|apart| std::mem::replace(&mut self.budget, apart));
        add(self);
        self.budget_apart = own_budget.map(|own| std::mem::replace(&mut self.budget, own));
        std::mem::replace(&mut self.found, own)
    }

    /// An effect that the request surely has is no longer a possible one.
    fn finish(self) -> Vec<Effect> {
        let mut found = self.found;
        for position in 0..found.len() {
            let possible = found.get_mut(position).map(|effect| std::mem::take(&mut effect.possible.effects));
            let is_new = |effect: &Effect| !found.iter().any(|known| known.is_same_as(effect));
            let mut new: Vec<Effect> = Vec::new();
            possible.into_iter().flatten().filter(is_new).for_each(|effect| insert(&mut new, effect));
            if let Some(effect) = found.get_mut(position) {
                effect.possible.effects = new;
            }
        }
        if found.is_empty() { vec![Effect::UNKNOWN] } else { found }
    }

    fn add_line(&mut self, line: &str, folder: Option<&str>) {
        let flow = Flow::of(line, folder, self.site.home);
        (self.has_long_folder, self.flow_work) = (flow.has_long_folder, flow.work());
        self.add_flow(&flow, folder, 0);
        if self.found.is_empty() {
            self.add_run([Does::Utility].into(), ":", folder, Possible::NONE);
        }
    }

    fn add_flow(&mut self, flow: &Flow, folder: Option<&str>, depth: usize) {
        for step in &flow.steps {
            match step {
                Step::Run { words, folder } => self.add_command(words, folder.as_deref(), depth),
                Step::Redirect { file, .. }
                    if file.text.starts_with("/dev/tcp/") || file.text.starts_with("/dev/udp/") =>
                {
                    self.add_run([Does::Send].into(), "/dev/tcp", folder, Possible::NONE);
                }
                Step::Redirect { file, writes, folder } => {
                    self.add_file(
                        if *writes { Does::Write } else { Does::Read },
                        file,
                        folder.as_deref(),
                        false,
                    );
                }
                Step::Set { name, is_exported } if *is_exported || Table::get().steers_programs(name) => {
                    self.add(Effect::named(Does::Set, name));
                }
                Step::Set { .. } => {}
                Step::Expand { name } => self.add(Effect::named(Does::Expand, name)),
            }
        }
        if flow.is_opaque {
            self.add(Effect::UNKNOWN);
        }
    }

    /// One command. What is drastic in it is an effect each, and the rest of `does` stays possible.
    fn add_run(
        &mut self,
        mut does: BTreeSet<Does>,
        command: &str,
        folder: Option<&str>,
        mut possible: Possible,
    ) {
        let sure = does.split_off(&does.last().map_or(Does::Admin, |&worst| worst.min(Does::Admin)));
        possible.does.extend(does);
        possible.names.remove(command);
        for does in sure.into_iter().rev() {
            let target =
                folder.and_then(|folder| self.site.follow(folder, does)).map_or(Target::Unclear, Target::At);
            let effect = Effect { target, ..Effect::named(does, command) };
            let mut possible = possible.clone();
            // As effects of their own, these are doubted even below a policy that approves this one.
            let drastic =
                possible.does.range(Does::Admin..).map(|&does| Effect { does: Some(does), ..effect.clone() });
            possible.effects.extend(drastic);
            self.add(Effect { possible, ..effect });
        }
    }

    fn add_file(&mut self, does: Does, file: &Word, folder: Option<&str>, is_recursive: bool) {
        if !self.spend(file.text.len() + folder.map_or(0, str::len)) {
            return;
        }
        let is_stream =
            matches!(file.text.as_str(), "-" | "/dev/null" | "/dev/stdin" | "/dev/stdout" | "/dev/stderr");
        if is_stream && !file.computed && does != Does::Delete && (file.text != "-" || does == Does::Read) {
            return;
        }
        let is_clear = !file.computed && (!file.is_pattern || site::is_plain_wildcard(&file.text, does));
        let effect = Effect { is_recursive: is_recursive || file.is_pattern, ..Effect::named(does, "") };
        let path = paths::absolute(&file.text, folder).filter(|_| is_clear);
        let Some((location, path)) = path.and_then(|path| Some((self.site.follow(&path, does)?, path)))
        else {
            return self.add(Effect { target: Target::Unclear, ..effect });
        };
        // A secret or a hook is known by its name, so a link counts under its own name too.
        for name in self.site.names_of(&location.path).chain([path.as_str()]).collect::<Vec<&str>>() {
            let alias = Location { place: location.place, ..self.site.locate(name, does) };
            if name != location.path && self.site.locate(name, does).subpath != location.subpath {
                self.add(Effect { target: Target::At(alias), ..effect.clone() });
            }
        }
        self.add(Effect { target: Target::At(location), ..effect });
    }

    /// A filter only narrows a search, but it can aim one at secrets.
    fn add_filter(&mut self, filter: &str, folder: Option<&str>) {
        if self.budget.is_spent() {
            return;
        }
        let filters = filter.split(' ').filter(|filter| !filter.starts_with('!'));
        let spelled_out = |filter: &str| match alternatives(filter) {
            Some(alternatives) => alternatives.into_iter().map(Some).collect(),
            None => vec![(!filter.contains(',')).then(|| filter.to_owned())],
        };
        for filter in filters.flat_map(spelled_out) {
            if self.budget.is_spent() {
                return;
            }
            // Braces that cannot be spelled out could hold any name.
            let Some(filter) = filter else {
                self.add(Effect {
                    target: Target::Unclear,
                    is_recursive: true,
                    ..Effect::named(Does::Read, "")
                });
                continue;
            };
            let name = filter.trim_start_matches('/').replace("..", "*");
            let file = Word::literal(&format!("./{name}"));
            self.add_file(Does::Read, &file, folder, true);
            let is_hidden = |name: &str| name.starts_with('.') && name.contains(['*', '?', '[']);
            if name.rsplit('/').next().is_some_and(is_hidden) {
                self.add_file(Does::Read, &Word { is_pattern: true, ..file }, folder, true);
            }
        }
    }

    fn add_fetch(&mut self, url: &str) {
        let is_web = url.starts_with("https://") || url.starts_with("http://");
        let Some(host) = host_of(url).filter(|_| is_web) else { return self.add(Effect::UNKNOWN) };
        // Another port is another service.
        let name = match url::Url::parse(url).ok().and_then(|url| url.port()) {
            Some(port) if host.contains(':') => format!("[{host}]:{port}"),
            Some(port) => format!("{host}:{port}"),
            None => host,
        };
        self.add(Effect::named(Does::Fetch, &name));
    }
}
