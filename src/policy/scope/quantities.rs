//! Tells a quantity, of which less is narrower, from a number that names something, such as an account.

use std::collections::BTreeSet;

use crate::model::{Object, Value};

/// The places in a scope that policies cap, sum or compare by order.
#[derive(Debug, Default)]
pub(crate) struct Quantities<'p>(BTreeSet<Vec<&'p str>>);

impl<'p> Quantities<'p> {
    /// Whether the number that these keys lead to is a quantity.
    pub(crate) fn includes(&self, keys: &[&str]) -> bool {
        keys.last().is_some_and(|key| is_named_as_quantity(key)) || self.0.iter().any(|own| own == keys)
    }

    /// Whether going from one scope to the other changes a number that is no quantity.
    pub(crate) fn is_redirected(&self, before: &Object, after: &Object) -> bool {
        let is_number = |keys: &[&str]| {
            let Some((last, parents)) = keys.split_last() else { return false };
            let parent = parents.iter().try_fold(after, |object, key| object.get(key)?.as_object());
            matches!(parent.and_then(|object| object.get(last)), Some(Value::Number(_)))
        };
        super::differences(before, after).iter().any(|keys| is_number(keys) && !self.includes(keys))
    }

    /// Takes in the numbers that a scope template caps.
    pub(in crate::policy) fn add_template(&mut self, template: &'p Object) {
        self.add_caps(template, &[]);
    }

    /// Takes in a field that is summed or compared by order, given as its keys from the top of the request.
    pub(in crate::policy) fn add_field(&mut self, path: &'p [Box<str>]) {
        if let Some((root, keys)) = path.split_first()
            && &**root == "scope"
        {
            self.0.insert(keys.iter().map(|key| &**key).collect());
        }
    }

    fn add_caps(&mut self, template: &'p Object, parents: &[&'p str]) {
        for (key, value) in template {
            match value {
                Value::Number(_) => _ = self.0.insert([parents, &[key]].concat()),
                Value::Object(inner) => self.add_caps(inner, &[parents, &[key]].concat()),
                _ => {}
            }
        }
    }
}

pub(crate) fn is_named_as_quantity(key: &str) -> bool {
    matches!(key, "amount" | "ttl") || key.starts_with("max_") || key.starts_with("min_")
}
