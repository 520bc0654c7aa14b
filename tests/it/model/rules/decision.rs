//! What the policies alone answer: each effect of each part meets the first policy that matches it.

use std::cmp::Reverse;
use std::rc::Rc;

use super::effects::{self, Effect};
use super::grant::{self, Grant};
use super::past::Past;
use super::policy::{Action, Approval, Limit, Policies, Policy, Verdict};
use super::request::{Part, Request, Scope, Value};

pub struct Decision {
    /// Every policy, in the order in which they are tried. The lists below keep that order.
    ranked: Policies,
    pub parts: Vec<PartDecision>,
}

pub struct PartDecision {
    pub asked: Part,
    pub effects: Vec<EffectDecision>,
    pub matched: Policies,
    /// Those in doubt for an effect, ahead of the one that matched it.
    pub doubted: Policies,
    /// Those whose templates and `exact` apply.
    binding: Policies,
}

pub struct EffectDecision {
    pub effect: Effect,
    pub matched: Option<Rc<Policy>>,
    doubted: Policies,
}

fn select(policies: &Policies, is_wanted: impl Fn(&Rc<Policy>) -> bool) -> Policies {
    policies.iter().filter(|policy| is_wanted(policy)).cloned().collect()
}

fn has(policies: &Policies, action: Action) -> bool {
    policies.iter().any(|policy| policy.action == action)
}

fn has_a_restrictive(policies: &Policies) -> bool {
    has(policies, Action::RequireApproval) || has(policies, Action::Deny)
}

/// Of policies that each answer a piece, with whether it is held back, the one that answers for all. One that
/// asks comes before an approval that is held back, then the higher priority, then the first.
fn strictest<'a>(answers: impl Iterator<Item = (&'a Rc<Policy>, bool)>) -> &'a Rc<Policy> {
    let weight = |&(policy, is_held_back): &(&Rc<Policy>, bool)| {
        let asks = policy.action == Action::RequireApproval;
        Reverse((asks || is_held_back).then_some((asks, policy.priority)))
    };
    answers.min_by_key(weight).unwrap().0
}

impl EffectDecision {
    fn new(ranked: &Policies, asked: &Part, effect: Effect, past: &Past) -> Self {
        let mut doubted = Policies::new();
        for policy in ranked {
            match policy.judge(asked, &effect, past) {
                Verdict::Matches => return Self { effect, matched: Some(policy.clone()), doubted },
                Verdict::InDoubt => doubted.push(policy.clone()),
                Verdict::Skipped => {}
            }
        }
        Self { effect, matched: None, doubted }
    }
}

impl PartDecision {
    fn new(ranked: &Policies, asked: Part, past: &Past) -> Self {
        let effects: Vec<_> = effects::of(&asked)
            .into_iter()
            .map(|effect| EffectDecision::new(ranked, &asked, effect, past))
            .collect();
        let matched = select(ranked, |policy| effects.iter().any(|one| one.matched.as_ref() == Some(policy)));
        let doubted = select(ranked, |policy| effects.iter().any(|one| one.doubted.contains(policy)));
        let binding = select(ranked, |policy| {
            matched.contains(policy) || (doubted.contains(policy) && policy.action == Action::RequireApproval)
        });
        Self { asked, effects, matched, doubted, binding }
    }

    fn involves(&self, policy: &Rc<Policy>) -> bool {
        self.matched.contains(policy) || self.doubted.contains(policy)
    }

    /// Leaving out a field dodges no limit.
    pub fn limits(&self) -> impl Iterator<Item = (&Rc<Policy>, &Limit)> {
        let only_doubted = self.doubted.iter().filter(|policy| !self.matched.contains(policy));
        self.matched
            .iter()
            .chain(only_doubted)
            .flat_map(|policy| policy.limits.iter().map(move |limit| (policy, limit)))
    }

    pub fn breaks_an_exact_list(&self) -> bool {
        self.matched.iter().any(|policy| policy.is_exact)
            && self.matched.iter().any(|policy| grant::drops_an_item(&policy.template, &self.asked.scope))
    }

    /// Whether an earlier policy that matched fixes a value otherwise than this one.
    pub fn overrules(&self, policy: &Policy) -> bool {
        let first_to_fix = |key| self.matched.iter().find_map(|policy| policy.template.get(key));
        policy
            .template
            .iter()
            .any(|(key, value)| matches!(value, Value::Text(_)) && first_to_fix(key) != Some(value))
    }

    /// Whether this policy matched, and its template could grant more than was asked or than it allows.
    fn distrusts(&self, policy: &Rc<Policy>) -> bool {
        self.matched.contains(policy)
            && (grant::may_raise(&policy.template, &self.asked.scope) || self.overrules(policy))
    }

    /// The first policy goes last, so that its fixed values stand. One in doubt drops no item from an exact grant.
    fn granted_scope(&self) -> Scope {
        let (mut scope, is_exact) =
            (self.asked.scope.clone(), self.binding.iter().any(|policy| policy.is_exact));
        for policy in self.binding.iter().rev() {
            if is_exact && !self.matched.contains(policy) {
                grant::apply(&grant::sparing_lists(&policy.template, &self.asked.scope), &mut scope);
            } else {
                grant::apply(&policy.template, &mut scope);
            }
        }
        scope
    }

    fn is_certain(&self) -> bool {
        !has_a_restrictive(&self.doubted) && !self.matched.iter().any(|policy| self.distrusts(policy))
    }

    fn action(&self) -> Action {
        let is_unmatched = self.effects.iter().any(|one| one.matched.is_none());
        if is_unmatched || has(&self.matched, Action::Deny) || self.breaks_an_exact_list() {
            Action::Deny
        } else if has(&self.matched, Action::RequireApproval) || !self.is_certain() {
            Action::RequireApproval
        } else {
            Action::AutoApprove
        }
    }

    fn policy(&self) -> &Rc<Policy> {
        strictest(self.effects.iter().filter_map(|one| {
            let policy = one.matched.as_ref()?;
            Some((
                policy,
                has_a_restrictive(&one.doubted) || grant::may_raise(&policy.template, &self.asked.scope),
            ))
        }))
    }
}

impl Decision {
    /// Each part is judged with those before it as events in flight.
    pub fn new(policies: &Policies, request: &Request, past: &Past) -> Self {
        let mut ranked = policies.clone();
        ranked.sort_by_key(|policy| Reverse(policy.priority));
        let (mut parts, mut past) = (Vec::new(), past.clone());
        for part in request.parts() {
            parts.push(PartDecision::new(&ranked, part.clone(), &past));
            past.follow(&part);
        }
        Self { ranked, parts }
    }

    pub fn action(&self) -> Action {
        self.parts.iter().map(PartDecision::action).max().unwrap()
    }

    /// The policy that answers for a request which is not denied.
    pub fn policy(&self) -> &Rc<Policy> {
        strictest(self.parts.iter().map(|part| (part.policy(), !part.is_certain())))
    }

    pub fn is_certain(&self) -> bool {
        self.parts.iter().all(PartDecision::is_certain)
    }

    pub fn doubts(&self, policy: &Rc<Policy>) -> bool {
        self.parts.iter().any(|part| part.doubted.contains(policy))
    }

    /// The names of the policies whose doubts people are told of.
    pub fn shown_doubts(&self) -> Vec<String> {
        let is_shown = |policy: &&Rc<Policy>| policy.action != Action::AutoApprove && self.doubts(policy);
        self.ranked.iter().filter(is_shown).map(|policy| policy.name.clone()).collect()
    }

    pub fn may_need_a_person(&self) -> bool {
        self.action() == Action::RequireApproval
            || self.parts.iter().any(|part| part.limits().next().is_some())
    }

    /// The policies that matched, and want a person by their action or by a limit.
    pub fn askers(&self, over_limit: &Policies) -> Policies {
        select(&self.ranked, |policy| {
            self.parts.iter().any(|part| part.matched.contains(policy))
                && (policy.action == Action::RequireApproval || over_limit.contains(policy))
        })
    }

    /// The policies whose `approval` must each be met.
    pub fn requirements(&self, over_limit: &Policies) -> Policies {
        let may_be_denied = self.parts.iter().any(|part| has(&part.doubted, Action::Deny));
        let is_held_back = |policy: &Rc<Policy>| {
            may_be_denied
                || over_limit.contains(policy)
                || self.parts.iter().any(|part| part.distrusts(policy))
        };
        let asking = select(&self.ranked, |policy| {
            self.parts.iter().any(|part| part.involves(policy))
                && (policy.action == Action::RequireApproval
                    || (policy.action == Action::AutoApprove && is_held_back(policy)))
        });
        let mut required = Policies::new();
        for policy in &asking {
            let has_a_say = policy.action == Action::RequireApproval || policy.approval != Approval::ANYONE;
            if has_a_say && !required.iter().any(|other| other.approval.asks_as(&policy.approval)) {
                required.push(policy.clone());
            }
        }
        if required.is_empty() { vec![asking.first().unwrap_or(self.policy()).clone()] } else { required }
    }

    /// What approving the request grants.
    pub fn grant(&self, request: &Request) -> Grant {
        let mut grant = self.hold_token(Grant::unbounded(request));
        grant.set_scopes(self.parts.iter().map(PartDecision::granted_scope).collect());
        grant
    }

    /// What today's templates leave of a grant that people were shown, or `None` if it cannot be made to fit.
    pub fn tighten(&self, shown: &Grant) -> Option<Grant> {
        let mut scopes = Vec::new();
        for (Part { mut scope, .. }, &place) in shown.request.parts().into_iter().zip(&shown.places) {
            let part = &self.parts[place];
            for policy in &part.binding {
                let must_stay_whole = shown.is_exact && part.matched.contains(policy);
                if grant::may_raise(&policy.template, &scope)
                    || (must_stay_whole && grant::drops_an_item(&policy.template, &scope))
                {
                    return None;
                } else if shown.is_exact || policy.is_exact {
                    grant::tighten(&grant::sparing_lists(&policy.template, &scope), &mut scope);
                } else {
                    grant::tighten(&policy.template, &mut scope);
                }
            }
            scopes.push(scope);
        }
        let mut grant = self.hold_token(shown.clone());
        grant.set_scopes(scopes);
        Some(grant)
    }

    /// The token has the strictest terms of all parts.
    fn hold_token(&self, mut grant: Grant) -> Grant {
        for part in &self.parts {
            part.binding.iter().for_each(|policy| grant.hold_token_to(policy, &part.asked));
        }
        grant
    }
}
