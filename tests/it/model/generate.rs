//! Seeded policies, events and operations, from a vocabulary so small that they keep meeting.

use std::rc::Rc;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedRandom as _, IteratorRandom as _};
use rand::{RngExt as _, SeedableRng as _};

use super::rules::{
    Action, Agent, Approval, Ballot, Claim, Earlier, Entry, Event, FILES, Filter, HOUR, LINES, Limit,
    MESSAGE, Measure, Message, Narrowing, Operation, PENDING_PER_AGENT, PEOPLE, Part, Party, Permission,
    Person, Policies, Policy, Question, Report, Request, Scope, Session, Status, Test, Value, WORKING_FOLDER,
    Wish, World,
};

const RECIPIENTS: [&str; 3] = ["x", "y", "z"];
const PAYEES: [&str; 2] = ["x", "y"];
/// An agent has two conversations at a time, and starts two more after this many requests, before every list is full.
const REQUESTS_PER_SESSIONS: usize = 24;
const FOLDERS: [&str; 3] = ["/srv/prod", "/srv/notes", "/work/app"];
const DOINGS: [&[&str]; 6] = [
    &["write"],
    &["write", "delete"],
    &["script", "use"],
    &["read", "utility"],
    &["send", "discard", "admin"],
    &["script", "build"],
];
const COMMANDS: [Test; 2] = [Test::Command("acmectl deploy"), Test::AnyCommand("kubectl --context prod")];

/// What a set of policies is mostly about, and so what agents mostly ask.
#[derive(Clone, Copy, PartialEq)]
pub enum Theme {
    Calls,
    Effects,
    /// Calls, and what came before them.
    Conversations,
}

impl Theme {
    pub const WITHOUT_A_PAST: [Self; 3] = [Self::Calls, Self::Effects, Self::Effects];
    const ALL: [Self; 5] =
        [Self::Calls, Self::Effects, Self::Effects, Self::Conversations, Self::Conversations];

    pub fn of(policies: &Policies) -> Self {
        let is_on_a_call =
            |test: &Test| matches!(test, Test::Action(_) | Test::Env(_) | Test::AmountBelow(_));
        if policies.iter().any(|policy| policy.earlier().is_some()) {
            Self::Conversations
        } else if policies.iter().flat_map(|policy| &policy.tests).all(is_on_a_call) {
            Self::Calls
        } else {
            Self::Effects
        }
    }
}

pub struct Generator {
    random: Xoshiro256PlusPlus,
    policies_made: u32,
    sessions: [Session; 2],
    /// The policies at the last operation, and the remembered requests that are yet to be tried under them.
    last_seen: (Policies, Vec<usize>),
}

impl Generator {
    /// Each `stream` of a seed is independent of the others, and of how many there are.
    pub fn new(seed: u64, stream: usize) -> Self {
        Self {
            random: Xoshiro256PlusPlus::seed_from_u64(seed << 16 | stream as u64),
            policies_made: 0,
            sessions: [0, 1],
            last_seen: Default::default(),
        }
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.random.random_ratio(percent, 100)
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.random).unwrap().clone()
    }

    fn maybe<T: Clone>(&mut self, percent: u32, choices: &[T]) -> Option<T> {
        self.chance(percent).then(|| self.pick(choices))
    }

    fn some<T: Copy>(&mut self, percent: u32, choices: &[T]) -> Vec<T> {
        choices.iter().copied().filter(|_| self.chance(percent)).collect()
    }

    fn below(&mut self, bound: usize) -> usize {
        self.random.random_range(0..bound)
    }

    // Policies

    pub fn policies(&mut self, themes: &[Theme]) -> Policies {
        let theme = self.pick(themes);
        // Some sets mostly approve, so that limits and templates meet; others mostly ask.
        let asking = self.pick(&[10, 30, 70]);
        let mut policies: Vec<Policy> =
            (0..self.pick(&[2, 3, 4, 5])).map(|_| self.any_policy(theme, asking)).collect();
        if self.chance(90) {
            let action = if self.chance(asking) { Action::RequireApproval } else { Action::AutoApprove };
            policies.push(within_the_model(Policy {
                tests: Vec::new(),
                priority: 0,
                ..self.policy(theme, action)
            }));
        }
        policies.into_iter().map(Rc::new).collect()
    }

    fn any_policy(&mut self, theme: Theme, asking: u32) -> Policy {
        let action = if self.chance(asking) { Action::RequireApproval } else { Action::AutoApprove };
        let action = if self.chance(if theme == Theme::Conversations { 20 } else { 12 }) {
            Action::Deny
        } else {
            action
        };
        self.policy(theme, action)
    }

    pub fn policy(&mut self, theme: Theme, action: Action) -> Policy {
        self.policies_made += 1;
        let mut policy = Policy {
            name: format!("p{}", self.policies_made),
            priority: self.pick(&[1, 1, 2, 3]),
            tests: self.tests(theme),
            action,
            template: Scope::new(),
            is_exact: false,
            approval: Approval::ANYONE,
            limits: Vec::new(),
        };
        if action != Action::Deny {
            policy.template = self.template();
            policy.is_exact = self.chance(if policy.template.contains_key("to") { 35 } else { 8 });
        }
        if action == Action::RequireApproval || (action == Action::AutoApprove && self.chance(50)) {
            policy.approval = self.approval();
        }
        if action == Action::AutoApprove {
            policy.limits = self.limits(theme);
        }
        within_the_model(policy)
    }

    fn tests(&mut self, theme: Theme) -> Vec<Test> {
        let tests = match theme {
            Theme::Conversations if self.chance(75) => [
                self.maybe(70, &["pay", "pay", "mail"]).map(Test::Action),
                Some(Test::Earlier(self.earlier())),
                None,
            ],
            Theme::Calls | Theme::Conversations => [
                self.maybe(75, &["pay", "pay", "mail"]).map(Test::Action),
                self.maybe(35, &["prod", "dev"]).map(Test::Env),
                self.maybe(30, &[30, 100]).map(Test::AmountBelow),
            ],
            Theme::Effects if self.chance(15) => return vec![self.pick(&COMMANDS)],
            Theme::Effects => {
                let does = self.maybe(75, &DOINGS);
                let is_on_files = does.is_none_or(|words| words.contains(&"write"));
                let folder = self.maybe(if is_on_files { 60 } else { 15 }, &FOLDERS);
                [
                    does.map(Test::Does),
                    folder.map(Test::Within),
                    self.maybe(8, &["prod", "dev"]).map(Test::Env),
                ]
            }
        };
        let tests: Vec<Test> = tests.into_iter().flatten().collect();
        if tests.is_empty() { self.tests(theme) } else { tests }
    }

    fn earlier(&mut self) -> Earlier {
        let action = self.pick(&["pay", "pay", "pay", "mail", MESSAGE, MESSAGE]);
        let (count, newest) = (self.pick(&[1, 1, 2, 3]), self.pick(&PAYEES));
        Earlier {
            action,
            filter: self.pick(&[
                Filter::Nothing,
                Filter::Nothing,
                Filter::Succeeded,
                Filter::NamedThePayee,
                Filter::WasSmall,
            ]),
            across: self.maybe(25, &[1, 3, 9]),
            question: self.pick(&[
                Question::AtLeast(count),
                Question::AtLeast(count),
                Question::FewerThan(count),
                Question::NewestResultIs(newest),
            ]),
        }
    }

    fn template(&mut self) -> Scope {
        if self.chance(45) {
            return Scope::new();
        }
        scope([
            ("amount", self.maybe(40, &[25, 50, 100]).map(Value::Number)),
            ("to", self.chance(35).then(|| Value::List(self.some(70, &RECIPIENTS)))),
            ("mode", self.maybe(30, &["read", "write"]).map(Value::Text)),
            ("max_uses", self.maybe(45, &[2, 3]).map(Value::Number)),
            ("ttl", self.maybe(20, &[2 * HOUR, 6 * HOUR, 12 * HOUR]).map(Value::Number)),
        ])
    }

    fn approval(&mut self) -> Approval {
        let approvers = self.some(45, &PEOPLE);
        let remember = self.maybe(88, &[8, 24]);
        let offers_kinds = remember.is_some() && self.chance(70);
        Approval {
            quorum: if approvers.len() != 1 && self.chance(25) { 2 } else { 1 },
            approvers,
            timeout: self.maybe(20, &[2, 12]),
            remember,
            remember_kinds: if offers_kinds {
                self.some(85, &["command", "folder", "tool"])
            } else {
                Vec::new()
            },
        }
    }

    fn limits(&mut self, theme: Theme) -> Vec<Limit> {
        let count = self.pick(&[0, 1, 1, 1, 2]);
        let limit = |_| {
            let is_on_money = theme != Theme::Effects || self.chance(5);
            let (measure, max) = if is_on_money && self.chance(60) {
                (Measure::SumOfAmounts, self.pick(&[100, 200, 400]))
            } else {
                (Measure::Count, self.pick(&[1, 2, 4, 8]))
            };
            let over = if self.chance(40) { Action::Deny } else { Action::RequireApproval };
            Limit {
                measure,
                max,
                per: self.pick(&[2, 5, 24]),
                by_payee: is_on_money && self.chance(25),
                over,
            }
        };
        (0..count).map(limit).collect()
    }

    /// The same policies with one more, at any place.
    pub fn insert(&mut self, policies: &Policies, policy: Policy) -> Policies {
        let mut policies = policies.clone();
        policies.insert(self.below(policies.len() + 1), Rc::new(policy));
        policies
    }

    fn edit(&mut self, policies: &Policies) -> Policies {
        let (theme, place) = (Theme::of(policies), self.below(policies.len()));
        let (mut edited, mut policy) = (policies.clone(), Policy::clone(&policies[place]));
        match (self.below(10), policy.action) {
            (0, _) if policies.len() > 2 => return [&policies[..place], &policies[place + 1..]].concat(),
            (1, _) => policy.tests = self.tests(theme),
            (2, Action::AutoApprove | Action::RequireApproval) => policy.template = self.template(),
            (3, Action::AutoApprove | Action::RequireApproval) => policy.approval = self.approval(),
            (4, Action::AutoApprove) => policy.limits = self.limits(theme),
            // A low policy takes some effects or parts, and leaves the rest to those that asked before.
            (5..8, _) => {
                let added = self.policy(theme, Action::RequireApproval);
                return self.insert(policies, Policy { priority: 1, template: Scope::new(), ..added });
            }
            _ => {
                let added = self.any_policy(theme, 70);
                return self.insert(policies, added);
            }
        }
        edited[place] = Rc::new(within_the_model(policy));
        if edited == *policies { self.edit(policies) } else { edited }
    }

    /// What happens between two rounds of operations.
    pub fn event(&mut self, world: &World) -> Event {
        match self.below(100) {
            _ if world.policies.is_empty() => Event::Reload(self.policies(&Theme::ALL)),
            _ if world.is_paused => Event::PauseAll(false),
            0..27 => Event::Reload(self.policies(&Theme::ALL)),
            27..66 => Event::Reload(self.edit(&world.policies)),
            66..95 => Event::Wait(self.pick(&[1, 1, 2, 3, 5, 9])),
            95..97 => Event::PauseAll(true),
            _ => Event::Revoke(self.pick(&PEOPLE)),
        }
    }

    // Requests

    fn session(&mut self) -> Option<Session> {
        let [one, other] = self.sessions;
        self.maybe(92, &[one, one, other])
    }

    fn part(&mut self, theme: Theme) -> Part {
        let session = self.session();
        let env = self.maybe(75, &["prod", "dev"]).map(Value::Text);
        let to = Value::List(self.some(70, &RECIPIENTS));
        let (action, resource, mut scope) = match (theme != Theme::Effects) == self.chance(92) {
            true if self.chance(70) => {
                let amount = self.maybe(95, &[10, 20, 50, 60, 99, 500]).map(Value::Number);
                let scope = scope([
                    ("amount", if self.chance(4) { Some(Value::Text("lots")) } else { amount }),
                    ("payee", self.maybe(90, &PAYEES).map(Value::Text)),
                    ("max_uses", self.maybe(15, &[1, 2, 5]).map(Value::Number)),
                    ("env", env),
                ]);
                ("pay", self.pick(&["account:1", "account:2", "account:3"]), scope)
            }
            true => {
                let mode = self.maybe(40, &["read", "write"]).map(Value::Text);
                ("mail", "outbox", scope([("mode", mode), ("env", env)]))
            }
            false if self.chance(80) => {
                let line = Value::Text(LINES[self.below(LINES.len())].text);
                ("shell.execute", WORKING_FOLDER, scope([("command", Some(line)), ("env", env)]))
            }
            false => (self.pick(&["file.read", "file.write"]), self.pick(&FILES), Scope::new()),
        };
        if self.chance(if action == "mail" { 90 } else { 20 }) {
            scope.insert("to", to);
        }
        Part { action, resource, scope, session }
    }

    pub fn request(&mut self, theme: Theme) -> Request {
        let alone = Request { first: self.part(theme), along_with: None, ttl: self.maybe(15, &[1, 6, 12]) };
        if self.chance(25) { self.with_parts(alone, theme) } else { alone }
    }

    pub fn with_parts(&mut self, request: Request, theme: Theme) -> Request {
        let count = self.pick(&[1, 1, 2, 3]);
        let entry = |_| {
            let inherits = self.chance(20);
            let Part { action, resource, scope, session } =
                if inherits { request.first.clone() } else { self.part(theme) };
            Entry {
                action,
                resource,
                scope: (!inherits).then_some(scope),
                session: session.filter(|_| self.chance(10)),
            }
        };
        let along_with = Some((0..count).map(entry).collect());
        Request { along_with, ..request }
    }

    // Operations

    /// Mostly one that can succeed, on a permission that is live.
    pub fn operation(&mut self, world: &World, agent: &Agent) -> Operation {
        self.sessions = [0, 1].map(|place| agent.permissions.len() / REQUESTS_PER_SESSIONS * 2 + place);
        let has_a_past = Theme::of(&world.policies) == Theme::Conversations;
        let reports = self.chance(if has_a_past { 30 } else { 3 });
        match reports.then(|| self.report(agent)).flatten().unwrap_or_else(|| self.act(world, agent)) {
            // Whether a repeat in parts joins its approval, or is approved anew, depends on how parts are indexed.
            Operation::Ask { request, .. }
                if has_a_past
                    && !request.entries().is_empty()
                    && let Some(own) = agent.unspent_approval_of(&request) =>
            {
                Operation::Look(own)
            }
            operation => operation,
        }
    }

    /// A result, a message or a gap. Some come from the wrong party, and some come again.
    fn report(&mut self, agent: &Agent) -> Option<Operation> {
        let anyone = self.maybe(12, &[Party::Agent, Party::Service, Party::AnotherAgent, Party::Approver]);
        let (text, is_again) = (self.maybe(90, &PAYEES), self.chance(15));
        if self.chance(65) {
            let index = self.find(agent, |one| one.spender.is_some() && one.report.is_some() == is_again)?;
            let Permission { spender, report, .. } = agent.permissions[index];
            let first = report.filter(|_| self.chance(50)).map(|(first, _)| first);
            let report = first.unwrap_or(Report { ok: self.chance(75), result: text });
            return Some(Operation::Report(index, anyone.or(spender).unwrap_or(Party::Agent), report));
        }
        let sent: Vec<Message> = agent.messages().map(|(message, _)| message).collect();
        if is_again {
            return sent.iter().rev().take(3).choose(&mut self.random).copied().map(Operation::Say);
        }
        let (by, is_gap) = (anyone.unwrap_or(self.pick(&[Party::Agent, Party::Service])), self.chance(15));
        let text = text.filter(|_| !is_gap);
        Some(Operation::Say(Message { by, session: self.session()?, key: sent.len(), is_gap, text }))
    }

    fn act(&mut self, world: &World, agent: &Agent) -> Operation {
        if let Some(request) = self.retry_after_an_edit(world, agent) {
            return Operation::Ask { request, spends: true };
        }
        let is_pending = |permission: &Permission| permission.status == Status::Pending;
        let is_approved = |permission: &Permission| permission.status == Status::Approved;
        let is_remembered = |permission: &Permission| {
            let is_its_origin =
                |origin: usize| agent.permissions[origin].asked.first.scope == permission.asked.first.scope;
            is_pending(permission) && agent.standing.iter().any(|standing| is_its_origin(standing.origin))
        };
        let is_crowded = agent.permissions.iter().filter(|one| is_pending(one)).count() >= PENDING_PER_AGENT;
        let operation = match self.below(100) {
            _ if agent.is_paused && self.chance(40) => Some(Operation::Pause(false)),
            _ if is_crowded && self.chance(50) => self.find(agent, is_pending).map(Operation::Cancel),
            0..30 => self.find(agent, is_pending).map(|index| self.approval_of(agent, index)),
            30..35 => self.find(agent, is_pending).map(|index| self.denial_of(agent, index)),
            35..42 => self.find(agent, is_remembered).map(|index| self.denial_of(agent, index)),
            42..47 => self.find(agent, is_approved).and_then(|index| self.spending_of(agent, index)),
            47..55 => self
                .find(agent, |one| is_approved(one) && (one.review.is_some() || one.uses > 0))
                .and_then(|index| self.spending_of(agent, index)),
            55 => self.find(agent, is_pending).map(Operation::Cancel),
            56 => self.find(agent, is_approved).map(Operation::Revoke),
            57 => agent
                .standing
                .choose(&mut self.random)
                .map(|standing| Operation::RevokeStanding(standing.origin)),
            58 => self.find(agent, |permission| permission.review.is_some()).map(Operation::Look),
            59 if self.chance(50) => Some(Operation::Pause(true)),
            _ => None,
        };
        operation.unwrap_or_else(|| Operation::Ask {
            request: self.next_request(world, agent),
            spends: self.chance(if Theme::of(&world.policies) == Theme::Conversations { 50 } else { 30 }),
        })
    }

    /// The latest remembered requests come again as soon as the policies are edited, in another session so as
    /// not to be taken for repeats.
    fn retry_after_an_edit(&mut self, world: &World, agent: &Agent) -> Option<Request> {
        let (policies, retries) = &mut self.last_seen;
        if *policies != world.policies {
            let is_an_edit = policies.iter().any(|policy| world.policies.contains(policy));
            *retries = agent
                .standing
                .iter()
                .rev()
                .take(if is_an_edit { 3 } else { 0 })
                .map(|one| one.origin)
                .collect();
            policies.clone_from(&world.policies);
        }
        let mut request = agent.permissions[retries.pop()?].asked.clone();
        request.first.session =
            Some(self.sessions[usize::from(request.first.session == Some(self.sessions[0]))]);
        Some(request)
    }

    fn denial_of(&mut self, agent: &Agent, index: usize) -> Operation {
        Operation::Deny(index, self.voter(&agent.permissions[index]))
    }

    fn spending_of(&mut self, agent: &Agent, index: usize) -> Option<Operation> {
        let claim = self.pick(&[Claim::Nothing, Claim::WhatWasGranted, Claim::ExactlyWhatWasAsked]);
        agent.permissions[index].has_token.then_some(Operation::Spend(index, claim))
    }

    /// One of the latest permissions that are as wanted, or now and then any recent one.
    fn find(&mut self, agent: &Agent, is_wanted: impl Fn(&Permission) -> bool) -> Option<usize> {
        let takes_any = self.chance(10);
        let found = (0..agent.permissions.len())
            .rev()
            .filter(|&index| takes_any || is_wanted(&agent.permissions[index]));
        found.take(if takes_any { 20 } else { 5 }).choose(&mut self.random)
    }

    /// Often an earlier request again, as it was or with a small difference.
    fn next_request(&mut self, world: &World, agent: &Agent) -> Request {
        let theme = Theme::of(&world.policies);
        let earlier = match self.below(100) {
            0..25 => {
                agent.standing.iter().rev().take(3).choose(&mut self.random).map(|standing| standing.origin)
            }
            25..40 => self.find(agent, |permission| permission.status == Status::Pending),
            40..55 => self.find(agent, |permission| permission.review.is_some()),
            55..70 if theme == Theme::Conversations => {
                self.find(agent, |one| one.status == Status::Approved && one.review.is_some())
            }
            _ => None,
        };
        let Some(mut request) = earlier.map(|index| agent.permissions[index].asked.clone()) else {
            return self.request(theme);
        };
        match self.below(10) {
            0..6 => request.first.session = self.session(),
            6 => request = self.with_parts(request, theme),
            _ => {}
        }
        request
    }

    /// Mostly someone whose vote is missing.
    fn voter(&mut self, permission: &Permission) -> Person {
        let is_awaited = |person: &Person| {
            permission
                .review
                .as_ref()
                .is_some_and(|review| review.names(person) && !review.votes.contains_key(person))
        };
        let awaited = PEOPLE.into_iter().filter(is_awaited).choose(&mut self.random);
        awaited.filter(|_| self.chance(90)).unwrap_or_else(|| self.pick(&PEOPLE))
    }

    fn approval_of(&mut self, agent: &Agent, index: usize) -> Operation {
        let permission = &agent.permissions[index];
        let offer = permission.review.as_ref().and_then(|review| review.offer.as_ref());
        let has_kinds = offer.is_some_and(|offer| !offer.kinds.is_empty());
        let wish = self.chance(if offer.is_some() { 75 } else { 3 }).then(|| Wish {
            hours: self.pick(&[2, 8, 8, 8, 8, 8, 24]),
            is_for_similar: self.chance(if has_kinds { 50 } else { 3 }),
        });
        let narrowing = if self.chance(25) { self.narrowing(permission) } else { None };
        Operation::Approve(index, Ballot { voter: self.voter(permission), narrowing, wish })
    }

    fn narrowing(&mut self, permission: &Permission) -> Option<Narrowing> {
        // A vote lists the entries that stay, so it cannot say which of two equal ones goes.
        let (granted, entries) = (&permission.grant.request, permission.grant.request.entries());
        let is_unique = |one: &Entry| entries.iter().filter(|other| *other == one).count() == 1;
        if !entries.is_empty() && entries.iter().all(is_unique) && self.chance(70) {
            return Some(Narrowing::DropEntry(self.below(entries.len())));
        }
        let keys = granted.first.scope.keys().filter(|key| ["amount", "to", "max_uses"].contains(key));
        let key = *keys.choose(&mut self.random)?;
        let value = match key {
            "amount" => Value::Number(self.pick(&[0, 5, 20, 70])),
            "to" => Value::List(self.some(50, &RECIPIENTS)),
            _ => Value::Number(self.pick(&[1, 2])),
        };
        Some(Narrowing::Set(key, value))
    }
}

/// The model does not know which folders a `use` is of, so a policy that may match one offers no `folder` kind.
fn within_the_model(mut policy: Policy) -> Policy {
    let rules_out_a_use = |test: &Test| match test {
        Test::Does(words) => !words.contains(&"use"),
        Test::Within(folder) => !WORKING_FOLDER.ends_with(folder),
        _ => false,
    };
    if !policy.tests.iter().any(rules_out_a_use) {
        policy.approval.remember_kinds.retain(|kind| *kind != "folder");
    }
    policy
}

fn scope<const N: usize>(fields: [(&'static str, Option<Value>); N]) -> Scope {
    fields.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}
