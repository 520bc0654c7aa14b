//! What an approval grants: a scope, a lifetime and a number of uses.

use std::time::Duration;

use super::decision::Decision;
use super::part::PartDecision;
#[cfg(feature = "server")]
use crate::model::Permission;
use crate::model::{Object, Request, Value, duration, parts};
use crate::policy::load::{MAX_USES, Policy};
use crate::policy::scope::{self, TOKEN_KEYS, TemplateChanges};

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

/// What a token allows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Grant {
    pub(crate) scope: Object,
    pub(crate) ttl: Duration,
    pub(crate) max_uses: u32,
    /// Whether every use must state the whole grant.
    pub(crate) is_exact: bool,
    /// If some of the request's parts were dropped, the places of those that are left.
    pub(crate) kept_parts: Option<Vec<usize>>,
}

impl<'a> Decision<'a> {
    /// What approving the request grants. Each part is narrowed as if it had been asked alone, and the token
    /// has the strictest terms of all.
    pub(crate) fn grant(&self, request: &Request, rules: &TokenRules) -> Grant {
        let scope = request.scope().clone();
        let mut grant =
            Grant { scope, ttl: rules.max_ttl, max_uses: MAX_USES, is_exact: false, kept_parts: None };
        self.map_scopes(request, &mut grant, PartDecision::narrow);
        self.limit_token(&mut grant, request, rules);
        grant
    }

    /// Takes from these policies only what narrows a pending grant, since nobody has seen anything else.
    pub(crate) fn tighten(&self, grant: &mut Grant, request: &Request, rules: &TokenRules) {
        let is_exact = grant.is_exact;
        self.map_scopes(request, grant, |part, mut scope| {
            for policy in part.binding() {
                scope::tighten(&mut scope, &policy.scope_template, is_exact || policy.is_exact);
            }
            scope
        });
        self.limit_token(grant, request, rules);
    }

    /// A key of a pending grant that these policies' templates neither allow nor can narrow.
    pub(crate) fn key_outside_templates(&self, grant: &Grant, request: &Request) -> Option<String> {
        let mut found: Option<String> = None;
        self.map_scopes(request, &mut grant.clone(), |part, scope| {
            for policy in part.binding() {
                let TemplateChanges { raised, shortened, .. } =
                    TemplateChanges::of(&scope, &policy.scope_template);
                found = found
                    .take()
                    .or(raised)
                    .or(shortened.filter(|_| grant.is_exact && part.has_matched(policy)));
            }
            scope
        });
        found
    }

    /// Passes each part's own scope through `change`, and puts the results together again.
    fn map_scopes(
        &self,
        request: &Request,
        grant: &mut Grant,
        mut change: impl FnMut(&PartDecision<'a>, Object) -> Object,
    ) {
        let before = request.has_parts().then(|| grant.scope.clone());
        grant.scope =
            self.parts().take(1).fold(std::mem::take(&mut grant.scope), |scope, first| change(first, scope));
        let Some(before) = before else { return };
        let mut places = request.places_of(&before, grant.kept_parts.as_deref());
        if let Some(kept) = parts::places_kept(&before, &places, &grant.scope) {
            places = grant.kept_parts.insert(kept).clone();
        }
        let [shared_before, shared_after] = [&before, &grant.scope].map(parts::shared_scope);
        let decided = places.into_iter().map_while(|place| self.parts().nth(place));
        for (entry, part) in parts::entries_mut(&mut grant.scope).zip(decided) {
            let stated = entry.get("scope").map(|stated| stated.as_object().cloned().unwrap_or_default());
            let mut granted = change(part, stated.as_ref().unwrap_or(&shared_before).clone());
            if scope::altered_keys(stated.as_ref().unwrap_or(&shared_after), &granted).next().is_some() {
                granted.retain(|key| !TOKEN_KEYS.contains(&key));
                entry.insert("scope", Value::Object(granted));
            }
        }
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
    /// What a permission grants, or would, as it stands.
    #[cfg(feature = "server")]
    pub(crate) fn of(permission: &Permission) -> Self {
        let Permission { scope, ttl, max_uses, attributes, .. } = permission;
        let kept_parts = attributes.kept_parts.clone();
        Self { scope: scope.clone(), ttl: *ttl, max_uses: *max_uses, is_exact: attributes.exact, kept_parts }
    }

    /// Makes this what the permission grants.
    #[cfg(feature = "server")]
    pub(crate) fn store_in(self, permission: &mut Permission) {
        (permission.scope, permission.ttl, permission.max_uses) = (self.scope, self.ttl, self.max_uses);
        (permission.attributes.exact, permission.attributes.kept_parts) = (self.is_exact, self.kept_parts);
    }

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
