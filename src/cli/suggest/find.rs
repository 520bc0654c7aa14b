//! Finds what people approve again and again, and drafts policies that would not ask them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use jiff::tz::TimeZone;
use serde::Serialize;

use super::draft::{self, Draft, Similarity};
use crate::model::duration::system_time;
use crate::model::{Action, Permission, Review, Status};
use crate::policy::RequestKind;
use crate::policy::{Facts, Policy, PolicySet, Source};
use crate::server::store::{self, PermissionFilter, Store};

const PAGE: u32 = 500;
/// Each is compiled and tried on every question.
const MAX_DRAFTS: usize = 100;

#[derive(Serialize)]
pub(crate) struct Suggestion {
    name: String,
    /// The questions that it would have answered, and no earlier suggestion would.
    pub(crate) saved: usize,
    /// YAML.
    pub(crate) policy: String,
    pub(crate) test: String,
}

/// The requests that were put to people.
pub(crate) async fn questions(store: &Store, mut filter: PermissionFilter) -> store::Result<Vec<Permission>> {
    let mut questions: Vec<Permission> = Vec::new();
    loop {
        let page =
            store.read().await?.with_long_timeout().permissions(&filter, PAGE, store.now()).await?.items;
        let Some(last) = page.last() else { return Ok(questions) };
        filter.cursor = Some(last.id);
        questions.extend(page.into_iter().filter(|permission| permission.review.is_some()));
    }
}

pub(crate) fn was_approved(question: &Permission) -> bool {
    question.outcome() == Status::Approved && !was_refused(question)
}

/// Denied by a person, cut down or taken back.
fn was_refused(question: &Permission) -> bool {
    let is_refusal = |review: &Review| review.narrowed || review.denial().is_some();
    question.status == Status::Revoked || question.review.as_ref().is_some_and(is_refusal)
}

/// Those that save the most come first. None would have approved anything that a person refused.
pub(crate) fn suggest(
    questions: &[Permission],
    policies: &PolicySet,
    zone: &TimeZone,
    at_least: usize,
) -> Vec<Suggestion> {
    let mut groups: BTreeMap<(&str, Similarity<'_>), (&Policy, Vec<&Permission>)> = BTreeMap::new();
    let mut unsaved: Vec<&Permission> = Vec::new();
    for question in questions.iter().filter(|question| was_approved(question)) {
        if let Some((asker, similarity)) = classify(question, policies, zone) {
            groups.entry((&asker.name, similarity)).or_insert((asker, Vec::new())).1.push(question);
            unsaved.push(question);
        }
    }
    let mut groups: Vec<_> =
        groups.into_iter().filter(|(_, (_, members))| members.len() >= at_least).collect();
    groups.sort_by_key(|(_, (_, members))| Reverse(members.len()));

    let mut suggestions: Vec<Suggestion> = Vec::new();
    for ((_, similarity), (asker, members)) in groups.into_iter().take(MAX_DRAFTS) {
        let Some(mut draft) = Draft::new(&similarity, &members) else { continue };
        let is_taken = |name: &str| {
            policies.policies().iter().any(|policy| policy.name == name)
                || suggestions.iter().any(|earlier| earlier.name == name)
        };
        while is_taken(&draft.name) {
            draft.name += ", again";
        }
        let Some(trial) = with_draft(policies, &draft, asker) else { continue };
        let approves = |question: &Permission| {
            trial.decide(&question.request, &facts(question, zone)).action() == Action::AutoApprove
        };
        let (saved, rest): (Vec<&Permission>, Vec<&Permission>) =
            unsaved.iter().partition(|question| approves(question));
        // With no past at hand, a doubt may be all that holds back what the draft would have approved.
        let may_approve = |question: &Permission| {
            let decision = trial.decide(&question.request, &facts(question, zone));
            decision.action() == Action::AutoApprove
                || (trial.reads_the_past() && decision.policy_name() == Some(&draft.name))
        };
        let is_refuted = questions.iter().any(|question| was_refused(question) && may_approve(question));
        let example = saved.iter().min_by_key(|question| question.request.text().len());
        if let Some(example) = example.filter(|_| saved.len() >= at_least && !is_refuted) {
            let policy = format!(
                "# Questions that it would have saved: {}\n{}",
                saved.len(),
                placed(&draft, asker, policies)
            );
            suggestions.push(Suggestion {
                saved: saved.len(),
                policy,
                test: draft.test(example),
                name: draft.name,
            });
            unsaved = rest;
        }
    }
    suggestions
}

fn facts<'q>(question: &'q Permission, zone: &'q TimeZone) -> Facts<'q> {
    Facts::new(&question.agent_id, system_time(question.created_at))
        .with_labels(&question.labels)
        .in_zone(zone)
}

/// The policy that would ask today. A doubt, a budget, a template, a quorum or a rule on the past is there for a
/// reason, and so is left alone.
fn classify<'q, 'p>(
    question: &'q Permission,
    policies: &'p PolicySet,
    zone: &TimeZone,
) -> Option<(&'p Policy, Similarity<'q>)> {
    let (request, facts) = (&question.request, facts(question, zone));
    let decision = policies.decide(request, &facts);
    let asker = decision
        .policy()
        .filter(|policy| policy.action == Action::RequireApproval && policy.only_asks_one_person())
        .filter(|asker| !policies.has_a_rule_on_the_past_for(request, &facts, asker))?;
    let unapproved = policies.unapproved_effects(request, &facts, asker)?;
    if unapproved.iter().all(|effect| effect.is_a_call()) && !request.has_parts() {
        return Some((asker, Similarity::Call { action: request.action(), resource: request.resource() }));
    }
    let mut kinds: Vec<RequestKind> =
        unapproved.iter().map(|effect| effect.kinds.first().cloned()).collect::<Option<_>>()?;
    kinds.sort();
    kinds.dedup();
    Some((asker, Similarity::Effects(kinds)))
}

fn with_draft(policies: &PolicySet, draft: &Draft, asker: &Policy) -> Option<PolicySet> {
    let source =
        Source { name: "~suggested.yaml".to_owned(), text: draft.policy(asker.priority.saturating_add(1)) };
    PolicySet::compile([policies.sources(), &[source]].concat()).ok()
}

/// The policy must come just ahead of the one that asks, and behind every restriction that is ahead of that.
fn placed(draft: &Draft, asker: &Policy, policies: &PolicySet) -> String {
    let above = asker.priority.saturating_add(1);
    let mut ahead = policies.policies().iter().take_while(|policy| policy.name != asker.name);
    if ahead.any(|policy| policy.priority <= above && policy.action != Action::AutoApprove) {
        let place = draft::flow(&format!("{}:{}", asker.file(), asker.line()));
        format!(
            "# Put it directly above the policy at {place}. Elsewhere it could pass a restriction.\n{}",
            draft.policy(asker.priority)
        )
    } else {
        draft.policy(above)
    }
}
