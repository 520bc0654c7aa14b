//! The list in `scope.along_with`, which holds the further parts of a request.

use super::{Object, Value};

/// The key of the scope under which a request lists others that are decided with it.
pub(crate) const PARTS_KEY: &str = "along_with";
pub(crate) const MAX_PARTS: usize = 256;

/// The places of the parts that `after` has kept, where those of `before` have `places`. `None` if it dropped none.
pub(crate) fn places_kept(before: &Object, places: &[usize], after: &Object) -> Option<Vec<usize>> {
    let mut rest = entries(before).zip(places);
    let kept = entries(after).map_while(|entry| rest.find(|(own, _)| *own == entry).map(|(_, &place)| place));
    (entries(after).count() < places.len()).then(|| kept.collect())
}

/// What a scope holds beside its list of parts. A part with no scope of its own has this one.
pub(crate) fn shared_scope(scope: &Object) -> Object {
    scope.iter().filter(|(key, _)| *key != PARTS_KEY).map(|(key, value)| (key, value.clone())).collect()
}

/// The entries of the parts that a scope lists, to be changed in place.
pub(crate) fn entries_mut(scope: &mut Object) -> impl Iterator<Item = &mut Object> {
    let has_parts = !listed_items(scope).is_empty();
    let items: &mut [Value] = match scope.get_mut(PARTS_KEY) {
        Some(Value::List(items)) if has_parts => items,
        _ => &mut [],
    };
    items.iter_mut().filter_map(|item| if let Value::Object(entry) = item { Some(entry) } else { None })
}

pub(super) fn entries(scope: &Object) -> impl Iterator<Item = &Object> {
    listed_items(scope).iter().filter_map(Value::as_object)
}

/// The list of parts in a scope. Any other value under its key is ordinary data.
pub(super) fn listed_items(scope: &Object) -> &[Value] {
    let is_a_part = |item: &Value| item.as_object().is_some_and(|part| part.contains_key("action"));
    match scope.get(PARTS_KEY) {
        Some(Value::List(items)) if items.iter().any(is_a_part) => items,
        _ => &[],
    }
}
