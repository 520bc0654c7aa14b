//! `earlier`: the lists of a conversation's events that a policy, or a whole file, declares.

use std::collections::BTreeMap;

use super::conditions;
use crate::policy::conditions::{Declaration, Interner};
use crate::policy::yaml::{Diagnostic, Entry, Node, Reader, Shape, Span, is_spelling_of};

/// One list may be made from another, and each such step takes some of the stack.
const MAX_LISTS: usize = 32;
const ACROSS: &str = "across_conversations";

/// Where each list was declared.
pub(super) type Declarations = BTreeMap<Declaration, Span>;

/// Declares the lists under an `earlier`, for the paths that are read until `interner.declared` is put back.
pub(super) fn declare(
    reader: &mut Reader,
    interner: &mut Interner,
    declarations: &mut Declarations,
    node: &Node,
) {
    let declared = interner.declared.get_or_insert_default().len();
    let entries = match &node.shape {
        Shape::Map(entries) if declared + entries.len() <= MAX_LISTS => entries,
        Shape::Map(_) => {
            let message = format!("a policy can have at most {MAX_LISTS} lists, with those of its file");
            return reader.error(
                "too_large",
                node.span,
                &message,
                "declare each in the policies that read it",
            );
        }
        _ => {
            let help = "name each list, as in `earlier: {fetched: {action: web.fetch}}`";
            return reader.mismatch(node, "earlier", "a mapping", help).unwrap_or(());
        }
    };
    for Entry { key: name, key_span, value } in entries.iter() {
        if !name.chars().all(|character| character.is_alphanumeric() || "_-".contains(character))
            || name.is_empty()
        {
            reader.error(
                "invalid_value",
                *key_span,
                &format!("a list cannot be named `{name}`"),
                "use letters, digits, `_` and `-`",
            );
        }
        let (across, tests): (Vec<Entry>, Vec<Entry>) =
            (reader.entries(value, name).unwrap_or_default().iter().cloned())
                .partition(|entry| is_spelling_of(&entry.key, ACROSS));
        let across = across.first().and_then(|entry| reader.duration(&entry.value, ACROSS));
        // A list that is at fault is declared all the same, so that its uses are not reported too.
        let conditions = conditions::read_for_events(reader, interner, &tests).unwrap_or_default();
        let place = (reader.file.clone(), key_span.line, name.to_string());
        declarations.insert(place.clone(), *key_span);
        interner.declare(name, (conditions, across), place);
    }
}

pub(super) fn unused(declarations: &Declarations, interner: &Interner) -> impl Iterator<Item = Diagnostic> {
    let unused = declarations.iter().filter(|(place, _)| !interner.used_declarations.contains(place));
    unused.map(|((file, _, name), &span)| {
        Diagnostic::warning("unused_list", file, span, &format!("nothing reads the list `{name}`"))
            .with_help(&format!("test it as `earlier.{name}`, or remove it"))
    })
}
