//! A vote as a person sends it, and the checks on what it asks for.

use std::time::Duration;

use crate::model::{
    Object, Permission, Review, StoredRememberOption, Value, Verdict, Via, digest, duration, json, parts,
};
use crate::policy::scope;
use crate::server::error::{Error, Result};

/// A vote that has not been counted yet.
pub(crate) struct Ballot {
    pub verdict: Verdict,
    pub via: Via,
    pub reason: Option<String>,
    /// Laid over the grant, to approve less than was asked.
    pub scope: Option<Object>,
    pub remember: Option<Duration>,
    /// The id of what to remember. By default, the identical request.
    pub covering: Option<String>,
    /// The [`Review::edition`] that the voter was shown, where the channel knows it.
    pub edition: Option<u32>,
    /// The [`Ballot::fingerprint`] of the grant that the voter was shown, where the channel knows it.
    pub seen: Option<String>,
}

impl Ballot {
    pub(crate) fn new(verdict: Verdict, via: Via) -> Self {
        Self {
            verdict,
            via,
            reason: None,
            scope: None,
            remember: None,
            covering: None,
            edition: None,
            seen: None,
        }
    }

    /// A hash of which request this is, and of what approving it would now grant.
    pub(crate) fn fingerprint(permission: &Permission) -> String {
        let Permission { id, scope, ttl, max_uses, .. } = permission;
        let (scope, ttl) = (json::canonical(scope), ttl.as_secs().to_be_bytes());
        hex::encode(digest(&[id.as_bytes(), scope.as_bytes(), &ttl, &max_uses.to_be_bytes()]))
    }
}

/// The seconds for which to remember an approval, if the policy allows what was asked.
pub(crate) fn check_remember(review: &Review, asked: Option<Duration>) -> Result<Option<u64>> {
    let Some(asked) = asked.filter(|asked| !asked.is_zero()) else { return Ok(None) };
    let problem = match review.remember_seconds.map(Duration::from_secs) {
        Some(longest) if asked <= longest => return Ok(Some(asked.as_secs())),
        Some(longest) => format!("the policy lets an approval be remembered for at most {}", duration::format(longest)),
        None => "this approval cannot be remembered: the policy has no `approval.remember`, or something is in doubt".to_owned(),
    };
    Err(Error::CannotRemember(problem))
}

/// The kind to remember, if the request offers it. `None` stands for the identical request.
pub(crate) fn check_covering(review: &Review, ballot: &Ballot) -> Result<Option<String>> {
    let Some(id) = &ballot.covering else { return Ok(None) };
    let offered: Vec<&str> = review.remember_options().iter().map(|option| option.id).collect();
    let problem = if ballot.remember.is_none_or(|time| time.is_zero()) {
        "`covering` needs `remember`, to say for how long".to_owned()
    } else if !offered.contains(&id.as_str()) {
        format!("`covering` must be one of this request's `remember_options`: `{}`", offered.join("`, `"))
    } else if id == StoredRememberOption::IDENTICAL {
        return Ok(None);
    } else if ballot.scope.as_ref().is_some_and(|scope| !scope.is_empty()) {
        "a narrowed grant can only be remembered as it is".to_owned()
    } else {
        return Ok(Some(id.clone()));
    };
    Err(Error::CannotRemember(problem))
}

/// Lays an approver's scope over the grant, and returns the scope as it was.
pub(crate) fn narrow(permission: &mut Permission, narrower: &Object) -> Result<Object> {
    let scope = scope::overlay(&permission.scope, narrower, permission.attributes.exact)
        .map_err(|wider| Error::ScopeWider(wider.to_string()))?;
    if let Some(ttl) = scope.get("ttl") {
        let ttl = duration::from_value(ttl).map_err(|error| Error::ScopeWider(format!("`ttl`: {error}")))?;
        permission.ttl = permission.ttl.min(ttl);
    }
    if let Some(Value::Number(uses)) = scope.get("max_uses") {
        permission.max_uses = permission.max_uses.min(uses.nearest() as u32);
    }
    let places = permission.request.places_of(&permission.scope, permission.attributes.kept_parts.as_deref());
    if let Some(kept) = parts::places_kept(&permission.scope, &places, &scope) {
        permission.attributes.kept_parts = Some(kept);
    }
    Ok(std::mem::replace(&mut permission.scope, scope))
}
