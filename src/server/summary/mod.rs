//! What an approver sees, on every channel and page.

mod fields;
mod mask;
#[cfg(test)]
mod tests;

use fields::bare_or_quoted;
pub(crate) use fields::{Body, Field, Mark};
use jiff::Timestamp;
use mask::Reach;

use crate::model::text::visible;
use crate::model::{KeyOrder, Object, Permission, Request, Status, Value};

/// The keys of a context in which agents say why.
const PURPOSE_KEYS: [&str; 5] = ["warning", "purpose", "reason", "justification", "why"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Masking {
    /// For anything that leaves Sayso.
    Mask,
    Show,
}

/// A request as fields for a person to read. No text has a line break or anything invisible in it. None is escaped for HTML.
pub(crate) struct Summary {
    pub agent: String,
    pub action: String,
    pub resource: Option<String>,
    /// What is granted, or would be.
    pub scope: Vec<Field>,
    /// Why, in the agent's words.
    pub purpose: Vec<Field>,
    /// The rest of it.
    pub context: Vec<Field>,
    pub extras: Vec<Field>,
    pub policy: Option<String>,
    pub description: Option<String>,
    pub reason: String,
    pub doubts: Vec<String>,
    /// What Sayso could not check, in its own words.
    pub caution: Option<&'static str>,
    /// While pending.
    pub deadline: Option<Timestamp>,
    /// Whether a person has granted less than the policy would.
    pub narrowed: bool,
    /// Whether anything was masked.
    pub masked: bool,
    /// Whether something that was masked only looks like a credential, and could be anything.
    pub masked_by_guess: bool,
}

impl Summary {
    pub(crate) fn new(permission: &Permission, masking: Masking) -> Self {
        let masked = (masking == Masking::Mask).then(|| masked(permission));
        let shown = masked.as_ref().unwrap_or(permission);
        let (request, review) = (&shown.request, shown.review.as_ref());
        let line = |text: &str| visible(text).into_owned();
        let description = review.and_then(|review| review.description.as_deref());
        let order = KeyOrder::of(permission.request.text());
        let [mut stated, mut context] = [request.context().clone(), request.context().clone()];
        stated.retain(|key| PURPOSE_KEYS.contains(&key));
        context.retain(|key| !PURPOSE_KEYS.contains(&key));
        let aside =
            shown.attributes.purpose.iter().map(|text| ("purpose", Value::from(text.as_str()))).collect();
        Self {
            purpose: [aside, stated]
                .iter()
                .flat_map(|words| fields::of(words, order.inside("context")))
                .collect(),
            agent: line(&shown.agent_id),
            action: bare_or_quoted(request.action()),
            resource: request.resource().map(bare_or_quoted),
            scope: fields::of(&shown.scope, order.inside("scope")),
            context: fields::of(&context, order.inside("context")),
            extras: fields::of(&request.extra_fields(), &order),
            policy: shown.policy.as_deref().map(line),
            description: description
                .map(|text| line(&text.split_whitespace().collect::<Vec<&str>>().join(" "))),
            reason: line(&shown.reason),
            doubts: shown.doubts.iter().map(|doubt| line(&doubt.to_string())).collect(),
            caution: caution(request),
            deadline: shown.expires_at.filter(|_| shown.status == Status::Pending),
            narrowed: review.is_some_and(|review| review.narrowed),
            masked: is_masked(shown, permission),
            masked_by_guess: masked.is_some()
                && (request.fields() != &masked_fields(permission, Reach::Certain)
                    || shown.scope != mask::object(&permission.scope, Reach::Certain)),
        }
    }
}

/// The permission with the credentials in its request masked.
pub(crate) fn masked(permission: &Permission) -> Permission {
    let purpose =
        permission.attributes.purpose.as_deref().map(|text| mask::text(text, Reach::Guesses).into_owned());
    Permission {
        attributes: crate::model::PermissionAttributes { purpose, ..permission.attributes.clone() },
        request: Request::from_fields(&masked_fields(permission, Reach::Guesses))
            .unwrap_or_else(|_| permission.request.clone()),
        scope: mask::object(&permission.scope, Reach::Guesses),
        reason: mask::text(&permission.reason, Reach::Guesses).into_owned(),
        ..permission.clone()
    }
}

pub(crate) fn is_masked(shown: &Permission, whole: &Permission) -> bool {
    shown.request.fields() != whole.request.fields() || shown.scope != whole.scope
}

/// What an approver must know that the request does not cover.
pub(crate) fn caution(request: &Request) -> Option<&'static str> {
    (request.saw_body() == Some(false))
        .then_some("Sayso has not seen the body of this call, which could hold anything.")
}

fn masked_fields(permission: &Permission, reach: Reach) -> Object {
    let mut fields = mask::object(permission.request.fields(), reach);
    // The action is a name, and masking could take it past its length limit.
    fields.insert("action", permission.request.action().into());
    fields
}
