//! A policy's `conditions`.

mod operators;

use operators::TestReader;

use crate::policy::conditions::{Condition, Conditions, Family as _, Group, Interner, Test, ValueShape};
use crate::policy::effects::EffectField;
use crate::policy::subject::{FieldPath, Origin};
use crate::policy::yaml::{Entry, Keyword as _, Node, Reader, Shape, is_spelling_of};

pub(super) const MATCH_ALL_HELP: &str = "to match every request, write `conditions: {}`";

/// Where the paths of some conditions start.
#[derive(Clone, Copy, PartialEq)]
enum Root {
    Request,
    Item,
    Effect,
    /// An earlier event, whose fields are read as an item's are.
    Event,
}

pub(super) fn read(reader: &mut Reader, interner: &mut Interner, node: &Node) -> Option<Conditions> {
    match &node.shape {
        Shape::Map(entries) => read_entries(reader, interner, entries, Root::Request),
        Shape::List(_) => {
            let help = "remove each leading `- `, or for alternatives put the list under `any_of`";
            reader.mismatch(node, "conditions", "a mapping", help)
        }
        _ => reader.mismatch(node, "conditions", "a mapping", MATCH_ALL_HELP),
    }
}

/// The conditions of a list under `earlier`. With none, every event is in it.
pub(super) fn read_for_events(
    reader: &mut Reader,
    interner: &mut Interner,
    entries: &[Entry],
) -> Option<Conditions> {
    read_entries(reader, interner, entries, Root::Event)
}

/// The conditions under `what`, of which there must be some.
fn read_nested(
    reader: &mut Reader,
    interner: &mut Interner,
    node: &Node,
    what: &str,
    root: Root,
) -> Option<Conditions> {
    match &node.shape {
        Shape::Map(entries) if !entries.is_empty() => read_entries(reader, interner, entries, root),
        _ => {
            let example = match root {
                Root::Request => "{scope.env: dev}",
                Root::Item => "{price: {less_than: 100}}",
                Root::Effect => "{does: read}",
                Root::Event => "{action: web.fetch}",
            };
            let message = format!(
                "`{what}` takes fields and their tests, not {}",
                node.describe().replace("a mapping", "`{}`")
            );
            reader.fail("invalid_value", node.span, &message, &format!("write them as in `{example}`"))
        }
    }
}

fn read_entries(
    reader: &mut Reader,
    interner: &mut Interner,
    entries: &[Entry],
    root: Root,
) -> Option<Conditions> {
    let (groups, fields): (Vec<&Entry>, Vec<&Entry>) = entries.iter().partition(|entry| is_group(entry));
    let (effects, fields): (Vec<&Entry>, Vec<&Entry>) =
        fields.into_iter().partition(|entry| root == Root::Request && is_effect(entry));
    let effects = reader
        .each(&effects, |reader, entry| read_nested(reader, interner, &entry.value, "effect", Root::Effect));
    let fields = reader.each(&fields, |reader, entry| {
        let Entry { key, key_span, value } =
            &if root == Root::Event && is_effect(entry) { on_some_effect(entry) } else { (*entry).clone() };
        let mut list = None;
        let path = match root {
            Root::Request => interner.path_for_a_test(reader, key, *key_span).map(|(path, own)| {
                list = own;
                path
            }),
            Root::Event => reader.path(FieldPath::parse_in_item(key).and_then(in_an_event), key, *key_span),
            Root::Effect => reader.path(
                EffectField::find(key).map(FieldPath::of_effect).ok_or_else(|| EffectField::advice(key)),
                key,
                *key_span,
            ),
            Root::Item => reader.path(FieldPath::parse_in_item(key), key, *key_span),
        };
        let tests =
            TestReader { reader, interner, field: key, is_of_items: false, ignore_case: false }.read(value);
        check_takes_a_list(reader, Condition { path: path?, list, tests: tests?, span: *key_span })
    });
    let groups = reader.each(&groups, |reader, Entry { key, value, .. }| {
        let branches =
            reader.one_or_more(value, key, |reader, branch| read_nested(reader, interner, branch, key, root));
        Some(Group { is_negated: is_spelling_of(key, "none_of"), branches: branches?.into() })
    });
    let (mut fields, mut groups) = (fields?, groups?);
    for effect in effects? {
        fields.extend(effect.fields);
        groups.extend(effect.groups);
    }
    Some(Conditions { fields: fields.into(), groups: groups.into() })
}

/// Refuses a test on one value after a `*`, since it would always be unknown.
fn check_takes_a_list(reader: &mut Reader, condition: Condition) -> Option<Condition> {
    let Condition { path, tests, span, .. } = &condition;
    let has_a_star =
        matches!(path.origin(), Origin::Gathered(steps) | Origin::Earlier(steps) if steps.contains(&None));
    let refuses_a_list =
        |test: &&Test| matches!(test.check.shapes(), [ValueShape::Scalar | ValueShape::Object]);
    let Some(test) = tests.iter().find(refuses_a_list).filter(|_| has_a_star) else { return Some(condition) };
    let message = format!("`{path}` is a list, and `{}` tests one value", test.operator.as_str());
    let help = format!("to test every item, write `{path}: {{all: …}}`, or `any` for some item");
    reader.fail("invalid_value", *span, &message, &help)
}

/// An event's `effect: CONDITIONS`, written out as `effects: {any: {where: CONDITIONS}}`.
fn on_some_effect(entry: &Entry) -> Entry {
    let under = |key: &str, value: Node| Entry { key: key.into(), key_span: entry.key_span, value };
    let around = |inner: Entry| Node { shape: Shape::Map([inner].into()), span: entry.value.span };
    under("effects", around(under("any", around(under("where", entry.value.clone())))))
}

/// The path, if an event can have it. The error is the help to show.
fn in_an_event(path: FieldPath) -> Result<FieldPath, String> {
    match path.first_key() {
        Some("action" | "resource" | "scope" | "effects" | "at" | "ok" | "result" | "reporter") => Ok(path),
        Some("effect") => Err("write `effect: {does: fetch}` for an event with such an effect".to_owned()),
        _ => Err("an event has `action`, `resource`, `scope`, `effect`, `at`, `ok`, `result` and `reporter`"
            .to_owned()),
    }
}

/// Whether an entry holds conditions on an effect. With only operators under it, `effect` is a field of the request
/// like any other.
fn is_effect(Entry { key, value, .. }: &Entry) -> bool {
    let is_of_an_effect = |entry: &Entry| EffectField::find(&entry.key).is_some() || is_group(entry);
    &**key == "effect" && matches!(&value.shape, Shape::Map(entries) if entries.iter().any(is_of_an_effect))
}

/// Whether an entry is an `any_of` or a `none_of`. With anything but a list under it, `any_of` is a field of the
/// request like any other.
fn is_group(entry: &Entry) -> bool {
    matches!(entry.value.shape, Shape::List(_)) && names_a_group(&entry.key)
}

fn names_a_group(key: &str) -> bool {
    is_spelling_of(key, "any_of") || is_spelling_of(key, "none_of")
}
