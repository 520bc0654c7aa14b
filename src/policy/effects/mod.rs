//! What a request would do, as a list of effects that policies judge one by one.
//!
//! A shell line has an effect for each command and each file that it touches. A file tool has one or two,
//! and any other action is a single `call`.
//!
//! [`line`](mod@line) follows what the shell would do. [`command`] has each command taken apart into an [`invocation`]
//! by the table of programs, and [`files`] places each path. All of them add to one [`Collector`].

mod collector;
mod command;
mod effect;
mod files;
mod guesses;
mod invocation;
mod line;
mod location;
mod program_names;
mod prompt;
mod scripts;
#[cfg(test)]
mod tests;
mod variants;

use collector::Collector;
pub(super) use effect::{Effect, EffectField, OtherReadings, Target};
pub(super) use location::{Location, Machine, Place};
pub(crate) use prompt::opens_a_prompt;
pub(super) use variants::command_info;

use super::programs::{Does, ProgramTable};
use super::shell::Word;
pub(crate) use super::values::MAX_PATH_BYTES;
use super::values::paths;
use crate::model::{Request, Value};
use crate::policy::values::cost;

/// The arguments with which search tools choose among the files of a folder.
const FILTER_KEYS: [&str; 3] = ["glob", "include", "include_pattern"];

/// A request's effects: never none, and none twice.
#[cfg(test)]
pub(super) fn of(request: &Request) -> Vec<Effect> {
    with_work(request).0
}

/// A request's effects, and the bytes that were handled to find them. A loop makes many of a short line.
pub(super) fn with_work(request: &Request) -> (Vec<Effect>, usize) {
    let effects = read(request);
    let work = effects.work();
    (effects.finish(), work)
}

/// What finding the effects costs at the least, which is paid before they are.
pub(super) fn cost_of_reading(part: &Request) -> usize {
    let line =
        part.scope().get("command").and_then(Value::as_text).filter(|_| part.action() == "shell.execute");
    line.map_or(0, str::len).min(cost::MAX_PARSED_BYTES) * cost::PARSED_BYTE
}

fn read(request: &Request) -> Collector<'_> {
    let mut effects = Collector::new(request);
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
    ProgramTable::get().is_drastic_tool(action.rsplit('.').next().unwrap_or(action))
}
