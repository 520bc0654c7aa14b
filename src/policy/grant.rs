//! What an approval grants: a scope, a lifetime and a number of uses.

use std::time::Duration;

use super::definition::Policy;
use super::scope;
use crate::model::{Object, Request, Value, duration};

/// The most uses that a token can have, so that every store can count them.
pub(super) const MAX_USES: u32 = 1_000_000_000;

/// The server's settings for tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TokenRules {
    pub(crate) default_ttl: Duration,
    pub(crate) max_ttl: Duration,
}

impl Default for TokenRules {
    fn default() -> Self {
        Self { default_ttl: Duration::from_secs(300), max_ttl: Duration::from_secs(3_600) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Grant {
    pub(crate) scope: Object,
    pub(crate) ttl: Duration,
    pub(crate) max_uses: u32,
    /// Whether every use must state the whole grant.
    pub(crate) is_exact: bool,
}

impl Grant {
    pub(super) fn new(request: &Request, template: &Object, rules: &TokenRules) -> Self {
        let ttl_in = |scope: &Object| scope.get("ttl").and_then(|ttl| duration::from_value(ttl).ok());
        let shortest = [request.ttl(), ttl_in(request.scope()), ttl_in(template)].into_iter().flatten().min();
        let ttl = shortest.unwrap_or(rules.default_ttl).min(rules.max_ttl);

        let scope = scope::narrow(request.scope(), template);
        let max_uses = match scope.get("max_uses") {
            // The cast rounds a fraction down.
            Some(Value::Number(uses)) if template.contains_key("max_uses") => (uses.nearest() as u32).max(1),
            _ => 1,
        };
        let mut grant = Self { scope, ttl, max_uses, is_exact: false };
        grant.show_what_is_in_force();
        grant
    }

    /// Takes from another policy only what narrows the grant.
    pub(super) fn hold_to(&mut self, policy: &Policy, request: &Request, rules: &TokenRules) {
        let theirs = Self::new(request, &policy.scope_template, rules);
        self.is_exact |= policy.is_exact;
        self.ttl = self.ttl.min(theirs.ttl);
        self.max_uses = self.max_uses.min(theirs.max_uses);
        scope::tighten(&mut self.scope, &policy.scope_template, self.is_exact);
        self.show_what_is_in_force();
    }

    /// Takes the rest of another policy's template, for a grant that nobody has seen yet.
    pub(super) fn fill_from(&mut self, policy: &Policy) {
        if !self.is_exact || scope::Effects::of(&self.scope, &policy.scope_template).shortened.is_none() {
            self.scope = scope::narrow(&self.scope, &policy.scope_template);
            self.show_what_is_in_force();
        }
    }

    fn show_what_is_in_force(&mut self) {
        for (key, in_force) in [("ttl", self.ttl.as_secs()), ("max_uses", self.max_uses.into())] {
            if let Some(shown) = self.scope.get_mut(key) {
                *shown = in_force.into();
            }
        }
    }
}
