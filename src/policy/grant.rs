//! What an approval grants: a scope, a lifetime and a number of uses.

use std::time::Duration;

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
}

impl Grant {
    pub(super) fn new(request: &Request, template: &Object, rules: &TokenRules) -> Self {
        let ttl_in = |scope: &Object| scope.get("ttl").and_then(|ttl| duration::from_value(ttl).ok());
        let shortest = [request.ttl(), ttl_in(request.scope()), ttl_in(template)].into_iter().flatten().min();
        let ttl = shortest.unwrap_or(rules.default_ttl).min(rules.max_ttl);

        let mut scope = scope::narrow(request.scope(), template);
        let max_uses = match scope.get("max_uses") {
            // The cast rounds a fraction down.
            Some(Value::Number(uses)) if template.contains_key("max_uses") => (uses.nearest() as u32).max(1),
            _ => 1,
        };
        for (key, in_force) in [("ttl", ttl.as_secs()), ("max_uses", max_uses.into())] {
            if let Some(shown) = scope.get_mut(key) {
                *shown = in_force.into();
            }
        }
        Self { scope, ttl, max_uses }
    }
}
