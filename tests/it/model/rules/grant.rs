//! What templates and approvers make of a request.

use super::policy::Policy;
use super::request::{Part, Request, Scope, Value, number};
use super::{DEFAULT_TTL, HOUR, Hours, MAX_TTL};

#[derive(Clone, Debug, PartialEq)]
pub struct Grant {
    /// The request, with the scopes that are granted.
    pub request: Request,
    /// For each part that is left, its place among those that were asked.
    pub places: Vec<usize>,
    pub ttl: Hours,
    pub max_uses: u32,
    pub is_exact: bool,
}

/// An approver's way of granting less.
#[derive(Clone, Debug)]
pub enum Narrowing {
    Set(&'static str, Value),
    /// Leaves out one item of `along_with`.
    DropEntry(usize),
}

/// The lesser of two numbers, or what two lists share. Other values cannot be compared.
fn narrower(asked: &Value, limit: &Value) -> Option<Value> {
    match (asked, limit) {
        (Value::Number(asked), Value::Number(limit)) => Some(Value::Number(*asked.min(limit))),
        (Value::List(asked), Value::List(limit)) => {
            Some(Value::List(asked.iter().copied().filter(|item| limit.contains(item)).collect()))
        }
        _ => None,
    }
}

/// Applies a whole template: what cannot be compared, or was not asked, is the template's.
pub fn apply(template: &Scope, scope: &mut Scope) {
    for (key, limit) in template {
        let value = scope.get(key).and_then(|asked| narrower(asked, limit));
        scope.insert(key, value.unwrap_or_else(|| limit.clone()));
    }
}

/// Applies only what narrows.
pub fn tighten(template: &Scope, scope: &mut Scope) {
    for (key, granted) in scope {
        if let Some(value) = template.get(key).and_then(|limit| narrower(granted, limit)) {
            *granted = value;
        }
    }
}

/// The template without the lists that lack an item of the scope.
pub fn sparing_lists(template: &Scope, scope: &Scope) -> Scope {
    let mut spared = template.clone();
    spared.retain(|key, limit| match (scope.get(key), limit) {
        (Some(Value::List(asked)), Value::List(limit)) => asked.iter().all(|item| limit.contains(item)),
        _ => true,
    });
    spared
}

/// Whether the template caps something that is no number, so that its value may be more than was asked.
pub fn may_raise(template: &Scope, scope: &Scope) -> bool {
    scope.keys().any(|key| number(template, key).is_some() && number(scope, key).is_none())
}

pub fn drops_an_item(template: &Scope, scope: &Scope) -> bool {
    sparing_lists(template, scope) != *template
}

impl Grant {
    /// All that was asked, before any policy has its say.
    pub fn unbounded(request: &Request) -> Self {
        let places = (0..=request.entries().len()).collect();
        Self { request: request.clone(), places, ttl: MAX_TTL, max_uses: u16::MAX.into(), is_exact: false }
    }

    /// Holds the token to what one policy allows for one part.
    pub fn hold_token_to(&mut self, policy: &Policy, asked: &Part) {
        let longest = number(&policy.template, "ttl").map(|seconds| seconds / HOUR);
        self.ttl = self.ttl.min(self.request.ttl.into_iter().chain(longest).min().unwrap_or(DEFAULT_TTL));
        let most = number(&policy.template, "max_uses").unwrap_or(1);
        self.max_uses = self.max_uses.min(most).min(number(&asked.scope, "max_uses").unwrap_or(most));
        self.is_exact |= policy.is_exact;
    }

    /// Gives each part its scope. Where the request's own has the token's keys, it shows the values in force.
    pub fn set_scopes(&mut self, scopes: Vec<Scope>) {
        self.request.set_scopes(scopes);
        for (key, in_force) in [("ttl", self.ttl * HOUR), ("max_uses", self.max_uses)] {
            self.request.first.scope.entry(key).and_modify(|shown| *shown = Value::Number(in_force));
        }
    }

    /// What is left after an approver's change, or `None` if that is no narrowing.
    pub fn narrowed(&self, narrowing: &Narrowing) -> Option<Self> {
        let mut grant = self.clone();
        match narrowing {
            Narrowing::Set(key, value) => {
                let granted = self.request.first.scope.get(key)?;
                let loses_an_item = matches!(value, Value::List(_)) && value != granted;
                if narrower(value, granted)? != *value || (self.is_exact && loses_an_item) {
                    return None;
                }
                grant.request.first.scope.insert(key, value.clone());
                if let ("max_uses", Value::Number(uses)) = (*key, value) {
                    grant.max_uses = *uses;
                }
            }
            Narrowing::DropEntry(_) if self.is_exact => return None,
            Narrowing::DropEntry(index) => {
                grant.request.along_with.as_mut()?.remove(*index);
                grant.places.remove(index + 1);
            }
        }
        Some(grant)
    }
}
