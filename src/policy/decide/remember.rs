//! The kinds of request that an approver can remember, and which of them a request belongs to.

use super::set::PolicySet;
use crate::model::text::visible;
use crate::model::{Action, Object, Request, Value, json};
use crate::policy::effects::{Effect, Location, Machine, Place, Target, is_drastic_action};
use crate::policy::load::{EffectKind, Policy, RememberKind};
use crate::policy::programs::{Does, ProgramTable};
use crate::policy::subject::{Facts, split};
use crate::policy::values::cost;

/// Folders in a home where every program keeps its data.
const SHARED_BY_PROGRAMS: [&str; 4] =
    [".local/share", ".local/state", "Library", "Library/Application Support"];

/// A kind of effect or request, for all of which one approval can stand.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RequestKind {
    /// What it takes in, such as "`npm test …` in this project".
    pub(crate) words: String,
    /// The same for exactly what is of this kind. It is a condition that they meet, where there is one.
    pub(crate) identity: String,
}

/// An effect that needs a person, with the kinds that it is of, narrowest first.
pub(crate) struct UnapprovedEffect {
    /// The kind that a policy must offer for it.
    kind: Option<EffectKind>,
    pub(crate) kinds: Vec<RequestKind>,
    /// Those that would cover it too, but are not offered for it.
    pub(crate) enclosing: Vec<RequestKind>,
}

impl UnapprovedEffect {
    /// Whether no kind may ever cover it.
    pub(crate) fn is_drastic(&self) -> bool {
        self.kind.is_none()
    }

    pub(crate) fn is_a_call(&self) -> bool {
        self.kind == Some(EffectKind::Tool)
    }

    pub(crate) fn is_offered_by(&self, policy: &Policy) -> bool {
        self.kind.is_some_and(|kind| policy.approval.remember_kinds.contains(&RememberKind::Effects(kind)))
    }
}

impl PolicySet {
    /// The effects that no policy approves. `None` unless `policy` asks about each, with nothing in doubt.
    pub(crate) fn unapproved_effects(
        &self,
        request: &Request,
        facts: &Facts<'_>,
        policy: &Policy,
    ) -> Option<Vec<UnapprovedEffect>> {
        let mut unapproved: Option<Vec<UnapprovedEffect>> = Some(Vec::new());
        let is_whole = facts.with_work(request, |work| {
            split::for_each_part(request, (facts, work), self.parts_as_events, |part| {
                split::for_each_subject(part, (facts, work), true, |subject| {
                    let decided = self.decide_one(subject, &mut Vec::new());
                    let is_its_own =
                        decided.is_certain() && decided.policy().is_some_and(|own| own.is(policy));
                    match (&mut unapproved, subject.effect.get(), decided.action()) {
                        (_, _, Action::AutoApprove) => {}
                        (Some(unapproved), Some(effect), _)
                            if is_its_own && work.spend(cost_of_kinds(effect)) =>
                        {
                            unapproved.push(kinds_of(effect, &Machine::of(part.request)))
                        }
                        _ => unapproved = None,
                    }
                });
            });
            !work.is_spent()
        });
        unapproved.filter(|unapproved| is_whole && !unapproved.is_empty())
    }
}

/// The work of listing an effect's kinds. A file is of a kind for each folder above it.
fn cost_of_kinds(effect: &Effect) -> usize {
    let Target::At(Location { path, .. }) = &effect.target else { return 0 };
    path.len() * path.matches('/').count() * cost::COPIED_BYTE
}

/// The kinds that an effect is of. What sends, discards, runs inline code or cannot be read is of none, whatever a
/// policy offers.
fn kinds_of(effect: &Effect, machine: &Machine<'_>) -> UnapprovedEffect {
    let unapproved = |kind, kinds| UnapprovedEffect { kind: Some(kind), kinds, enclosing: Vec::new() };
    let name = &effect.name;
    let may_be_drastic =
        effect.other_readings.does.iter().any(|&does| does > Does::Program && does != Does::Code);
    match (effect.does, &effect.target) {
        (Some(does), Target::At(location)) if does <= Does::Program && !may_be_drastic => {
            unapproved(EffectKind::Command, command_kinds(does, name, location, machine))
        }
        (Some(does @ (Does::List | Does::Read | Does::Write | Does::Use)), Target::At(location)) => {
            folder_kinds(does, effect, location, machine)
        }
        (Some(Does::Fetch), _) => unapproved(
            EffectKind::Host,
            vec![kind(format!("reads from {name}"), Does::Fetch, [("host", name.as_str().into())])],
        ),
        // A policy can still name the fields that may vary, since its author knows the action.
        (Some(Does::Call), _) if is_drastic_action(name) => unapproved(EffectKind::Tool, Vec::new()),
        (Some(Does::Call), _) => unapproved(
            EffectKind::Tool,
            vec![kind(
                format!("{} with any arguments", quoted(name)),
                Does::Call,
                [("name", name.as_str().into())],
            )],
        ),
        _ => UnapprovedEffect { kind: None, kinds: Vec::new(), enclosing: Vec::new() },
    }
}

fn kind<const N: usize>(words: String, does: Does, tests: [(&str, Value); N]) -> RequestKind {
    let mut condition = Object::from(tests);
    condition.insert("does", <&str>::from(does).into());
    RequestKind { words, identity: json::to_text(&condition) }
}

fn test(operator: &str, operand: &str) -> Value {
    Value::Object(Object::from([(operator, operand.into())]))
}

fn command_kinds(does: Does, command: &str, location: &Location, machine: &Machine<'_>) -> Vec<RequestKind> {
    let (place, folder) = match machine.project.filter(|_| location.place == Place::Project) {
        Some(project) => ("this project".to_owned(), test("within", project)),
        None => (quoted(&location.path), location.path.as_str().into()),
    };
    let words = format!("{} in {place}", quoted(&format!("{command} …")));
    let own = kind(words, does, [("command", command.into()), ("path", folder.clone())]);
    let interpreter = command.split_once(' ').map(|(program, _)| program).filter(|program| {
        does == Does::Script && ProgramTable::get().interpreters.remembered_whole.has(program)
    });
    let any_script = interpreter.map(|program| {
        let tests = [("command", test("starts_with", &format!("{program} "))), ("path", folder)];
        kind(format!("any script for `{program}` in {place}"), does, tests)
    });
    std::iter::once(own).chain(any_script).collect()
}

/// The kinds that an effect on a file is of. The file's own folder is offered, and then the one beside the project
/// that holds it. A home folder, the root and the hidden folders at the top of a home never are.
fn folder_kinds(does: Does, effect: &Effect, location: &Location, machine: &Machine<'_>) -> UnapprovedEffect {
    let noun = match does {
        Does::Write => "edits",
        Does::List => "listings",
        Does::Read => "reads",
        _ => "handing programs the files",
    };
    let path = location.path.as_str();
    let plain = path
        .split_once('*')
        .map_or(path, |(before, _)| before.rsplit_once('/').map_or("", |(folder, _)| folder));
    let is_a_folder = plain != path
        || effect.is_recursive
        || !plain.rsplit('/').next().is_some_and(|name| name.contains('.'));
    let ancestors = plain.rmatch_indices('/').filter_map(|(end, _)| plain.get(..end));
    let is_modest = |folder: &&str| {
        let Location { place, subpath, .. } = machine.locate(folder, does);
        let is_too_wide = match place {
            Place::Home => {
                subpath == "."
                    || (subpath.starts_with('.') && !subpath.contains('/'))
                    || SHARED_BY_PROGRAMS.contains(&&*subpath)
            }
            Place::System => !subpath.contains('/'),
            Place::Project | Place::Scratch => false,
        };
        !folder.is_empty() && !is_too_wide
    };
    let folders: Vec<&str> = std::iter::once(plain).chain(ancestors).take_while(is_modest).collect();
    let is_beside_the_project = |folder: &&str| {
        let parent = folder.rsplit_once('/').map_or("", |(parent, _)| parent);
        let holds_the_project =
            |folder: &str| machine.project.is_some_and(|project| project.starts_with(&format!("{folder}/")));
        (holds_the_project(parent) && !holds_the_project(folder) && is_modest(&parent))
            || Some(*folder) == machine.project
    };
    let own = folders.get(usize::from(!is_a_folder || does == Does::Write)).copied();
    let wider = folders
        .iter()
        .copied()
        .find(is_beside_the_project)
        .filter(|wider| own.is_some_and(|own| own.len() > wider.len()));
    let under = |folder: &str| {
        kind(format!("{noun} under {}", quoted(folder)), does, [("path", test("within", folder))])
    };
    UnapprovedEffect {
        kind: Some(EffectKind::Folder),
        kinds: own.into_iter().chain(wider).map(under).collect(),
        enclosing: folders.into_iter().map(under).collect(),
    }
}

impl Policy {
    /// This request's kind under each entry of `remember_kinds` that names fields. `request` has the granted scope.
    pub(crate) fn field_kinds(&self, request: &Request) -> Vec<RequestKind> {
        let kind = |kind: &RememberKind| {
            let RememberKind::Fields { paths, are_kept } = kind else { return None };
            let names: Vec<String> = paths.iter().map(|path| quoted(&path.to_string())).collect();
            let (words, mut fields) = if *are_kept {
                let kept = paths.iter().map(|path| {
                    Some((path.to_string(), path.value_in(request).filter(|value| !value.is_null())?.clone()))
                });
                (
                    format!("with the same {}, whatever else it says", names.join(" and ")),
                    kept.collect::<Option<Object>>()?,
                )
            } else {
                let mut fields = request.fields().clone();
                fields.retain(|name| !matches!(name, "context" | "ttl"));
                paths.iter().for_each(|path| remove(&mut fields, path.keys()));
                (format!("like this one, with any {}", names.join(" and ")), fields)
            };
            fields.insert("action", request.action().into());
            Some(RequestKind {
                words: format!("{} {words}", quoted(request.action())),
                identity: json::to_text(kind) + &json::canonical(&fields),
            })
        };
        self.approval.remember_kinds.iter().filter_map(kind).filter(|_| !request.has_parts()).collect()
    }
}

fn remove(object: &mut Object, keys: &[Box<str>]) {
    match keys {
        [] => {}
        [last] => drop(object.remove(last)),
        [first, rest @ ..] => {
            if let Some(Value::Object(inner)) = object.get_mut(first) {
                remove(inner, rest);
            }
        }
    }
}

/// The agent's text, set apart so that it cannot pass for the rest of the sentence.
fn quoted(text: &str) -> String {
    format!("`{}`", visible(text).replace('`', "\\u{0060}"))
}
