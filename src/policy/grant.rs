//! What an approval grants: a scope, a lifetime and a number of uses.

use std::time::Duration;

use super::decision::Decision;
use super::definition::Policy;
use super::part::Part;
use super::scope::{self, Effects, TOKEN_KEYS};
use crate::model::{Object, Request, Value, duration, parts};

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

impl Decision<'_> {
    /// What approving the request grants. Each part is narrowed as if it had been asked alone, and the token
    /// has the strictest terms of all.
    pub(crate) fn grant(&self, request: &Request, rules: &TokenRules) -> Grant {
        let narrow =
            |part: &Part<'_>, scope| part.binding().iter().fold(scope, |scope, policy| policy.narrow(scope));
        let scope = self.map_scopes(request, request.scope().clone(), narrow);
        let mut grant = Grant { scope, ttl: rules.max_ttl, max_uses: MAX_USES, is_exact: false };
        self.limit_token(&mut grant, request, rules);
        grant
    }

    /// Takes from these policies only what narrows a pending grant, since nobody has seen anything else.
    pub(crate) fn tighten(&self, grant: &mut Grant, request: &Request, rules: &TokenRules) {
        let is_exact = grant.is_exact;
        grant.scope = self.map_scopes(request, std::mem::take(&mut grant.scope), |part, mut scope| {
            for policy in part.binding() {
                scope::tighten(&mut scope, &policy.scope_template, is_exact || policy.is_exact);
            }
            scope
        });
        self.limit_token(grant, request, rules);
    }

    /// A key of a pending grant that these policies' templates neither allow nor can narrow.
    pub(crate) fn unfitting_key(&self, grant: &Grant, request: &Request) -> Option<String> {
        let mut found: Option<String> = None;
        self.map_scopes(request, grant.scope.clone(), |part, scope| {
            for policy in part.binding() {
                let Effects { raised, shortened, .. } = Effects::of(&scope, &policy.scope_template);
                found = found.take().or(raised).or(shortened.filter(|_| grant.is_exact && !policy.is_exact));
            }
            scope
        });
        found
    }

    /// Passes each part's own scope through `change`, and puts the results together again. `scope` is the
    /// request's, or a grant of it.
    fn map_scopes(
        &self,
        request: &Request,
        scope: Object,
        mut change: impl FnMut(&Part<'_>, Object) -> Object,
    ) -> Object {
        let shared_before = request.has_parts().then(|| parts::shared_scope(&scope));
        let mut scope = self.parts().take(1).fold(scope, |scope, first| change(first, scope));
        let Some(shared_before) = shared_before else { return scope };
        let (shared_after, origins) = (parts::shared_scope(&scope), request.origins_of(&scope));
        for (entry, places) in parts::entries_mut(&mut scope).zip(origins) {
            let stated = entry.get("scope").map(|stated| stated.as_object().cloned().unwrap_or_default());
            let decided = places.into_iter().filter_map(|place| self.parts().nth(place));
            let before = stated.as_ref().unwrap_or(&shared_before).clone();
            let mut granted = decided.fold(before, |scope, part| change(part, scope));
            if scope::altered_keys(stated.as_ref().unwrap_or(&shared_after), &granted).next().is_some() {
                granted.retain(|key| !TOKEN_KEYS.contains(&key));
                entry.insert("scope", Value::Object(granted));
            }
        }
        scope
    }

    fn limit_token(&self, grant: &mut Grant, request: &Request, rules: &TokenRules) {
        for (part, asked) in self.parts().zip(request.parts()) {
            let policies = part.binding();
            if policies.is_empty() {
                grant.limit_token(&asked, &Object::new(), rules);
            }
            for Policy { scope_template, is_exact, .. } in policies {
                grant.limit_token(&asked, scope_template, rules);
                grant.is_exact |= is_exact;
            }
        }
        for (key, in_force) in [("ttl", grant.ttl.as_secs()), ("max_uses", grant.max_uses.into())] {
            if let Some(shown) = grant.scope.get_mut(key) {
                *shown = in_force.into();
            }
        }
    }
}

impl Grant {
    /// Lowers the token's life and uses to what one template allows this request.
    fn limit_token(&mut self, asked: &Request, template: &Object, rules: &TokenRules) {
        let ttl_in = |scope: &Object| scope.get("ttl").and_then(|ttl| duration::from_value(ttl).ok());
        let shortest = [asked.ttl(), ttl_in(asked.scope()), ttl_in(template)].into_iter().flatten().min();
        self.ttl = self.ttl.min(shortest.unwrap_or(rules.default_ttl)).min(rules.max_ttl);

        let uses_in =
            |scope: &Object| Object::from_iter(scope.get("max_uses").map(|uses| ("max_uses", uses.clone())));
        let narrowed = template
            .contains_key("max_uses")
            .then(|| scope::narrow(&uses_in(asked.scope()), &uses_in(template)));
        self.max_uses = match narrowed.as_ref().and_then(|scope| scope.get("max_uses")) {
            // The cast rounds a fraction down.
            Some(Value::Number(uses)) => self.max_uses.min(uses.nearest() as u32).max(1),
            _ => 1,
        };
    }
}
