//! Approvals that rest on what no token is bound to.

use crate::policy::load::Policy;
use crate::policy::yaml::Diagnostic;

pub(super) fn unbound_fields(policy: &Policy) -> Option<Diagnostic> {
    if policy.tests_effects() {
        return None;
    }
    let claims = policy
        .conditions
        .all_fields()
        .into_iter()
        .filter_map(|condition| Some((condition.path.first_key()?, condition)));
    let names_its_past = |path: &str| path == "context.session" && !policy.lists.is_empty();
    let mut claims = claims.filter(|(root, condition)| {
        !matches!(*root, "action" | "ttl") && !names_its_past(condition.path.as_str())
    });
    if claims.clone().any(|(root, _)| matches!(root, "scope" | "resource")) {
        return None;
    }
    let (_, condition) = claims.next()?;
    let path = condition.path.as_str();
    let message = format!("policy `{}` approves on `{path}`, which the token is not bound to", policy.name);
    let help = format!(
        "an agent can claim one thing here and put another in `scope`; test `scope.{}`, \
         or have the service check this field when it spends the token",
        path.strip_prefix("context.").unwrap_or(path)
    );
    Some(Diagnostic::note("unbound_fields", &policy.file, condition.span, &message).with_help(&help))
}
