//! Tells a quantity, of which less is narrower, from a number that names something, such as an account.

use std::collections::BTreeSet;

use crate::model::{Object, Request, Value};
use crate::policy::facts::{Facts, Subject};
use crate::policy::set::PolicySet;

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

impl PolicySet {
    /// What the policies for this agent and action treat as quantities.
    pub(crate) fn quantities(&self, request: &Request, facts: &Facts<'_>) -> Quantities<'_> {
        let subject = Subject::new(request, facts);
        let mut quantities = Quantities::default();
        for policy in self
            .policies()
            .iter()
            .filter(|policy| !policy.is_observer && policy.is_about_the_action_of(&subject))
        {
            quantities.add_caps(&policy.scope_template, &[]);
            for path in policy.measured_paths() {
                if let Some((root, keys)) = path.keys().split_first()
                    && &**root == "scope"
                {
                    quantities.0.insert(keys.iter().map(|key| &**key).collect());
                }
            }
        }
        quantities
    }
}

pub(crate) fn is_named_as_quantity(key: &str) -> bool {
    matches!(key, "amount" | "ttl") || key.starts_with("max_") || key.starts_with("min_")
}
