//! A decision in words.

use super::decision::Decision;
use super::part::{Details, PartDecision};
use crate::model::{Action, PARTS_KEY};
use crate::policy::load::Policy;

/// A reason names this many doubts, keys or further policies, and counts the rest.
const NAMED_IN_A_REASON: usize = 3;

impl Decision<'_> {
    /// Why, for the agent and for people. The wording may change between releases.
    pub fn reason(&self) -> String {
        let lead = self.lead();
        let overrun = self.overruns().iter().min_by_key(|overrun| overrun.action != Action::Deny);
        if let Some(overrun) = overrun.filter(|overrun| overrun.action > lead.action()) {
            return overrun.reason.clone();
        }
        let mut reason = headline(lead);
        if self.is_simple() {
            return reason;
        }
        let mut add = |clause: String| {
            reason.truncate(reason.trim_end_matches('.').len());
            reason.extend(["; ", &clause]);
        };
        let is_denied = lead.action() == Action::Deny;
        self.changes().filter(|_| !is_denied).into_iter().for_each(&mut add);
        lead.details().and_then(|details| details.about.clone()).into_iter().for_each(&mut add);
        if let Some(key) = self.keys(|details| &details.raised).next().filter(|_| !is_denied) {
            add(format!("that may be more than was asked in `{key}`"));
        }
        if let Some(key) = self.keys(|details| &details.overruled).next().filter(|_| !is_denied) {
            add(format!("two templates disagree on `{key}`"));
        }
        if lead.action() == Action::RequireApproval {
            let asks_too = |policy: &&Policy| {
                policy.action == Action::RequireApproval && !lead.policy().is_some_and(|own| own.is(policy))
            };
            let others = self.askers().into_iter().filter(asks_too);
            let clauses = others.map(|policy| format!("policy `{}` requires approval too", policy.name));
            first_few(clauses, "more require it").for_each(&mut add);
        }
        // Another effect may have put in doubt the very policy that answers.
        let doubts =
            self.doubted().into_iter().filter(|doubt| !lead.policy().is_some_and(|own| own.is(doubt.policy)));
        let doubts = doubts.map(|doubt| format!("policy {}", doubt.describe()));
        first_few(doubts, "more could not be checked").for_each(&mut add);
        overrun.into_iter().for_each(|overrun| add(overrun.reason.clone()));
        reason
    }

    /// What the templates changed, if anything.
    fn changes(&self) -> Option<String> {
        let mut keys: Vec<String> = self.keys(|details| &details.changed).collect();
        if keys.is_empty() {
            return None;
        }
        keys.dedup();
        let mut changers =
            self.parts().filter_map(PartDecision::details).flat_map(|details| &details.changed);
        let is_its_own = changers.all(|(policy, _)| self.policy().is_some_and(|lead| lead.is(policy)));
        let whose = if is_its_own { "its template" } else { "templates" };
        let keys = first_few(keys.iter().map(|key| format!("`{key}`")), "more");
        Some(format!("{whose} changed {}", Vec::from_iter(keys).join(", ")))
    }

    /// Keys from each part's details, as paths from the request's scope.
    fn keys(
        &self,
        pick: for<'d, 'p> fn(&'d Details<'p>) -> &'d Vec<(&'p Policy, String)>,
    ) -> impl Iterator<Item = String> {
        self.parts().enumerate().flat_map(move |(place, part)| {
            part.details().into_iter().flat_map(pick).map(move |(_, key)| match place.checked_sub(1) {
                None => key.clone(),
                Some(listed) => format!("{PARTS_KEY}.{listed}.scope.{key}"),
            })
        })
    }
}

fn headline(part: &PartDecision<'_>) -> String {
    if let Some(why) = part.details().and_then(|details| details.refusal) {
        return format!("denied: {why}");
    }
    let Some(Policy { name, action, description, .. }) = part.policy() else {
        return "no policy matches this request, so it is denied by default".to_owned();
    };
    if let Some(key) = part.details().and_then(|details| details.broken_list.as_ref()) {
        return format!("denied by policy `{name}`: it is exact, and does not allow every item of `{key}`");
    }
    match (action, description) {
        (Action::Deny, Some(description)) => format!("denied by policy `{name}`: {description}"),
        (Action::Deny, None) => format!("denied by policy `{name}`"),
        (Action::RequireApproval, _) => format!("policy `{name}` requires approval"),
        _ if part.is_certain() => format!("approved by policy `{name}`"),
        _ => format!("policy `{name}` would approve this, but a person must decide"),
    }
}

/// The first few items, and then the number of the rest with these words.
fn first_few(mut items: impl Iterator<Item = String>, rest: &str) -> impl Iterator<Item = String> {
    let named: Vec<String> = items.by_ref().take(NAMED_IN_A_REASON).collect();
    let more = Some(items.count()).filter(|&count| count > 0).map(|count| format!("{count} {rest}"));
    named.into_iter().chain(more)
}
