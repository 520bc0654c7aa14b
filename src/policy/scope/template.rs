//! What a policy's `scope_template` makes of a requested scope.

use std::borrow::Cow;

use super::quantities::is_named_as_quantity;
use super::{is_at_most, is_blocklist, items};
use crate::model::{Number, Object, Value, duration};
use crate::policy::values::FieldValue;

/// What the template makes of one requested value.
enum Fit {
    Kept,
    /// No more than was asked, and no more than the template allows.
    Narrowed(Value),
    /// The template fixes the value, as in `mode: read`.
    Fixed,
    /// The template's value stands, and may be more than was asked.
    Raised,
}

/// What a template does to the values that a request states, by dotted path.
#[derive(Clone, Debug, Default)]
pub(crate) struct TemplateChanges {
    pub(crate) changed: Vec<String>,
    /// The first key whose grant may be more than was asked.
    pub(crate) raised: Option<String>,
    /// The first list that loses an item.
    pub(crate) shortened: Option<String>,
}

impl TemplateChanges {
    pub(crate) fn of(requested: &Object, template: &Object) -> Self {
        let mut changes = Self::default();
        changes.collect(requested, template, "");
        changes
    }

    fn collect(&mut self, requested: &Object, template: &Object, parent: &str) {
        for (key, limit) in template {
            let Some(asked) = requested.get(key).filter(|asked| !asked.is_null()) else { continue };
            if let (Value::Object(asked), Value::Object(limit)) = (asked, limit) {
                self.collect(asked, limit, &format!("{parent}{key}."));
                continue;
            }
            let path = || format!("{parent}{key}");
            match fit(key, asked, limit) {
                Fit::Kept => continue,
                Fit::Raised => _ = self.raised.get_or_insert_with(path),
                Fit::Narrowed(granted) if loses_items(asked, &granted) => {
                    self.shortened.get_or_insert_with(path);
                }
                Fit::Narrowed(_) | Fit::Fixed => {}
            }
            self.changed.push(path());
        }
    }
}

/// The requested scope, narrowed key by key. A key that only the template has is added.
pub(crate) fn narrow(requested: &Object, template: &Object) -> Object {
    let mut granted = requested.clone();
    for (key, limit) in template {
        let value = match (requested.get(key), limit) {
            (Some(Value::Object(asked)), Value::Object(limit)) => Value::Object(narrow(asked, limit)),
            (None | Some(Value::Null), _) => limit.clone(),
            (Some(asked), _) => match fit(key, asked, limit) {
                Fit::Kept => continue,
                Fit::Narrowed(value) => value,
                Fit::Fixed | Fit::Raised => limit.clone(),
            },
        };
        granted.insert(key, value);
    }
    granted
}

/// The template without the keys under which it would drop an item that was asked for.
pub(crate) fn sparing_lists(template: &Object, requested: &Object) -> Object {
    let spare = |(key, limit): (&str, &Value)| match (
        requested.get(key).filter(|asked| !asked.is_null()),
        limit,
    ) {
        (Some(Value::Object(asked)), Value::Object(limit)) => {
            Some(Value::Object(sparing_lists(limit, asked)))
        }
        (Some(asked), _) if matches!(fit(key, asked, limit), Fit::Narrowed(granted) if loses_items(asked, &granted)) => {
            None
        }
        _ => Some(limit.clone()),
    };
    template.iter().filter_map(|entry| Some((entry.0, spare(entry)?))).collect()
}

/// Takes from a template only what narrows a grant, leaf by leaf. An exact grant keeps its lists whole.
pub(crate) fn tighten(grant: &mut Object, template: &Object, is_exact: bool) {
    for (key, limit) in template {
        match (grant.get_mut(key), limit) {
            (Some(Value::Object(granted)), Value::Object(limit)) => tighten(granted, limit, is_exact),
            (None | Some(Value::Null), _) => {}
            (Some(granted), _) => match fit(key, granted, limit) {
                Fit::Narrowed(value) if !(is_exact && loses_items(granted, &value)) => *granted = value,
                _ => {}
            },
        }
    }
}

fn fit(key: &str, asked: &Value, limit: &Value) -> Fit {
    if asked == limit {
        return Fit::Kept;
    }
    if key == "ttl"
        && let (Ok(life), Ok(longest)) = (duration::from_value(asked), duration::from_value(limit))
    {
        return if life <= longest { Fit::Kept } else { Fit::Narrowed(limit.clone()) };
    }
    let narrowed = match limit {
        Value::List(limit) if is_blocklist(key) => Value::List(items::joined(asked.as_items(), limit)),
        Value::List(limit) => Value::List(items::common(asked.as_items(), limit)),
        Value::Number(_) => return fit_number(key, asked, limit),
        // Under any other key, digits in quotes are an id, which a smaller one must not pass.
        Value::Text(_) if is_named_as_quantity(key) => return fit_number(key, asked, limit),
        _ => match asked {
            Value::List(asked) if asked.contains(limit) => limit.clone(),
            Value::List(_) => return Fit::Raised,
            Value::Number(_) if limit.as_object().is_some() => return Fit::Raised,
            _ if as_number(asked).zip(as_number(limit)).is_some_and(|(asked, limit)| asked < limit) => {
                return Fit::Raised;
            }
            _ => return Fit::Fixed,
        },
    };
    if narrowed == *asked { Fit::Kept } else { Fit::Narrowed(narrowed) }
}

fn fit_number(key: &str, asked: &Value, limit: &Value) -> Fit {
    let (Some(number), Some(bound)) = (as_number(asked), as_number(limit)) else { return Fit::Raised };
    let is_floor = key.starts_with("min_");
    if if is_floor { number >= bound } else { is_at_most(&number, &bound) } {
        let is_spelled_alike = asked.kind() == limit.kind() || matches!(asked, Value::Number(_));
        return if is_spelled_alike { Fit::Kept } else { Fit::Narrowed(Value::Number(number.into_owned())) };
    }
    let asks_for_no_limit = key.starts_with("max_") && number.is_negative();
    if is_floor || asks_for_no_limit || is_at_most(&bound, &number) {
        Fit::Narrowed(limit.clone())
    } else {
        Fit::Raised
    }
}

fn as_number(value: &Value) -> Option<Cow<'_, Number>> {
    FieldValue::from(value).as_number()
}

fn loses_items(asked: &Value, granted: &Value) -> bool {
    granted.as_items().len() < asked.as_items().len()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::scope::object;

    #[test]
    fn what_can_be_compared_is_narrowed_and_the_rest_is_flagged() {
        for (key, asked, limit, granted, is_raised) in [
            ("amount", r#""5""#, "100", "5", false),
            ("amount", r#""500""#, "100", "100", false),
            ("amount", "5", r#""100""#, "5", false),
            ("amount", "-5", "100", "100", true),
            ("amount", r#""1e1""#, "100", "100", true),
            ("amount", "[5]", "100", "100", true),
            ("max_rows", "-1", "100", "100", false),
            ("max_rows", "5", "-1", "-1", true),
            ("max_size", r#""5MB""#, r#""10MB""#, r#""10MB""#, true),
            ("min_age", r#""21""#, "18", "21", false),
            ("account", r#""100""#, r#""12345""#, r#""12345""#, true),
            ("pay", "5", r#"{"amount": 100}"#, r#"{"amount": 100}"#, true),
            ("to", r#""a""#, r#"["a", "b"]"#, r#"["a"]"#, false),
            ("to", r#""c""#, r#"["a", "b"]"#, "[]", false),
            ("to", r#"["a", "a", "a"]"#, r#"["a", "b"]"#, r#"["a"]"#, false),
            ("to", r#"["a", "b"]"#, r#""a""#, r#""a""#, false),
            ("to", "[]", r#""a""#, r#""a""#, true),
            ("blocked_hosts", r#""x""#, r#"["y"]"#, r#"["x", "y"]"#, false),
            ("mode", r#""write""#, r#""read""#, r#""read""#, false),
        ] {
            let [asked, limit, granted] =
                [asked, limit, granted].map(|value| object(&format!(r#"{{"db": {{"{key}": {value}}}}}"#)));
            assert_eq!(narrow(&asked, &limit), granted, "{asked:?} {limit:?}");
            let changes = TemplateChanges::of(&asked, &limit);
            assert_eq!(changes.raised, is_raised.then(|| format!("db.{key}")), "{asked:?} {limit:?}");
            assert_eq!(changes.changed.is_empty(), asked == granted);
        }
    }

    #[test]
    fn tightening_goes_leaf_by_leaf_and_adds_nothing() {
        let pending = object(r#"{"tables": ["users", "orders"], "db": {"max_rows": 1000}}"#);
        let template = object(r#"{"tables": ["orders", "logs"], "db": {"max_rows": 10, "mode": "read"}}"#);
        for (is_exact, tables) in [(false, r#"["orders"]"#), (true, r#"["users", "orders"]"#)] {
            let mut grant = pending.clone();
            tighten(&mut grant, &template, is_exact);
            assert_eq!(grant, object(&format!(r#"{{"tables": {tables}, "db": {{"max_rows": 10}}}}"#)));
        }
    }
}
